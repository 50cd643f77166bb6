"""Checks the engine campaign's lookup table by running the stand-in at each cell's settings.

    python benchmarks/lookup_check.py [SEED ...]

Run it in a working directory. Each seed is a whole `basket` campaign of config/config.yaml.
"""

import shutil
import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

from edu.campaign.config.loading import load_config
from edu.campaign.store.campaign import Campaign, Point
from edu.campaign.store.case import Case, Result
from edu.campaign.store.plan import make_plan
from edu.exchange.lookup.grid import solve_grid
from edu.exchange.lookup.table import LookupTable
from edu.findings.findings import Findings
from edu.search.calibration.table import VERDICTS
from edu.standin.program import run
from edu.steps.configure import as_configured, put_into_force
from edu.steps.propose import propose
from edu.steps.render import render

STEPS = 11


def simulate(campaign: Campaign, case: Case, point: Point) -> Result:
    """As a job does it, but in this process, which spares 300 starts of Cantera."""
    render(campaign, case, point)
    run(case.folder)
    return Result(**vars(campaign.solver().read(case.folder)))


def run_campaign(folder: Path, seed: int) -> Campaign:
    changes = {"directory": str(folder), "seed": seed, "search": {"method": "basket"}}
    campaign = put_into_force(as_configured(load_config([Path("config/config.yaml")], changes)))
    for number, cases in make_plan(campaign).batches.items():
        for case, point in zip(cases, propose(campaign, number, cases).points, strict=True):
            campaign.case(case).record(simulate(campaign, campaign.case(case), point))
    return campaign


def is_tolerable(campaign: Campaign, point: Point) -> bool:
    case = Case(campaign.directory / "cases" / "trial", 0)
    result = simulate(campaign, case, point)
    shutil.rmtree(case.folder)
    objective = campaign.config.objective
    value = result.outputs[objective.output] if result.status == "ok" else np.nan
    return bool(objective.as_goal().tolerable([value], [result.outputs])[0])


def check(campaign: Campaign, steps: int = STEPS) -> pd.DataFrame:
    """Each cell, and each point halfway between four good cells, with whether it is tolerable."""
    findings, names = Findings(campaign), list(campaign.config.parameters)
    grid = solve_grid(findings, {"RPM": steps, "CN": steps})
    cells = pd.DataFrame(LookupTable(findings, grid).rows())

    values = cells[names].where(cells["verdict"] == "good").to_numpy().reshape(steps, steps, -1)
    centres = (values[1:, 1:] + values[1:, :-1] + values[:-1, 1:] + values[:-1, :-1]) / 4
    between = pd.DataFrame(centres.reshape(-1, len(names)), columns=names).dropna()

    trials = pd.concat([cells, between.assign(verdict="between good cells")], ignore_index=True)
    points = trials[names].to_dict("records")
    return trials.assign(tolerable=[is_tolerable(campaign, point) for point in points])


def summary(trials: pd.DataFrame) -> str:
    table = trials.groupby("verdict").agg(
        points=("tolerable", "size"),
        tolerable=("tolerable", "sum"),
        share=("tolerable", "mean"),
        mean_rating=("p_tolerable", "mean"),
    )
    return table.reindex([*VERDICTS, "between good cells"]).dropna(how="all").round(3).to_string()


def main(seeds: list[int]) -> None:
    every = []
    for seed in seeds:
        with tempfile.TemporaryDirectory() as folder:
            every.append(check(run_campaign(Path(folder), seed)))
        print(f"Seed {seed}\n{summary(every[-1])}\n", flush=True)
    print(f"All seeds\n{summary(pd.concat(every))}")


if __name__ == "__main__":
    main([int(seed) for seed in sys.argv[1:]] or list(range(5)))
