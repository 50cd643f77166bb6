"""Every run that a campaign knows of, judged by its objective."""

import math
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from edu.campaign.store.batches import VERIFY
from edu.campaign.store.campaign import Campaign, Point
from edu.campaign.store.case import Case, Record
from edu.campaign.store.curves import load_curves
from edu.campaign.store.records import Fidelity, Name, load, name_of
from edu.campaign.store.views import OPTIMA, WORST, by_case
from edu.formulas import Curve
from edu.goal.penalties import evident
from edu.goal.trade_off import is_unbeaten

IMPORTED_BATCH = -1
_PRECEDENCE = (
    "pending",
    "withdrawn",
    "failed",
    "misfire",
    "ok",
)  # of its cases', for a point's status


@dataclass(frozen=True)
class Run:
    """A point, with its cases' readings and today's formulas."""

    case: int
    """From 1. Imported runs count down from -1."""
    batch: int
    params: Point
    status: str = "pending"
    """Or ok, misfire, failed, withdrawn."""
    outputs: dict[str, float] = field(default_factory=dict)
    units: dict[str, str] = field(default_factory=dict)
    reason: str = ""
    source: str = ""
    log_tail: str = ""
    objective: float | None = None
    tolerable: bool = False
    fidelity: Fidelity = "fine"
    stale: bool = False
    """It was read under earlier settings, and could not be read again."""
    counts: bool = True
    """False if it is coarse, outside today's ranges or limits, or evidently a wild result."""
    valueless: dict[str, str] = field(default_factory=dict)
    """For each formula that has no value for a run which the solver finished well, the reason."""
    verifies: bool = False
    """`edu verify` added it, beyond the budget."""
    cases: "dict[str, Run]" = field(default_factory=dict)
    """At each operating point, with plain names. An imported run may lack some."""
    curves: dict[str, Curve] = field(default_factory=dict, compare=False, repr=False)
    worst: dict[str, float] = field(default_factory=dict)
    """With `varies_by`, what the models expect of the goal's names at their worst."""
    on_front: bool = False

    @property
    def judged(self) -> dict[str, float]:
        return self.outputs | self.worst

    @property
    def by_part(self) -> "dict[str, Run]":
        """Its cases. Without operating points, it is its own."""
        return self.cases or {"": self}


@dataclass(frozen=True)
class _Import:
    runs: list[Record]


def read_runs(campaign: Campaign) -> list[Run]:
    """Imported runs first, then all proposed cases in order, finished or not."""
    return _judged(campaign, with_formulas(campaign, recorded_runs(campaign)))


def recorded_runs(campaign: Campaign) -> list[Run]:
    """The facts alone: the same runs before any formula or objective is applied."""
    runs, withdrawn = list[Run](), campaign.withdrawals()
    for file in campaign.import_files():
        for imported in (load(_Import, file) or _Import([])).runs:
            runs.append(_imported(campaign, -len(runs) - 1, imported, withdrawn))
    return runs + proposed_runs(campaign)


def proposed_runs(campaign: Campaign) -> list[Run]:
    runs, withdrawn, operating = [], campaign.withdrawals(), campaign.config.operating
    for batch in campaign.batches():
        for number, point in zip(batch.cases, batch.points, strict=True):
            run = Run(
                number,
                batch.number,
                campaign.completed(number, point),
                fidelity=batch.fidelity,
                verifies=batch.method == VERIFY,
            )
            cases = {part: _case(campaign, run, part) for part in operating.names or [""]}
            runs.append(joined(run, cases, withdrawn))
    return runs


def _case(campaign: Campaign, point: Run, part: str) -> Run:
    case = campaign.case(point.case, part)
    if record := case.stored() or case.standing_in():
        stale = _is_stale(campaign, case, record)
        curves = case.curves() if campaign.config.derived else {}
        params = campaign.config.params_of(part, point.params) | record.params
        return replace(point, params=params, **record.facts, stale=stale, curves=curves)
    run = replace(point, params=campaign.config.params_of(part, point.params)) if part else point
    if mishap := campaign.mishap(point.case):
        reason = f"prepare: {mishap.reason}"
        return replace(
            run, status="failed", reason=reason, log_tail=mishap.log_tail, source="solver"
        )
    return run


def _imported(campaign: Campaign, number: int, imported: Record, withdrawn: dict[Name, str]) -> Run:
    def loaded(record: Record) -> dict[str, Any]:
        file = record.curves_file and campaign.directory / "imports" / record.curves_file
        return record.facts | {"curves": load_curves(file) if file else {}}

    config, facts = campaign.config, loaded(imported)
    results = {p: loaded(each) for p, each in imported.cases.items() if p in campaign.parts}
    run = Run(number, IMPORTED_BATCH, campaign.completed(number, imported.params), **facts)
    if campaign.heir and not imported.cases:
        results = {campaign.heir.name: facts}
    cases = {
        part: replace(run, params=config.params_of(part, run.params), **result)
        for part, result in results.items()
    }
    return joined(run, cases or {"": run}, withdrawn)


def joined(point: Run, cases: dict[str, Run], withdrawn: dict[Name, str]) -> Run:
    """A point is pending while any of its cases is, and fails if any does."""
    for part, case in cases.items() if withdrawn else ():
        for name in withdrawn.keys() & {point.case, name_of(point.case, part)}:
            cases[part] = replace(case, status="withdrawn", reason=withdrawn[name])
    if "" in cases:
        return cases[""]
    worst = min(cases.values(), key=lambda case: _PRECEDENCE.index(case.status))
    parts = [part for part, case in cases.items() if case.reason == worst.reason]
    is_general = len(parts) == len(cases) or not worst.reason
    sources = [case.source for case in cases.values()]
    return replace(
        point,
        status=worst.status,
        outputs={f"{part}.{n}": x for part, case in cases.items() for n, x in case.outputs.items()},
        units={
            f"{part}.{n}": unit for part, case in cases.items() for n, unit in case.units.items()
        },
        reason=worst.reason if is_general else f"{', '.join(parts)}: {worst.reason}",
        source=next((each for each in sources if each not in ("", "solver")), worst.source),
        log_tail=worst.log_tail,
        stale=any(case.stale for case in cases.values()),
        cases=cases,
        curves={f"{part}.{n}": x for part, case in cases.items() for n, x in case.curves.items()},
    )


def with_formulas(campaign: Campaign, runs: list[Run]) -> list[Run]:
    """Today's formulas among the outputs. A run fails if its numbers give the objective none."""
    config, objectives = campaign.config, campaign.config.objective.names
    if not config.derived:
        return runs
    formulas = {level: config.at(level).formulas for level in ("fine", "coarse")}
    units = {name: each.unit for name, each in config.derived.items() if each.unit}
    inputs = set(config.formulas.inputs(objectives))

    def computed(run: Run) -> Run:
        outputs, reasons = formulas.get(run.fidelity, formulas["fine"]).apply(
            run.params, run.outputs, run.curves | campaign.data
        )
        faults = [reasons[name] for name in objectives if name in reasons]
        fails = run.status == "ok" and faults and {*run.outputs, *run.curves} >= inputs
        return replace(
            run,
            status="failed" if fails else run.status,
            reason=faults[0] if fails else run.reason,
            outputs=outputs,
            units=run.units | units,
            valueless=reasons if run.status == "ok" else {},
        )

    return [computed(run) if run.outputs or run.curves else run for run in runs]


def formula_notes(runs: list[Run]) -> list[str]:
    """A sentence for each formula that lacks a value somewhere, with the first reason."""
    lacking: dict[str, list[Run]] = {}
    for run in runs:
        for name in run.valueless:
            lacking.setdefault(name, []).append(run)
    return [
        f"{name} has no value in {len(its)} of the runs. In case {its[0].case}, "
        f"{its[0].valueless[name]}."
        for name, its in lacking.items()
    ]


def _is_stale(campaign: Campaign, case: Case, record: Record) -> bool:
    was_read = record.status != "failed" and record.source != "imported"
    return was_read and record.read_with not in (
        "",
        campaign.at(record.fidelity, case.part).reading_digest,
    )


def value_of(run: Run, output: str) -> float:
    return run.outputs.get(output, math.nan) if run.status == "ok" else math.nan


def _judged(campaign: Campaign, runs: list[Run]) -> list[Run]:
    goal = campaign.config.objective.as_goal()
    values = [value_of(run, campaign.config.objective.output) for run in runs]
    if not runs:
        return []
    counts = _counting(campaign, runs, np.array(values))
    least = None
    if goal.is_relative:
        known = by_case(campaign, OPTIMA)
        least = np.array([known.get(run.case, math.nan) for run in runs])
    judged = np.where(counts, values, np.nan)
    if campaign.config.varies:  # so that a run is judged only once it has been collected
        noted = by_case(campaign, WORST)
        runs = [
            replace(run, worst=noted.get(run.case, {}) if run.status == "ok" else {})
            for run in runs
        ]
        judged = np.where(counts, [run.worst.get(goal.output, math.nan) for run in runs], np.nan)
    outputs = [run.judged for run in runs]
    tolerable = goal.tolerable(judged, outputs, least)
    if goal.trade_off:
        front = is_unbeaten(goal.losses(judged, outputs))
        runs = [replace(run, on_front=bool(is_on)) for run, is_on in zip(runs, front, strict=True)]
    objectives = [None if math.isnan(value) else float(value) for value in goal.objective(values)]
    return [
        replace(run, objective=objective, tolerable=bool(good), counts=bool(counted))
        for run, objective, good, counted in zip(runs, objectives, tolerable, counts, strict=True)
    ]


def _counting(campaign: Campaign, runs: list[Run], values: np.ndarray) -> np.ndarray:
    """Which runs may be tolerable, and set the level for the others."""
    config = campaign.config
    counts = np.array([run.fidelity == "fine" and config.can_place(run.params) for run in runs])
    rows = np.flatnonzero(counts)
    points = [runs[row].params for row in rows]
    space = config.space(points)
    x = space.to_unit(points)
    counts[rows] = space.contains(x)
    counts[rows[list(evident(x, values[rows], config.objective.as_goal()))]] = False
    return counts


def best_of(campaign: Campaign, runs: list[Run]) -> Run | None:
    """The best run that keeps to the limits, among the tolerable ones if there are any."""
    best, goal = best_first(campaign, runs)[:1], campaign.config.objective.as_goal()
    return best[0] if best and goal.within_limits([best[0].judged])[0] else None


def best_first(campaign: Campaign, runs: list[Run]) -> list[Run]:
    """Those that count. With conditions, a good value need not be a tolerable one."""
    goal = campaign.config.objective.as_goal()
    scored = [run for run in runs if run.objective is not None and run.counts]
    losses = goal.loss([run.judged[goal.output] for run in scored])
    broken = ~goal.within_limits([run.judged for run in scored])
    order = np.lexsort((losses, broken, np.array([not run.tolerable for run in scored])))
    return [scored[row] for row in order]


def caveat(campaign: Campaign, runs: list[Run]) -> str:
    """What a reader must be told before trusting the numbers; empty for a real solver's."""
    if campaign.config.dry_run:
        return "Dry run: these numbers come from an analytic function, not from the solver."
    sources = {run.source for run in runs}
    if "stand-in" in sources:
        return (
            "Stand-in results: a 0-D engine model made these numbers. They are not CFD, and "
            "nothing here has been run against the solver that it stands in for."
        )
    return "These numbers come from an analytic test function." if "analytic" in sources else ""
