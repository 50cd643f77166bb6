"""Real runs at cells of the table, beside what was predicted for them beforehand."""

import math
from dataclasses import asdict, dataclass

import numpy as np

from edu.campaign.store.batches import VERIFY, Batch
from edu.campaign.store.runs import Run
from edu.campaign.store.views import goal_grounds, is_for_today
from edu.errors import UserError
from edu.exchange.lookup.table import LookupTable
from edu.findings.findings import Findings
from edu.findings.quantities import counted
from edu.space.space import is_new
from edu.space.spread import spread_order


@dataclass(frozen=True)
class Prediction:
    output: str
    mean: float
    sd: float
    """Of one run's result, so with the scatter between runs."""
    p_tolerable: float
    p_run: float
    """The chance that one run, with its scatter, comes out tolerable."""


@dataclass(frozen=True)
class Check:
    run: Run
    predicted: Prediction

    @property
    def result(self) -> float | None:
        return self.run.outputs.get(self.predicted.output) if self.run.status == "ok" else None


def checks(findings: Findings) -> list[Check]:
    """Those of today's objective that were not withdrawn, finished or not."""
    runs = {run.case: run for run in findings.runs if run.status != "withdrawn"}
    return [
        Check(runs[case], Prediction(**predicted))
        for batch in findings.campaign.batches()
        if is_for_today(findings.campaign, batch)
        for case, predicted in zip(batch.cases, batch.fit.get("predictions", ()), strict=False)
        if case in runs and predicted["output"] == findings.output.name
    ]


def outcome(findings: Findings, every: list[Check]) -> str:
    done = [check for check in every if check.run.status != "pending"]
    waiting = f"{counted(len(every) - len(done), 'run')} still to finish."
    if not done:
        return waiting
    said = [
        f"{sum(check.run.tolerable for check in done)} of {counted(len(done), 'run')} at good "
        f"cells came out tolerable, where {sum(c.predicted.p_run for c in done):.1f} were expected."
    ]
    if errors := [abs(c.result - c.predicted.mean) for c in done if c.result is not None]:
        median = findings.output.in_words(float(np.median(errors)))
        said.append(f"The median error of the prediction was {median}.")
    return " ".join(said + [waiting] * (len(done) < len(every)))


def queue_checks(table: LookupTable, count: int, *, spread: bool = False) -> list[Check]:
    """Record runs at the least certain good cells, or at evenly `spread` ones, as a batch.

    The caller holds the driver's lock. A setting that has been run is passed over.
    """
    findings, grid = table.findings, table.grid
    campaign, space = findings.campaign, findings.surrogate.space
    if (good := table.good).empty:
        raise UserError(
            f"{campaign.directory}: the table has no good cell to verify. Run more of the "
            "campaign first, or loosen the limits."
        )
    ranked = good.sort_values(["p_tolerable", "sd"], ascending=[True, False], kind="stable").index
    points = [space.typed(point) for point in grid.settings.loc[ranked].to_dict("records")]
    unit = space.to_unit(points)
    taken = [run.params for run in findings.placed if run.fidelity == "fine"]
    rows = np.flatnonzero(is_new(unit, space.to_unit(taken)))
    if spread and len(rows):
        rows = rows[spread_order(unit[rows][:, space.columns(grid.axes)], 0)]
    rows = rows[:count]
    if not len(rows):
        return []

    scatter = findings.diagnosis.scatter
    predictions = [
        Prediction(
            findings.output.name,
            float(cell["mean"]),
            math.hypot(cell["sd"], scatter),
            float(cell["p_tolerable"]),
            float(cell["p_run"]),
        )
        for cell in good.loc[ranked[rows]].to_dict("records")
    ]
    batches = campaign.batches()
    first = 1 + max((case for batch in batches for case in batch.cases), default=0)
    batch = Batch(
        number=1 + max((batch.number for batch in batches), default=0),
        cases=list(range(first, first + len(rows))),
        points=[points[row] for row in rows],
        method=VERIFY,
        seed=campaign.config.seed,
        fit={"predictions": list(map(asdict, predictions)), "goal": goal_grounds(campaign)},
    )
    campaign.record(batch)
    runs = [Run(n, batch.number, point) for n, point in zip(batch.cases, batch.points, strict=True)]
    return list(map(Check, runs, predictions))
