"""What each part of `basket` adds, on a problem that it is for, for docs/benchmarks.md.

    python benchmarks/basket_parts.py [--out benchmarks]

It shares its replicates with `edu benchmark`, and resumes. The row of `discrepancy` is the study
`discrepancy` of calibration.py.
"""

import argparse
from pathlib import Path

import numpy as np

from edu.benchmark.results import mean_and_error
from edu.benchmark.steps import run_missing
from edu.benchmark.study import FIRST_SEED, plan
from edu.files import read_json

# Each part, with a problem, a measure and the number of seeds.
TRIALS = [
    ("formulas", "ignition_delays", "gap", 5),
    ("warping", "steep", "coverage", 10),
    ("grouping", "bowls:d=4", "coverage", 5),
    ("averaging", "aerofoil:runs=15", "within_2_sd", 5),
    ("following_limits", "welded_beam", "gap", 5),
    ("ridges", "wells", "coverage", 10),
    ("descending", "crate", "coverage", 20),
    ("widening", "single", "tolerable", 10),
    ("spreading", "engine", "sf2_projected", 5),
]


def final(record: dict, measure: str) -> float:
    if measure in record["totals"]:
        return record["totals"][measure]
    return record["curves"][measure][-1] / (record["totals"]["epsilon"] if measure == "gap" else 1)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--out", type=Path, default=Path("benchmarks"))
    folder = parser.parse_args().out
    print("| Part | Problem | n | Measure | With it | Without it |\n|---|---|---|---|---|---|")
    for part, problem, measure, count in TRIALS:
        cells = []
        for method in ("basket", f"basket:{part}=false"):
            replicates = plan({problem: [method]}, range(FIRST_SEED, FIRST_SEED + count))
            run_missing(replicates, folder)
            sample = np.array([final(read_json(each.path(folder)), measure) for each in replicates])
            cells.append("{:.3g} ± {:.2g}".format(*mean_and_error(sample)))
        print(f"| `{part}` | `{problem}` | {count} | {measure} | {' | '.join(cells)} |", flush=True)


if __name__ == "__main__":
    main()
