"""The best permitted setting of an outside problem, by differential evolution and then SLSQP.

python benchmarks/best_known.py aerofoil [--data FOLDER]
"""

import argparse
from functools import lru_cache
from pathlib import Path

import numpy as np
from scipy.optimize import NonlinearConstraint, differential_evolution, minimize

from edu.benchmark.outside import OUTSIDE, OutsideProblem

MARGIN = 1e-7  # inside each limit, as a share of its spread, so that rounding cannot break it


def seek(problem: OutsideProblem, generations: int, seed: int) -> tuple[float, np.ndarray]:
    low, high = np.array(list(problem.bounds.values()), dtype=float).T
    sample = problem.columns(np.random.default_rng(seed).uniform(low, high, (50, len(low))))
    spreads = {name: np.subtract(*np.quantile(v, [0.75, 0.25])) for name, v in sample.items()}

    @lru_cache(maxsize=64)
    def judged(packed: bytes) -> np.ndarray:
        columns = problem.columns(low + np.frombuffer(packed).reshape(-1, len(low)) * (high - low))
        rows = [
            columns[problem.output] / spreads[problem.output],
            np.ones(len(packed) // 8 // len(low)),
        ]
        for name, ends in problem.limits.items():
            for sign, end in zip((1, -1), ends, strict=True):
                if end is not None:
                    rows.append(sign * (columns[name] - end) / spreads[name] - MARGIN)
        return np.array(rows)

    def at(unit: np.ndarray) -> np.ndarray:
        """The objective and the slacks, for one point or for points as columns."""
        if not unit.size:  # no member of the population keeps to the limits
            return np.empty((1, 0))
        rows = judged(unit.T.clip(0, 1).tobytes())
        return rows if unit.ndim == 2 else rows[:, 0]

    cube, limits = [(0, 1)] * len(low), NonlinearConstraint(lambda u: at(u)[1:], 0, np.inf)
    settings = {"maxiter": generations, "tol": 0, "polish": False, "rng": seed, "popsize": 10}
    evolved = differential_evolution(
        lambda u: at(u)[0],
        cube,
        constraints=limits,
        vectorized=True,
        updating="deferred",
        **settings,
    ).x
    options = {"finite_diff_rel_step": 1e-3, "ftol": 1e-13, "maxiter": 60}
    size = abs(at(evolved)[0])
    polished = minimize(
        lambda u: at(u)[0] / size,
        evolved,
        bounds=cube,
        constraints=limits,
        method="SLSQP",
        jac="3-point",
        options=options,
    ).x
    best = min((evolved, polished), key=lambda u: (at(u)[1:].min() < -MARGIN / 2, at(u)[0]))
    return at(best)[0] * spreads[problem.output], low + best * (high - low)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("problem", choices=OUTSIDE)
    parser.add_argument("--data", type=Path, help="the folder of the test-bed workbooks")
    parser.add_argument("--generations", type=int, default=400)
    parser.add_argument("--seeds", type=int, default=3)
    given = parser.parse_args()
    problem = OUTSIDE[given.problem](given.data)
    ends = [seek(problem, given.generations, seed) for seed in range(given.seeds)]
    print("Values:", *(f"{value:.7g}" for value, _ in ends))
    setting = min(ends, key=lambda end: end[0])[1]
    print("best_known =", tuple(float(f"{each:.10g}") for each in setting))
    columns = problem.columns(setting[None])
    print("Limited outputs:", {name: float(f"{columns[name][0]:.4g}") for name in problem.limits})
