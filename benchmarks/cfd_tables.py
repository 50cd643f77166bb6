"""Checks a campaign's table for the OpenFOAM engine by fresh runs at 20 of its cells.

    python benchmarks/cfd_tables.py campaigns/two-meshes sector
    python benchmarks/cfd_tables.py campaigns/calibration wedge SOI=3

Further arguments limit the steps between neighbouring cells.
"""

import sys
from itertools import product
from pathlib import Path

import numpy as np
import pandas as pd
from cfd_runs import ca50, cpu_seconds, engine, run

from edu.campaign.store.campaign import open_campaign
from edu.campaign.store.runs import read_runs
from edu.steps.propose import informed_optimizer


def middles(name: str, count: int) -> np.ndarray:
    """Of `count` equal parts of a parameter's range."""
    return np.linspace(*engine().bounds[name], 2 * count + 1)[1::2]


def cells(speeds: int, fuels: int) -> list[dict[str, float]]:
    pairs = product(middles("RPM", speeds), middles("CN", fuels))
    return [{"RPM": speed, "CN": cetane} for speed, cetane in pairs]


def check(table: pd.DataFrame, mesh: str) -> None:
    objective = engine().objective
    table["CA50"] = [ca50(run(row, mesh)) for row in table.to_dict("records")]
    table["on_target"] = abs(table.CA50 - objective.target) <= objective.epsilon
    shown = [*engine().parameters, "mean", "sd", "p_tolerable", "verdict", "CA50", "on_target"]
    print(table[shown].round(2).to_string(index=False))
    print(f"On target: {table.on_target.sum()} of {len(table)}")
    print(f"Misses: {(table.CA50 - objective.target).abs().agg(['mean', 'max']).to_dict()}")
    print(table.groupby("verdict").on_target.agg(["sum", "size"]).to_string())


def table_of(folder: Path, wanted: list[dict[str, float]], most: dict[str, float]) -> pd.DataFrame:
    found = open_campaign(folder)
    runs = read_runs(found)
    costs = pd.DataFrame(
        [(each.fidelity, each.status, cpu_seconds(found.case(each.case).folder)) for each in runs],
        columns=["fidelity", "status", "cpu_seconds"],
    )
    print(costs.groupby(["fidelity", "status"]).cpu_seconds.agg(["size", "sum"]).to_string())
    return informed_optimizer(found, runs)[0].table(wanted, max_step=most)


def main(folder: str, mesh: str, *steps: str) -> None:
    most = {name: float(x) for name, _, x in (each.partition("=") for each in steps)}
    table = table_of(Path(folder), cells(5, 4), most)
    for name in ("SOI", "GPP"):
        values = table[name].to_numpy().reshape(5, 4)
        print(f"Largest step of {name}:", max(abs(np.diff(values, axis=n)).max() for n in (0, 1)))
    check(table, mesh)


if __name__ == "__main__":
    main(*sys.argv[1:]) if len(sys.argv) > 2 else sys.exit(__doc__)
