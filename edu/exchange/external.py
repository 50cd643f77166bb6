"""Cases that are run elsewhere: asked for as a table, and told back as one."""

import math
from contextlib import suppress
from dataclasses import dataclass, field, replace
from pathlib import Path

from edu.campaign.config import Config
from edu.campaign.store.campaign import Campaign
from edu.campaign.store.case import Case, Result
from edu.campaign.store.lock import DriverLock
from edu.campaign.store.plan import make_plan
from edu.campaign.store.records import Name, name_of
from edu.campaign.store.runs import Run, read_runs, recorded_runs
from edu.errors import UserError
from edu.exchange import run_tables
from edu.exchange.case_tables import case_tables
from edu.exchange.run_tables import TableOptions, result_of, same_outcome
from edu.space.parameter import Parameter, Value
from edu.steps.configure import as_named, put_into_force
from edu.steps.propose import propose
from edu.steps.render import render
from edu.tables import MissingColumnsError, Row, Table

# The share of its range by which a value may have been rounded on the way.
ROUNDING = 0.005


@dataclass(frozen=True)
class Told:
    recorded: int
    known: int
    awaited: list[Name]
    notes: list[str] = field(default_factory=list)


def ask(path: Path, *, more: bool = False) -> tuple[Campaign, list[Run]]:
    """The cases that await a result, after proposing the next batch if there are none.

    With `more`, the next batch is proposed regardless, and only it is returned.
    """
    # No workflow may ever run here, so this is where an edited file comes into force.
    campaign = as_named(path)
    with DriverLock(campaign.directory):
        if campaign != Campaign.read(campaign.directory):
            campaign = put_into_force(campaign)
        plan, search = make_plan(campaign), campaign.config.search
        awaited = [case for case in plan.unfinished if plan.batch_of[case] in plan.proposed]
        wanted = set() if more else set(awaited)
        for number in sorted(plan.batches.keys() - plan.proposed):
            has_room = search.asynchronous and len(wanted) < search.batch_size
            if wanted and not has_room:
                break
            wanted.update(propose(campaign, number, plan.batches[number]).cases)
        runs = []
        for run in (run for run in read_runs(campaign) if run.case in wanted):
            cases = {
                part: each
                for part, each in run.by_part.items()
                if each.status == "pending" and not _is_the_workflows(campaign.case(run.case, part))
            }
            runs += [replace(run, cases=cases if run.cases else {})] * bool(cases)
        if wanted and not runs:
            raise UserError(
                f"The workflow has begun the open cases of {campaign.directory}. Run snakemake to "
                "finish them, or ask for further ones with --more."
            )
        for run in runs:
            for part in run.by_part:
                render(campaign, campaign.case(run.case, part), run.params, elsewhere=True)
    return campaign, runs


def _is_the_workflows(case: Case) -> bool:
    return case.submitted_file.exists() or bool(case.attempts_since_retry())


def tell(campaign: Campaign, path: Path, options: TableOptions) -> Told:
    """Record the results in a table. If one row is at fault, none is recorded."""
    tables, news = _read(campaign.config, path, options), _News()
    with DriverLock(campaign.directory):
        points = recorded_runs(campaign)
        for part, table in tables.items():
            runs = {run.case: run.by_part[part] for run in points if part in run.by_part}
            _take_in(campaign, part, table, path, runs, news)
        for name, result in news.results.items():
            campaign.case(name).record(result)
        for name, result in news.additions.items():
            _add_outputs(campaign.case(name), result)
    added = [f"Further outputs were added to {len(news.additions)} known runs."]
    cases = {name_of(run.case, part): x for run in points for part, x in run.by_part.items()}
    awaited = [n for n, case in cases.items() if case.status == "pending" and n not in news.results]
    notes = list(dict.fromkeys(added * bool(news.additions) + news.notes))
    return Told(len(news.results), news.known, awaited, notes)


@dataclass
class _News:
    results: dict[Name, Result] = field(default_factory=dict)
    additions: dict[Name, Result] = field(default_factory=dict)
    known: int = 0
    notes: list[str] = field(default_factory=list)


def _take_in(
    campaign: Campaign, part: str, table: Table, path: Path, runs: dict[int, Run], news: _News
) -> None:
    """The rows of one operating point, whose cases are the `runs`."""
    config, good = campaign.at("fine", part).config, []
    table = run_tables.in_campaigns_units(config, table, path, [*runs.values()], news.notes)
    for row in table.rows:
        result = result_of(config, table, row, blank_fails=False)
        if result is None:
            continue
        run = _run_of(config, row, runs)
        name, result = name_of(run.case, part), replace(result, fidelity=run.fidelity)
        good += [row] if result.status == "ok" else []
        if run.status == "pending" and name not in news.results:
            if _is_the_workflows(campaign.case(name)):
                raise UserError(
                    f"{row.place}: the workflow has begun case {name}. Leave the row out."
                )
            news.results[name] = result
            continue
        earlier = news.results.get(name) or run
        outputs = earlier.outputs if earlier.status in ("ok", "withdrawn") else {}
        shared = outputs.keys() & result.outputs.keys()
        if not same_outcome(outputs, result.outputs, *config.needs.objective, *shared):
            raise UserError(_conflict(row, name, run))
        if run.case > 0 and run.status == "ok" and result.outputs.keys() - shared:
            news.additions[name] = result
        news.known += 1
    news.notes += run_tables.remarks(config, table, path, good)


def _add_outputs(case: Case, told: Result) -> None:
    if old := case.result():
        case.revise(replace(old, outputs=told.outputs | old.outputs, units=told.units | old.units))


def _conflict(row: Row, name: Name, run: Run) -> str:
    if run.status == "pending":
        return f"{row.place}: case {name} has another result further up. Keep one row."
    mend = "`edu withdraw` and then `edu retry`" if run.status != "withdrawn" else "`edu retry`"
    return (
        f"{row.place}: case {name} is already recorded otherwise ({run.status}). "
        f"To replace that, use {mend} on the case first."
    )


def _read(config: Config, path: Path, options: TableOptions) -> dict[str, Table]:
    """Rows name their case by its parameters or by its number; best by both."""
    try:
        return case_tables(config, path, options, lambda c: ([*c.varied], ["case", *c.parameters]))
    except MissingColumnsError as error:
        try:
            return case_tables(config, path, options, lambda c: (["case"], [*c.parameters]))
        except MissingColumnsError:
            raise error from None


def _run_of(config: Config, row: Row, runs: dict[int, Run]) -> Run:
    values, fidelity = _values(config, row), run_tables.fidelity_of(config, row)
    if "case" in row.numbers:
        number = row.numbers["case"]
        if number not in runs:
            raise UserError(f"{row.place}: there is no case {number:g}. Mend the number.")
        run = runs[int(number)]
        if fidelity not in (None, run.fidelity):
            raise UserError(
                f"{row.place}: case {run.case} is a {run.fidelity} run, not a {fidelity} one. "
                "If that is what ran, add it with `edu import` and withdraw the case."
            )
        gaps = _gaps(config, values, run)
        for name in (name for name, gap in gaps.items() if gap > ROUNDING):
            raise UserError(
                f"{row.place}: case {run.case} has {name} = {run.params.get(name)}, not "
                f"{values[name]}. Mend the row. If that is what ran, add it with "
                "`edu import` and withdraw the case."
            )
        return run
    if not values.keys() >= config.varied.keys():
        raise UserError(f"{row.place} has neither a case number nor all parameters. Fill them in.")
    distance = {
        number: max(_gaps(config, values, run).values())
        for number, run in runs.items()
        if fidelity in (None, run.fidelity)
    }
    near = sorted((n for n in distance if distance[n] <= ROUNDING), key=distance.__getitem__)
    if not near:
        raise UserError(
            f"{row.place} is none of the cases that were asked for. Use `edu import` for such runs."
        )
    if len(near) > 1 and distance[near[1]] <= 10 * distance[near[0]]:
        raise UserError(f"{row.place} fits cases {near[0]} and {near[1]}. Add a column `case`.")
    return runs[near[0]]


def _values(config: Config, row: Row) -> dict[str, Value]:
    """The parameters that the row has."""
    cells: dict[str, Value] = {**row.numbers, **row.words}
    values = {name: cells[name] for name in config.parameters if cells.get(name, "") != ""}
    for name, span in config.ranges.items():
        if name in values and span.is_words:
            with suppress(UserError):  # a word that is no longer listed may still be a case's
                values[name] = span.read(values[name])
    return values


def _gaps(config: Config, values: dict[str, Value], run: Run) -> dict[str, float]:
    """For each of these parameters, how far it is from the run's, as a share of its range."""
    ranges = config.ranges
    return {name: _gap(ranges[name], x, run.params.get(name)) for name, x in values.items()}


def _gap(span: Parameter, told: Value, asked: Value | None) -> float:
    if told == asked:
        return 0.0
    if isinstance(told, str) or isinstance(asked, str | None) or span.integer:
        return math.inf
    if not (math.isfinite(told) and span.can_hold(told) and span.can_hold(asked)):
        return math.inf
    if span.is_fixed:
        return 0.0 if math.isclose(told, asked, rel_tol=ROUNDING) else math.inf
    # Another of the listed values is another run, however near.
    is_another = span.choices and span.allows(told) and span.read(told) != asked
    return math.inf if is_another else abs(span.share(told) - span.share(asked))
