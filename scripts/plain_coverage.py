"""Coverage of the 16 bowls at 40 + 100 runs by q-EDU and q-EI written in plain BoTorch.

python scripts/plain_coverage.py
"""

import warnings

import numpy as np
from proposal_speed import BOWLS, plain_botorch
from rich.progress import track

from edu.benchmark.metrics import coverage
from edu.benchmark.results import mean_and_error
from edu.search import lhs

SEEDS = range(1000, 1010)


def final_coverage(method: str, seed: int) -> float:
    x = lhs(40, 4, seed)
    while len(x) < 140:
        x = np.vstack([x, plain_botorch(method, x, BOWLS(x), 1000 * seed + len(x))[0]])
    return coverage(BOWLS.region_of(x), BOWLS.region_count)[-1]


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    for name in ("edu", "ei"):
        finals = np.array([final_coverage(name, seed) for seed in track(SEEDS, name)])
        print("{}: {:.2f} ± {:.2f}".format(name, *mean_and_error(finals)))
