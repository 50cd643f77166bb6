"""After 15 runs that include three of the four bowls' minima, who turns to the fourth?

python benchmarks/fourth_bowl.py
"""

import numpy as np

from edu import Optimizer
from edu.problems import get_problem
from edu.search import lhs

DESIGNS = 200
THREE_MINIMA = [[0.25, 0.25], [0.25, 0.75], [0.75, 0.25]]


def turns_to_fourth(method: str, seed: int) -> bool:
    bowls = get_problem("bowls", 2)
    x = np.vstack([lhs(12, 2, seed), THREE_MINIMA])
    optimizer = Optimizer({"x": (0, 1), "y": (0, 1)}, bowls.epsilon, method=method, seed=seed)
    optimizer.tell(optimizer.space.from_unit(x), bowls(x))
    return min(optimizer.ask(1)[0].values()) > 0.5


if __name__ == "__main__":
    for name in ("ei", "edu"):
        count = sum(turns_to_fourth(name, seed) for seed in range(DESIGNS))
        print(f"{name}: the next run is in the fourth bowl's quadrant in {count} of {DESIGNS}")
