"""Tables from 15 + 55 runs of `basket` whose results scatter, with nothing declared.

python benchmarks/scatter.py ignition --seeds 8
"""

import argparse
import warnings
from pathlib import Path

import pandas as pd

from edu.benchmark.calibration import StandIn, Truth, batches, search
from edu.problems.calibration import Ignition

ENGINES = {"standin": StandIn, "ignition": Ignition}


def trial(engine: str, seed: int, cache: Path) -> dict[str, float]:
    problem = ENGINES[engine](seed)
    optimizer = search(problem, batches(70, 15), seed, spread_over=problem.conditions)
    truth = Truth(problem, 7, cache) if engine == "standin" else Truth(problem)
    scores = truth.score(optimizer.table(truth.cells), between=False)
    kept = {name: scores[name] for name in ("on_target", "rated_good", "good_on_target")}
    return kept | {"scatter_found": optimizer.diagnosis().scatter}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("engine", choices=ENGINES)
    parser.add_argument("--seeds", type=int, default=8)
    parser.add_argument("--first-seed", type=int, default=1010)
    parser.add_argument("--cache", type=Path, help="a file that keeps the stand-in's true table")
    given = parser.parse_args()
    warnings.simplefilter("ignore", UserWarning)
    rows = []
    for seed in range(given.first_seed, given.first_seed + given.seeds):
        rows.append(trial(given.engine, seed, given.cache))
        print(seed, {name: round(value, 3) for name, value in rows[-1].items()}, flush=True)
    print(pd.DataFrame(rows).agg(["mean", "sem", "min"]).round(3))


if __name__ == "__main__":
    main()
