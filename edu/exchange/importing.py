"""Adding earlier runs. They inform the search and cost nothing of the budget."""

import json
import math
from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import asdict, dataclass, field, replace
from pathlib import Path

from edu.campaign.config import MAX_BUDGET, Config
from edu.campaign.store.campaign import Campaign, Point
from edu.campaign.store.case import Case, Result
from edu.campaign.store.runs import read_runs
from edu.errors import UserError
from edu.exchange.run_tables import (
    NOT_A_SOLVER,
    TableOptions,
    agree,
    read_run_table,
    result_of,
    same_outcome,
)
from edu.files import to_json, write_once
from edu.steps.configure import as_named, open_or_create
from edu.text import read_text

MAX_IMPORTED = MAX_BUDGET
# Further outside a range than this many of its widths, a value is a slip of units or typing.
_FARTHEST = 10
_SIGNS_OF_A_CASE = ("params.json", "outputs.json", "inputs.in", "inputs.echo")


@dataclass(frozen=True)
class Earlier:
    place: str
    params: Point
    result: Result


@dataclass
class Imported:
    added: int = 0
    without_value: int = 0
    """Of those added, the failed runs and the misfires."""
    known: int = 0
    notes: list[str] = field(default_factory=list)


def import_runs(
    path: Path,
    sources: Sequence[Path],
    options: TableOptions,
    announce: Callable[[str], None] = lambda text: None,
) -> Imported:
    """Add the runs in tables and case folders to the campaign at `path`: all of them, or none."""
    campaign = as_named(path)
    config, notes = campaign.config, list[str]()
    found: list[Earlier] = []
    for source in sources:
        if source.is_dir():
            for folder in _case_folders(source):
                announce(f"Reading {folder}")
                found += _from_folder(campaign, folder, notes)
        else:
            found += _from_table(config, source, options, notes)
    if len(found) > MAX_IMPORTED:
        raise UserError(f"These are {len(found)} runs; import at most {MAX_IMPORTED}.")
    notes += _check_ranges(config, found)
    _refuse_invented(config, found)
    if any(run.result.source in NOT_A_SOLVER for run in found):
        notes.append("Some runs are from the stand-in or a test function, and stay marked so.")

    campaign = open_or_create(path)
    while True:  # until no other import has come between the reading and the writing
        number = max((int(file.stem) for file in campaign.import_files()), default=0) + 1
        new, repeats = _new_runs(campaign, found)
        stored = {
            "sources": [str(source) for source in sources],
            "runs": [{"params": run.params, **asdict(run.result)} for run in new],
        }
        file = campaign.directory / "imports" / f"{number:04d}.json"
        if not new or write_once(file, to_json(stored)):
            without_value = sum(run.result.status != "ok" for run in new)
            return Imported(len(new), without_value, len(found) - len(new), notes + repeats)


def _refuse_invented(config: Config, runs: list[Earlier]) -> None:
    kind = config.simulator.kind
    foreign = {
        "analytic": kind in ("converge", "command"),
        "stand-in": kind == "converge" and "edu-standin" not in config.command,
    }
    for run in runs:
        if foreign.get(run.result.source):
            raise UserError(
                f"{run.place} has {run.result.source} numbers, which must not mix with the "
                "solver's. Leave those runs out."
            )


def _new_runs(campaign: Campaign, found: list[Earlier]) -> tuple[list[Earlier], list[str]]:
    """Those that the campaign lacks, and a note on any that differ only in their result."""
    names, objective = list(campaign.config.parameters), campaign.config.objective.output
    runs = [run for run in read_runs(campaign) if run.status != "pending"]
    known: dict[int, list[tuple[Point, dict[str, float]]]] = defaultdict(list)

    def shelf(params: Point) -> int:
        """Runs that agree have nearly the same size, so only neighbouring shelves are searched."""
        return round(1e6 * sum(math.asinh(params[name]) / len(names) for name in names))

    for run in runs:
        if run.params.keys() >= set(names):
            outputs = run.outputs if run.status in ("ok", "withdrawn") else {}
            known[shelf(run.params)].append((run.params, outputs))
    new, repeated = [], []
    for each in found:
        outputs = each.result.outputs if each.result.status == "ok" else {}
        at_same_point = [
            theirs
            for step in (-1, 0, 1)
            for params, theirs in known[shelf(each.params) + step]
            if all(agree(params[name], each.params[name]) for name in names)
        ]
        if not any(same_outcome(outputs, theirs, objective) for theirs in at_same_point):
            new.append(each)
            known[shelf(each.params)].append((each.params, outputs))
            repeated += [each.place] if at_same_point else []
    if len(new) + sum(run.case < 0 for run in runs) > MAX_IMPORTED:
        raise UserError(f"A campaign takes at most {MAX_IMPORTED} imported runs. Import fewer.")
    notes = [
        f"{len(repeated)} repeat a known point with another result (first: {place}). Both count; "
        "`edu withdraw` leaves a wrong one out."
        for place in repeated[:1]
    ]
    return new, notes


def _from_table(
    config: Config, path: Path, options: TableOptions, notes: list[str]
) -> list[Earlier]:
    table = read_run_table(config, path, list(config.parameters), options)
    if not table.rows:
        raise UserError(f"{path} has a header but no runs. Check that it is the right file.")
    runs = []
    for row in table.rows:
        if result := result_of(config, table, row, blank_fails=True):
            runs.append(Earlier(row.place, _point(config, row.numbers, row.place), result))
    for name, parameter in config.parameters.items():
        units = [table.units.get(name, ""), parameter.unit]
        if all(unit.strip("-") for unit in units) and units[0].lower() != units[1].lower():
            clash = f"{path} gives {name} in '{units[0]}', and the campaign in '{units[1]}'."
            if not any(parameter.low <= run.params[name] <= parameter.high for run in runs):
                raise UserError(f"{clash} Convert the column, or spell the unit alike.")
            notes.append(f"{clash} They were taken to be the same.")
    if len(runs) < len(table.rows):
        notes.append(f"{path}: skipped {len(table.rows) - len(runs)} withdrawn or unfinished.")
    if table.ignored:
        notes.append(f"{path}: did not use the columns {', '.join(table.ignored)}.")
    return runs


def _point(config: Config, values: dict[str, float], place: str) -> Point:
    point: Point = {}
    for name, parameter in config.parameters.items():
        value = values.get(name)
        if not isinstance(value, float | int) or not math.isfinite(value):
            raise UserError(f"{place} has no value of {name}. Fill it in, or leave the run out.")
        if parameter.integer and value != round(value):
            raise UserError(f"{place}: {name} is {value:g}, but is declared an integer. Mend it.")
        if parameter.log and value <= 0:
            raise UserError(
                f"{place}: {name} is {value:g}, but has a log scale. Leave the run out."
            )
        point[name] = round(value) if parameter.integer else value
    return point


def _check_ranges(config: Config, runs: list[Earlier]) -> list[str]:
    notes = []
    for name, parameter in config.parameters.items():
        scale = math.log if parameter.log else float
        low, high = scale(parameter.low), scale(parameter.high)
        limits = f"its range of {parameter.low:g} to {parameter.high:g}"
        outside = [run for run in runs if not low <= scale(run.params[name]) <= high]
        for run in outside:
            value = run.params[name]
            if max(low - scale(value), scale(value) - high) > _FARTHEST * (high - low):
                raise UserError(
                    f"{run.place}: {name} is {value:g}, far outside {limits}. "
                    "Check its unit, or leave the run out."
                )
        if outside:
            notes.append(
                f"{name} is outside {limits} in {len(outside)} of the runs (first: "
                f"{outside[0].place}). They inform the search all the same."
            )
    return notes


def _case_folders(source: Path) -> list[Path]:
    """`source` is a case folder, a folder of them, or another campaign's folder."""

    def is_case(folder: Path) -> bool:
        return any((folder / name).is_file() for name in _SIGNS_OF_A_CASE)

    if is_case(source):
        return [source]
    parent = source / "cases" if (source / "cases").is_dir() else source
    if folders := sorted(filter(is_case, parent.iterdir())):
        return folders
    raise UserError(
        f"{source} is not a case folder and holds none: none of {', '.join(_SIGNS_OF_A_CASE)} "
        "is there. Give the runs as a table, or add a params.json to each folder."
    )


def _from_folder(campaign: Campaign, folder: Path, notes: list[str]) -> list[Earlier]:
    config, case = campaign.config, Case(folder, 0)
    owner = Campaign.read(folder.resolve().parent.parent) if folder.name.isdecimal() else None
    if owner and (int(folder.name) in owner.withdrawals() or not case.is_finished()):
        notes.append(f"{folder} is withdrawn or unfinished, and was skipped.")
        return []
    for name, theirs in owner.config.parameters.items() if owner else ():
        ours = config.parameters.get(name, theirs).unit
        if ours and theirs.unit and ours.lower() != theirs.unit.lower():
            raise UserError(
                f"{folder} has {name} in '{theirs.unit}', and the campaign in '{ours}'. "
                "Convert its results.csv and import that, or spell the unit alike."
            )
    result = case.result() if owner else None
    if result is None or (result.status == "ok" and config.objective.output not in result.outputs):
        reading = config.solver().read(folder)
        result = Result(
            reading.status, reading.outputs, reading.units, reading.reason, reading.source
        )
        # From outside, a run that failed looks like one that is unfinished or wrongly described.
        if result.status == "failed":
            raise UserError(f"{folder}: {result.reason.rstrip('.')}. Leave that folder out.")
    if result.source not in NOT_A_SOLVER:
        result = replace(result, source="imported")
    return [
        Earlier(str(folder), _point(config, _params_of(campaign, case, notes), str(folder)), result)
    ]


def _params_of(campaign: Campaign, case: Case, notes: list[str]) -> Point:
    config = campaign.config
    if case.params_file.exists():
        try:
            return dict(json.loads(read_text(case.params_file)))
        except (ValueError, TypeError):
            raise UserError(f"{case.params_file} must map names to numbers, in JSON.") from None
    if config.simulator.kind != "converge" or not config.simulator.template:
        raise UserError(f"{case.folder} has no params.json. Write one: names to values.")

    from edu.solvers.converge.template_inverse import recover_parameters
    from edu.templates.template import Template

    copy = campaign.template_copy  # which a new campaign has yet to make
    original = Path(config.simulator.template).expanduser()
    template = Template(copy if copy and copy.exists() else original)
    point, differing = recover_parameters(
        template, config.simulator.constants, config.bounds, case.folder
    )
    if differing:
        more = f" and {len(differing) - 3} more" if len(differing) > 3 else ""
        notes.append(
            f"{case.folder} differs from the template in {', '.join(differing[:3])}{more}."
        )
    return point
