"""Cases that are run elsewhere: asked for as a table, and told back as one."""

import math
from dataclasses import dataclass
from pathlib import Path

from edu.campaign.config import Config
from edu.campaign.store.campaign import Campaign
from edu.campaign.store.case import Result
from edu.campaign.store.lock import DriverLock
from edu.campaign.store.plan import make_plan
from edu.campaign.store.runs import Run, read_runs
from edu.errors import UserError
from edu.exchange.run_tables import TableOptions, read_run_table, result_of, same_outcome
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
    awaited: list[int]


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
        runs = [
            run
            for run in read_runs(campaign)
            if run.case in wanted and not _is_the_workflows(campaign, run.case)
        ]
        if wanted and not runs:
            raise UserError(
                f"The workflow has begun the open cases of {campaign.directory}. Run snakemake to "
                "finish them, or ask for further ones with --more."
            )
        for run in runs:
            render(campaign, campaign.case(run.case), run.params)
    return campaign, runs


def _is_the_workflows(campaign: Campaign, number: int) -> bool:
    case = campaign.case(number)
    return case.submitted_file.exists() or bool(case.attempts_since_retry())


def tell(campaign: Campaign, path: Path, options: TableOptions) -> Told:
    """Record the results in a table. If one row is at fault, none is recorded."""
    config, objective = campaign.config, campaign.config.objective.output
    table = _read(config, path, options)
    with DriverLock(campaign.directory):
        runs = {run.case: run for run in read_runs(campaign)}
        results: dict[int, Result] = {}
        known = 0
        for row in table.rows:
            result = result_of(config, table, row, blank_fails=False)
            if result is None:
                continue
            run = _run_of(config, row, runs)
            if run.status == "pending" and run.case not in results:
                if _is_the_workflows(campaign, run.case):
                    raise UserError(
                        f"{row.place}: the workflow has begun case {run.case}. Leave the row out."
                    )
                results[run.case] = result
                continue
            earlier = results.get(run.case) or run
            outputs = earlier.outputs if earlier.status in ("ok", "withdrawn") else {}
            if not same_outcome(outputs, result.outputs, objective):
                raise UserError(_conflict(row, run))
            known += 1
        for number, result in results.items():
            campaign.case(number).record(result)
    awaited = [n for n, run in runs.items() if run.status == "pending" and n not in results]
    return Told(len(results), known, awaited)


def _conflict(row: Row, run: Run) -> str:
    if run.status == "pending":
        return f"{row.place}: case {run.case} has another result further up. Keep one row."
    mend = "`edu withdraw` and then `edu retry`" if run.status != "withdrawn" else "`edu retry`"
    return (
        f"{row.place}: case {run.case} is already recorded otherwise ({run.status}). "
        f"To replace that, use {mend} on the case first."
    )


def _read(config: Config, path: Path, options: TableOptions) -> Table:
    """Rows name their case by its parameters or by its number; best by both."""
    names = list(config.parameters)
    try:
        table = read_run_table(config, path, names, options, also=["case"])
    except MissingColumnsError as error:
        try:
            table = read_run_table(config, path, ["case"], options, also=names)
        except MissingColumnsError:
            raise error from None
    if not table.rows:
        raise UserError(f"{path} has a header but no runs. Check that it is the right file.")
    return table


def _run_of(config: Config, row: Row, runs: dict[int, Run]) -> Run:
    if "case" in row.numbers:
        number = row.numbers["case"]
        if number not in runs:
            raise UserError(f"{row.place}: there is no case {number:g}. Mend the number.")
        run = runs[int(number)]
        gaps = _gaps(config, row, run)
        for name in (name for name, gap in gaps.items() if gap > ROUNDING):
            raise UserError(
                f"{row.place}: case {run.case} has {name} = {run.params.get(name)}, not "
                f"{row.numbers[name]}. Mend the row. If that is what ran, add it with "
                "`edu import` and withdraw the case."
            )
        return run
    if not row.numbers.keys() >= config.parameters.keys():
        raise UserError(f"{row.place} has neither a case number nor all parameters. Fill them in.")
    distance = {number: max(_gaps(config, row, run).values()) for number, run in runs.items()}
    near = sorted((n for n in runs if distance[n] <= ROUNDING), key=distance.__getitem__)
    if not near:
        raise UserError(
            f"{row.place} is none of the cases that were asked for. Use `edu import` for such runs."
        )
    if len(near) > 1 and distance[near[1]] <= 10 * distance[near[0]]:
        raise UserError(f"{row.place} fits cases {near[0]} and {near[1]}. Add a column `case`.")
    return runs[near[0]]


def _gaps(config: Config, row: Row, run: Run) -> dict[str, float]:
    """For each parameter in the row, how far it is from the run's, as a share of its range."""
    gaps = {}
    for name, parameter in config.parameters.items():
        if name not in row.numbers:
            continue
        scale = math.log if parameter.log else float
        try:
            gap = abs(scale(row.numbers[name]) - scale(run.params[name]))
        except (KeyError, ValueError):
            gap = math.inf
        if math.isnan(gap) or (parameter.integer and gap):
            gap = math.inf
        gaps[name] = gap / (scale(parameter.high) - scale(parameter.low))
    return gaps
