"""The share of proposals that land in a quarter of the space where every run crashes.

python benchmarks/search_failures.py [SEEDS] [METHOD ...]
"""

import sys
from collections.abc import Callable

import numpy as np

from edu import Optimizer
from edu.problems import get_problem
from edu.search import lhs
from edu.search.methods import METHODS

# Each takes a quarter of the cube. The bowls' optima have every coordinate at 0.252 or 0.748.
CRASHES: dict[str, Callable[[np.ndarray], np.ndarray]] = {
    "optima inside": lambda x: (x[:, 0] > 0.5) & (x[:, 1] > 0.5),
    "optima on the edge": lambda x: x[:, 0] > 0.75,
}
RUNS = {2: (10, 30), 4: (40, 30)}


def crashed_share(method: str, function: str, dimension: int, crash: str, seed: int) -> float:
    problem = get_problem("bowls", dimension)

    def run(x: np.ndarray) -> np.ndarray:
        # The slope's only optimum is on the edge, and its trend goes on into the crashes.
        values = problem(x) if function == "bowls" else (x[:, 1:] ** 2).sum(axis=1) - x[:, 0]
        return np.where(CRASHES[crash](x), np.nan, values)

    parameters = {f"x{i}": (0, 1) for i in range(dimension)}
    epsilon = problem.epsilon if function == "bowls" else 0.05
    optimizer = Optimizer(parameters, epsilon, method=method, seed=seed)
    initial, proposed = RUNS[dimension]
    x = lhs(initial, dimension, seed)
    crashes = 0
    for _ in range(proposed // 5):
        optimizer.tell(optimizer.space.from_unit(x), run(x))
        x = optimizer.space.to_unit(optimizer.ask(5))
        crashes += int(np.isnan(run(x)).sum())
    return crashes / proposed


def main() -> None:
    seeds = range(int(sys.argv[1]) if len(sys.argv) > 1 else 5)
    cases = [("bowls", crash) for crash in CRASHES] + [("slope", "optima on the edge")]
    for method in sys.argv[2:] or METHODS:
        for function, crash in cases:
            shares = [crashed_share(method, function, d, crash, s) for d in RUNS for s in seeds]
            summary = f"mean {np.mean(shares):.2f}, worst {max(shares):.2f}"
            print(f"{method}, {function}, {crash}: {summary}", flush=True)


if __name__ == "__main__":
    main()
