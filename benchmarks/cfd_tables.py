"""Checks a table for the OpenFOAM engine's sector by fresh runs at 20 of its cells.

    snakemake --cores 2 --configfile config/two-meshes.yaml
    python benchmarks/cfd_tables.py campaigns/two-meshes

    python benchmarks/cfd_tables.py paper

The last makes 70 sector runs with the paper's method, to set beside the two meshes.
"""

import sys
from itertools import product
from pathlib import Path

import numpy as np
import pandas as pd
from cfd_runs import ca50, campaign, cpu_seconds, engine, optimizer_for, run

from edu.campaign.store.campaign import open_campaign
from edu.campaign.store.runs import read_runs
from edu.steps.propose import informed_optimizer


def middles(name: str, count: int) -> np.ndarray:
    """Of `count` equal parts of a parameter's range."""
    return np.linspace(*engine().bounds[name], 2 * count + 1)[1::2]


def cells(speeds: int, fuels: int) -> list[dict[str, float]]:
    pairs = product(middles("RPM", speeds), middles("CN", fuels))
    return [{"RPM": speed, "CN": cetane} for speed, cetane in pairs]


def check(table: pd.DataFrame) -> None:
    objective = engine().objective
    table["CA50"] = [ca50(run(row, "sector")) for row in table.to_dict("records")]
    table["on_target"] = abs(table.CA50 - objective.target) <= objective.epsilon
    shown = [*engine().parameters, "mean", "sd", "p_tolerable", "verdict", "CA50", "on_target"]
    print(table[shown].round(2).to_string(index=False))
    print(f"On target: {table.on_target.sum()} of {len(table)}")
    print(table.groupby("verdict").on_target.agg(["sum", "size"]).to_string())


def table_of(folder: Path, wanted: list[dict[str, float]]) -> pd.DataFrame:
    found = open_campaign(folder)
    runs = read_runs(found)
    costs = pd.DataFrame(
        [(each.fidelity, each.status, cpu_seconds(found.case(each.case).folder)) for each in runs],
        columns=["fidelity", "status", "cpu_seconds"],
    )
    print(costs.groupby(["fidelity", "status"]).cpu_seconds.agg(["size", "sum"]).to_string())
    return informed_optimizer(found, runs)[0].table(wanted)


def papers_table(wanted: list[dict[str, float]]) -> pd.DataFrame:
    results = campaign("edu", seed=0, mesh="sector")
    print(f"CPU seconds of {len(results)} runs: {sum(r['cpu_seconds'] for r in results):.0f}")
    optimizer = optimizer_for(engine(), spread_over=["RPM", "CN"])
    optimizer.tell([each["point"] for each in results], map(ca50, results))
    return optimizer.table(wanted)


def main(study: str) -> None:
    wanted = cells(5, 4)
    check(papers_table(wanted) if study == "paper" else table_of(Path(study), wanted))


if __name__ == "__main__":
    main(sys.argv[1]) if len(sys.argv) == 2 else sys.exit(__doc__)
