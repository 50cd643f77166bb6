"""Earlier runs, as they are read from a table or from case folders."""

import hashlib
import json
import math
import re
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from edu.campaign.config import PREPARE, Config
from edu.campaign.store.campaign import MANIFEST, Campaign, Point
from edu.campaign.store.case import Result
from edu.campaign.store.records import Fidelity
from edu.campaign.store.runs import Run, joined
from edu.errors import UserError
from edu.exchange import run_tables
from edu.exchange.by_hand import read_by_hand
from edu.exchange.case_tables import COLUMN, case_tables, operating_point_of
from edu.exchange.run_tables import NOT_A_SOLVER, TableOptions
from edu.files import read_json
from edu.tables import units
from edu.templates.template import JOB_NAMES, Template
from edu.text import read_text
from edu.values import bare


@dataclass(frozen=True)
class Earlier:
    place: str
    params: Point
    result: Result
    origin: str = ""
    """The table or folder by its full path, by which it is known if it is imported again."""
    digest: str = ""
    """Of a table's content."""
    part: str = ""
    label: str = ""
    """What its source calls its point, if that tells which cases belong together."""
    cases: dict[str, Result] = field(default_factory=dict)
    """Of a whole point at operating points, whose `result` sums them up."""


def from_table(
    campaign: Campaign, path: Path, options: TableOptions, known: Sequence[Run], notes: list[str]
) -> list[Earlier]:
    whole = campaign.config.at("coarse" if options.coarse else "fine")
    if (
        not options.fidelity
        and (path.parent / MANIFEST).is_file()
        and (owner := Campaign.read(path.parent))
    ):
        for part in {*owner.parts} & {*campaign.parts} - {PREPARE}:
            theirs = owner.at("fine", part).fixed_values()
            _refuse_other_constants(campaign.at("fine", part), theirs, owner.directory)
    tables = case_tables(whole, path, options, lambda c: ([*c.varied], [*c.parameters]), ["case"])
    sheet, ignored = next((table.sheet, table.ignored) for table in tables.values())
    content = path.read_bytes() if path.is_file() else b""  # a pipe cannot be read twice
    digest = hashlib.sha256(content + sheet.encode()).hexdigest()[:16] if content else ""
    origin = f"{path.resolve()}{f' [{sheet}]' if sheet else ''}" if content else ""
    runs = []
    for part, table in tables.items():
        config, good = whole.at("fine", part), []
        table = run_tables.without_failure_codes(config, table, path, options.failed, notes)
        table = run_tables.in_campaigns_units(config, table, path, _at(part, known), notes)
        for row in table.rows:
            if result := run_tables.result_of(config, table, row, blank_fails=True):
                level = _level(run_tables.fidelity_of(config, row), options, row.place)
                point = _point(config, row.numbers | row.words, row.place)
                result, label = replace(result, fidelity=level), row.words.get("case", row.place)
                runs.append(Earlier(row.place, point, result, origin, digest, part, label))
                good += [row] if result.status == "ok" else []
        notes += run_tables.remarks(config, table, path, good)
    if skipped := sum(len(table.rows) for table in tables.values()) - len(runs):
        notes.append(f"{path}: skipped {skipped} withdrawn or unfinished.")
    if ignored:
        notes.append(f"{path}: did not use the columns {', '.join(ignored)}.")
    return runs


def _at(part: str, runs: Sequence[Run]) -> list[Run]:
    return [run.by_part[part] for run in runs if part in run.by_part]


def as_points(config: Config, cases: list[Earlier]) -> list[Earlier]:
    """Cases belong together if they share a label and the shared parameters. Where no two share a
    label, the first at each operating point go together, then the second, and so on."""
    operating = config.operating
    if not operating:
        return cases
    labels = Counter(label for label, _ in {(case.label, case.part) for case in cases} if label)
    points: dict[Any, list[Earlier]] = {}
    seen: Counter[Any] = Counter()
    for case in cases:
        shared = {name: x for name, x in case.params.items() if name in config.parameters}
        label = case.label if max(labels.values(), default=0) > 1 else ""
        key = label, case.result.fidelity, *shared.values()
        seen[key, case.part] += 1
        points.setdefault((key, seen[key, case.part]), []).append(case)
    return [_point_of(config, own) for own in points.values()]


def _point_of(config: Config, cases: list[Earlier]) -> Earlier:
    params = {
        f"{case.part}.{name}" if name in config.operating.own else name: value
        for case in cases
        for name, value in case.params.items()
        if name not in config.operating.values[case.part]
    }
    results = {case.part: case.result for case in cases}
    runs = {part: Run(0, 0, {}, **vars(result)) for part, result in results.items()}
    whole = joined(runs[cases[0].part], runs, {})
    result = Result(**{name: getattr(whole, name) for name in cases[0].result.facts})
    return replace(
        cases[0], params=config.operating.completed(params), result=result, cases=results
    )


def _level(said: Fidelity | None, options: TableOptions, place: str) -> Fidelity:
    if options.coarse and said == "fine":
        raise UserError(f"{place} is marked fine. Leave out --coarse, or the column `fidelity`.")
    return options.fidelity or said or "fine"


def _point(config: Config, values: Mapping[str, Any], place: str) -> Point:
    point: Point = {}
    for name, span in config.ranges.items():
        value = values.get(name, "")
        if value == "" and span.is_fixed:
            value = span.choices[0]
        is_number = isinstance(value, float | int) and math.isfinite(value)
        if not (is_number or (span.is_words and isinstance(value, str) and value)):
            raise UserError(f"{place} has no value of {name}. Fill it in, or leave the run out.")
        try:
            point[name] = span.read(value)
        except UserError as error:
            raise UserError(f"{place}: {name}: {error}") from None
        if span.integer and value != round(value):
            raise UserError(f"{place}: {name} is {value:g}, but is declared an integer. Mend it.")
        if span.log and value <= 0:
            raise UserError(
                f"{place}: {name} is {value:g}, but has a log scale. Leave the run out."
            )
    return point


def case_folders(campaign: Campaign, source: Path) -> list[Path]:
    """`source` is a case folder, a folder of them, or another campaign's folder."""
    if (source / MANIFEST).is_file() and (owner := Campaign.read(source)):
        if folders := [case.folder for case in owner.cases() if case.part != PREPARE]:
            return folders
        raise UserError(f"{source} has no cases of its own. Import its results.csv.")
    template = campaign.template_folder
    inputs = sorted(template.iterdir()) if template and template.is_dir() else []
    # The solver's echo of an input file has the same stem.
    stems = {path.stem for path in inputs}

    def is_case(folder: Path) -> bool:
        names = {path.name for path in folder.iterdir()} if folder.is_dir() else set()
        like_template = 2 * len(stems & {Path(name).stem for name in names}) > len(stems)
        return like_template or bool(names & {"params.json", "outputs.json"})

    if is_case(source):
        return [source]
    parent = source / "cases" if (source / "cases").is_dir() else source
    if folders := sorted(filter(is_case, parent.iterdir())):
        return folders
    raise UserError(
        f"{source} is not a case folder and holds none: there is no params.json, no outputs.json "
        "and no copy of the template. Give a table, or add a params.json to each folder."
    )


def from_folder(
    campaign: Campaign, folder: Path, options: TableOptions, known: Sequence[Run], notes: list[str]
) -> list[Earlier]:
    # Not resolved at first, since cases/ may be a link to scratch.
    homes = [each.parent.parent for each in (folder.absolute(), folder.resolve())]
    is_numbered = re.fullmatch(r"\d+(\.[A-Za-z]\w*)?", folder.name)
    owner = next(filter(None, map(Campaign.read, homes)), None) if is_numbered else None
    case = owner.case(folder.name) if owner else None
    record = case.stored() if owner and case and case.part in {*owner.parts} - {PREPARE} else None
    if owner and case and (owner.withdrawals().keys() & {case.number, case.name} or not record):
        notes.append(f"{folder} is withdrawn or unfinished, and was skipped.")
        return []
    fidelity = options.fidelity or (record.fidelity if record else "fine")
    part, named = "", case.part if case else ""
    if campaign.config.operating:
        values = record.params if record else _params_file(folder) or {}
        named = named if named in campaign.parts else values.get(COLUMN, "")
        part = operating_point_of(campaign.config, str(named), values, str(folder))
    elif named:
        raise UserError(
            f"{folder} is of the operating point {named}, and this campaign has none. Add it."
        )
    level = campaign.at(fidelity, part)
    config, known = level.config, _at(part, known)
    if owner and case and record:
        former = owner.at(record.fidelity, case.part)
        result = _reread(level, former, folder, replace(record.result, curves=case.curves()))
        theirs = {name: parameter.unit for name, parameter in former.config.parameters.items()}
        ours = {name: parameter.unit for name, parameter in config.parameters.items()}
        fixed = former.fixed_values(read_json(case.rendered_file))
        params = {name: bare(fixed[name]) for name in config.parameters.keys() & fixed}
        params = _converted(params | record.params, theirs, ours, folder, notes)
        if not options.fidelity:
            _refuse_other_constants(level, fixed | record.params, owner.directory)
    else:
        result, params = _read(level, folder), _params_of(level, folder, notes)
    wanted = run_tables.output_units(level.config, known)
    result = replace(
        result,
        outputs=_converted(result.outputs, result.units, wanted, folder, notes),
        units={name: wanted.get(name, unit) for name, unit in result.units.items()},
        source=result.source if result.source in NOT_A_SOLVER else "imported",
        fidelity=fidelity,
    )
    point, label = _point(config, params, str(folder)), str(case.number) if case else ""
    return [Earlier(str(folder), point, result, str(folder.resolve()), "", part, label)]


def _refuse_other_constants(ours: Campaign, theirs: Mapping[str, Any], source: Path) -> None:
    """Their runs would pass for ours."""
    own = {name: x for name, x in ours.fixed_values().items() if name not in JOB_NAMES}
    differing = [
        f"{name} = {theirs[name]}, where this campaign has {value}"
        for name, value in own.items()
        if name in theirs and name not in ours.config.parameters and theirs[name] != value
    ]
    if differing:
        raise UserError(
            f"{source} ran with {'; '.join(differing[:5])}. Import it with --related, so that its "
            "runs only inform the models. Or make that constant a parameter here."
        )


def _reread(ours: Campaign, owner: Campaign, folder: Path, recorded: Result) -> Result:
    """Another campaign's reading stands, unless this one reads the same files otherwise."""
    needed = set(ours.config.needs.objective)
    if recorded.status == "ok" and not {*recorded.outputs, *recorded.curves} >= needed:
        return _read(ours, folder, is_vouched_for=True)
    is_same_kind = ours.config.simulator.kind == owner.config.simulator.kind
    is_outdated = is_same_kind and ours.reading_digest != owner.reading_digest
    if is_outdated and recorded.status != "failed" and folder.is_dir():
        return _read(ours, folder, is_vouched_for=True)
    return recorded


def _read(campaign: Campaign, folder: Path, is_vouched_for: bool = False) -> Result:
    if not folder.is_dir():
        raise UserError(f"{folder} is gone, and its record lacks an output that is needed here.")
    verdict, reading = read_by_hand(campaign, folder)
    # From outside, a run that failed looks like one that is unfinished or wrongly described.
    if reading.status == "failed" or not (is_vouched_for or verdict.state == "finished"):
        reason = reading.reason if reading.status == "failed" else verdict.reason
        raise UserError(f"{folder}: {reason.rstrip('.')}. Leave that folder out.")
    return Result(
        reading.status,
        reading.outputs,
        reading.units,
        reading.reason,
        reading.source,
        curves=reading.curves,
    )


def _converted(
    values: Mapping[str, Any],
    given: Mapping[str, str],
    wanted: Mapping[str, str],
    folder: Path,
    notes: list[str],
) -> dict[str, Any]:
    converted = dict(values)
    for name in (name for name in values if given.get(name) and wanted.get(name)):
        factor = units.factor(given[name], wanted[name])
        if factor is None:
            raise UserError(
                f"{folder} has {name} in '{given[name]}', and the campaign in '{wanted[name]}'. "
                "Convert its results.csv and import that, or spell the unit alike."
            )
        if factor != 1 and not isinstance(values[name], str):
            converted[name] = run_tables.scaled(values[name], factor)
            notes.append(f"{name} was converted from {given[name]} to {wanted[name]}.")
    return converted


def _params_file(folder: Path) -> Point | None:
    if not (file := folder / "params.json").exists():
        return None
    try:
        return dict(json.loads(read_text(file)))
    except (ValueError, TypeError):
        raise UserError(f"{file} must map names to values, in JSON.") from None


def _params_of(campaign: Campaign, folder: Path, notes: list[str]) -> Point:
    template = campaign.template_folder
    if (params := _params_file(folder)) is not None:
        return params
    if template is None:
        raise UserError(f"{folder} has no params.json. Write one: names to values.")
    point, differing = campaign.solver().parameters_of(
        folder, Template(template, campaign.config.simulator.verbatim)
    )
    if differing:
        more = f" and {len(differing) - 3} more" if len(differing) > 3 else ""
        notes.append(f"{folder} differs from the template in {', '.join(differing[:3])}{more}.")
    return point
