"""The tables of the engineering problems in docs/benchmarks.md, from folders of `edu benchmark`.

python benchmarks/outside_tables.py FOLDER [FOLDER ...]
"""

import sys
from pathlib import Path

import numpy as np
import pandas as pd

from edu.benchmark.outside import HELD_OUT, OUTSIDE, TUNING
from edu.benchmark.outside.base import TOLERANCE
from edu.benchmark.results import read_replicates


def row(record: dict) -> dict:
    totals, gap = record["totals"], record["curves"]["gap"][-1]
    # With no permitted run, a search counts as ending at twice the best known value.
    epsilons = 1 / TOLERANCE if gap is None else gap / totals["epsilon"]
    return {
        "problem": record["problem"].split(":")[0],
        "method": record["method"],
        "seed": record["seed"],
        "log_gap": np.log(max(epsilons, 1.0)),
        "ratio": 1 + TOLERANCE * epsilons,
        **{name: totals.get(name) for name in ("within_2_sd", "beyond_4_sd", "crps")},
        "seconds": totals["seconds_per_proposal"],
    }


def geometric(logs: pd.Series) -> str:
    """The error is a factor, by which to multiply or divide."""
    return f"{np.exp(logs.mean()):.3g} ({np.exp(logs.sem()):.2f})"


def main(folders: list[str]) -> None:
    records = [record for folder in folders for record in read_replicates(Path(folder))]
    usual = [each for each in records if each["problem"].endswith("initial=20:runs=50")]
    runs = pd.DataFrame(row(each) for each in usual if each["problem"].split(":")[0] in OUTSIDE)
    each = runs.groupby(["problem", "method"])
    print("Gaps in epsilons, at least 1:", each.log_gap.agg(geometric).unstack().to_string())
    for title, half in (("First half", TUNING), ("Second half", HELD_OUT)):
        limited = runs[runs.problem.isin([name for name in half if half[name].limits])]
        by_seed = limited.groupby(["method", "seed"]).log_gap.mean()
        print(f"\n{title}, with limits:\n{by_seed.groupby('method').agg(geometric).to_string()}")
    print("\nOver the best known value:", each.ratio.agg(["mean", "sem", "max"]).to_string())
    bars = each[["within_2_sd", "beyond_4_sd", "crps", "seconds"]].agg(["mean", "sem"])
    print(bars.to_string(float_format="{:.3g}".format))


if __name__ == "__main__":
    main(sys.argv[1:]) if sys.argv[1:] else sys.exit(__doc__)
