"""What the rows of a user's table say about runs, in the campaign's names and units."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Literal

from edu.campaign.config import OWN_COLUMNS, Config
from edu.campaign.config.derived import OUTPUT_PREFIX
from edu.campaign.store.case import Result
from edu.campaign.store.records import Fidelity
from edu.campaign.store.runs import Run
from edu.engine import names as engine
from edu.errors import UserError
from edu.exchange.endings import ending_of, has_doubtful_remark
from edu.tables import MissingColumnsError, Row, Table, read_table, units
from edu.tables.headings import name_and_unit
from edu.tables.numbers import DECIMAL_MARKS, has_no_value, is_number, to_float

NOT_A_SOLVER = ("stand-in", "analytic")

_LEVELS: dict[str, Fidelity] = {
    "fine": "fine",
    "high": "fine",
    "coarse": "coarse",
    "low": "coarse",
    "related": "related",
}


@dataclass(frozen=True)
class TableOptions:
    sheet: str | None = None
    decimal: Literal["point", "comma"] | None = None
    coarse: bool = False
    failed: str | None = None
    """The result that stands for a failed run, or `none`."""
    related: bool = False

    @property
    def fidelity(self) -> Fidelity | None:
        """Of all runs, if the user has said."""
        return "related" if self.related else "coarse" if self.coarse else None


def output_headings(config: Config) -> dict[str, str]:
    """The heading of each output that the campaign uses, the objective's first."""
    taken = {*config.parameters, *OWN_COLUMNS, "fidelity", "stale"}
    return {name: OUTPUT_PREFIX * (name in taken) + name for name in config.used_outputs}


def output_units(config: Config, runs: Sequence[Run]) -> dict[str, str]:
    """As declared, or else as the solver gives them, or else as the earlier runs have them."""
    known = [run for run in runs if run.status != "withdrawn"]
    seen = {name: unit for run in known for name, unit in run.units.items()}
    declared = getattr(config.simulator, "outputs", {})
    built_in = engine.UNITS if config.solver().has_traces() else {}
    return (
        seen
        | {name: unit for name, unit in built_in.items() if name not in declared}
        | {name: each.unit for name, each in declared.items() if getattr(each, "unit", "")}
    )


def read_run_table(
    config: Config,
    path: Path,
    keys: Sequence[str],
    options: TableOptions,
    also: Sequence[str] = (),
    words: Sequence[str] = (),
    spelt: Callable[[str], str] = str,
) -> Table:
    """`keys` are the columns that tell the runs apart; those in `also` may be absent. `spelt`
    gives the table's heading for a name."""
    headings, needed = output_headings(config), config.needs.objective
    about = [name for name in ("status", "source", "fidelity") if name not in config.parameters]
    texts = [name for name, span in config.ranges.items() if span.is_words]
    try:
        table = read_table(
            path,
            required=[*map(spelt, [*keys, *(headings[name] for name in needed)])],
            optional=[*map(spelt, [*headings.values(), *also])],
            words=[*about, *words, *map(spelt, texts)],
            sheet=options.sheet,
            decimal=DECIMAL_MARKS[options.decimal],
            also_called={
                spelt(heading): spelt(name)
                for name, heading in headings.items()
                if name not in (heading, "case", *config.parameters)
            },
        )
    except MissingColumnsError as error:
        if curves := [name for name in needed if name in config.needs.curves]:
            why = f"If {curves[0]} is a curve, no table can hold it: import the cases' folders."
            raise MissingColumnsError(f"{error} {why}") from None
        if config.objective.output not in config.derived:
            raise
        why = f"{config.objective.output} is a formula, and is always computed afresh."
        raise MissingColumnsError(f"{error} {why}") from None
    if config.is_sweep and (more := _further_outputs(table, [*also, *words], spelt)):
        return read_run_table(config, path, keys, options, [*also, *more], words, spelt)
    if not table.rows:
        raise UserError(f"{path} has a header but no runs. Check that it is the right file.")
    return table


def _further_outputs(table: Table, known: Sequence[str], spelt: Callable[[str], str]) -> list[str]:
    """A sweep names no output, so any further column of numbers is one."""
    prefix, found = spelt("?")[:-1], []
    for heading in table.ignored:
        cells = [row.others.get(heading, "") for row in table.rows]
        name = name_and_unit(heading)[0].removeprefix(prefix)
        is_numeric = any(map(is_number, cells)) and all(
            is_number(x) or has_no_value(x) for x in cells
        )
        found += [name] * (is_numeric and name not in {*OWN_COLUMNS, *known})
    return found


def in_campaigns_units(
    config: Config, table: Table, path: Path, runs: Sequence[Run], notes: list[str]
) -> Table:
    headings, known = output_headings(config), output_units(config, runs)
    wanted = {name: parameter.unit for name, parameter in config.parameters.items()}
    wanted |= {heading: known.get(name, "") for name, heading in headings.items()}
    rows = [replace(row, numbers=dict(row.numbers)) for row in table.rows]
    for name in filter(wanted.__contains__, table.columns):
        given, span = table.units.get(name, ""), config.ranges.get(name)
        filled = [row for row in rows if name in row.numbers]
        is_share = span is not None and max(-span.low, span.high) <= 1
        unit = wanted[name] or given or ("-" if is_share else "")
        for row in (row for row in filled if name in row.percent):
            row.numbers[name] = scaled(row.numbers[name], _percent(row, name, unit))
        plain = [row for row in filled if name not in row.percent]
        factor = units.factor(given, unit) if given and plain else 1.0
        clash = f"{path} gives {name} in '{given}', and the campaign in '{unit}'."
        if factor is None and given != "-" != unit:
            # Only a parameter has a range, which can show two spellings to be one unit.
            fits = span and any(span.low <= row.numbers[name] <= span.high for row in plain)
            if not fits or units.differ(given, unit):
                raise UserError(f"{clash} Convert the column, or spell the unit alike.")
            notes.append(f"{clash} They were taken to be the same.")
        elif factor not in (None, 1):
            if given == "-":  # which may be a fraction, or only say that no unit was given
                raise UserError(f"{clash} Write [fraction] or [{unit}] in its heading.")
            notes.append(f"{clash} Its numbers were multiplied by {factor:g}.")
            for row in plain:
                row.numbers[name] = scaled(row.numbers[name], factor or 1)
    converted = {name: wanted.get(name) or unit for name, unit in table.units.items()}
    return replace(table, rows=rows, units=converted)


def without_failure_codes(
    config: Config, table: Table, path: Path, code: str | None, notes: list[str]
) -> Table:
    """Other tools give a failed run a result such as -1, which would pass for the best."""
    if code and (code.lower() == "none" or to_float(code) is None):
        if code.lower() != "none":
            raise UserError(f"--failed: '{code}' is not a number. Give one, or none.")
        return table
    for heading in (output_headings(config)[name] for name in config.needs.objective):
        rows = [x for x in table.rows if math.isfinite(x.numbers.get(heading, math.nan))]
        values = sorted(row.numbers[heading] for row in rows if ending_of(row)[0] == "ok")
        for row in (row for row in rows if code and row.numbers[heading] == to_float(code)):
            row.numbers[heading] = math.nan
        for end in () if code else dict.fromkeys(values[:1] + values[-1:]):
            others, count = [x for x in values if x != end], values.count(end)
            if len(others) < 3 or end % 1 or not any(x % 1 for x in others):
                continue
            said = (
                f"{path}: {heading} is exactly {end:g} in {count} of the runs, beyond all others."
            )
            mend = f"If that stands for a failure, give --failed={end:g}."
            is_apart = others[0] > 0 and (count > 1 or others[0] - end > others[-1] - others[0])
            if end in (-1, -9, -99) and is_apart:
                raise UserError(f"{said} {mend} If it is a result, give --failed=none.")
            notes += [f"{said} {mend}"] * (count > 1 or end == -1)
    return table


def scaled(value: float, factor: float) -> float:
    """So that 72 bar are 7.2 MPa, and not 7.200000000000001."""
    return float(f"{value * factor:.15g}")


def _percent(row: Row, name: str, unit: str) -> float:
    if factor := unit and units.factor("%", unit):
        return factor
    shown = row.numbers[name]
    raise UserError(
        f"{row.place}: {name} is {shown:g}%, which may mean {shown:g} or {shown / 100:g}. Write "
        "plain numbers, or say which with the unit % or fraction, in the campaign or the heading."
    )


def result_of(config: Config, table: Table, row: Row, blank_fails: bool) -> Result | None:
    """None for a row that has no result yet, or was withdrawn."""
    ending, said = ending_of(row)
    headings, needed = output_headings(config), config.needs.objective
    if config.is_sweep:
        others = [
            n
            for n in table.columns
            if n
            not in {
                *OWN_COLUMNS,
                *config.parameters,
                *headings.values(),
                *config.derived,
                *row.words,
            }
        ]
        headings |= dict(zip(others, others, strict=True))
        needed = needed or tuple(others[:1])
    given = {name: row.numbers[each] for name, each in headings.items() if each in row.numbers}
    outputs = {name: value for name, value in given.items() if math.isfinite(value)}
    units = {name: table.units[headings[name]] for name in outputs if headings[name] in table.units}
    # Rows from another campaign's results.csv stay marked as not from a solver.
    marked = row.words.get("source")
    source = marked if marked in NOT_A_SOLVER else "imported"
    if ending == "none":
        return None
    if ending != "ok":
        return Result(ending, reason=f"{row.place} says '{said}'", source=source)
    lacking = [name for name in needed if name not in outputs] if needed else ["any output"]
    if not lacking:
        return Result("ok", outputs, units, source=source)
    if blank_fails or given.keys() & lacking:
        return Result("failed", reason=f"{row.place} has no value of {lacking[0]}", source=source)
    return None


def fidelity_of(config: Config, row: Row) -> Fidelity | None:
    word = "" if "fidelity" in config.parameters else row.words.get("fidelity", "")
    if word and word.lower() not in _LEVELS:
        raise UserError(f"{row.place}: the fidelity is '{word}'. Write fine or coarse.")
    return _LEVELS.get(word.lower())


def remarks(config: Config, table: Table, path: Path, good: Sequence[Row]) -> list[str]:
    """What the user should know about a table that could be read. `good` rows have a result."""
    notes = [f"{place} sums up the other rows, and was left out." for place in table.summaries]
    headings = output_headings(config)
    for name in config.used_outputs:
        lacking = [
            row for row in good if not math.isfinite(row.numbers.get(headings[name], math.nan))
        ]
        effect = "They cannot be tolerable" if name in config.solver_outputs else "Formulas need it"
        if lacking:
            notes.append(
                f"{path} has no {headings[name]} for {len(lacking)} of its runs. {effect}: add it, "
                "and give the table again."
            )
    for row in [row for row in good if has_doubtful_remark(row)][:3]:
        notes.append(f"{row.place} mentions a failure, but counts as good. A `status` would tell.")
    return notes


def agree(first: float | str, second: float | str) -> bool:
    """Equal but for the digits that a spreadsheet drops when it saves a CSV file."""
    if isinstance(first, str) or isinstance(second, str):
        return first == second
    return math.isclose(first, second, rel_tol=1e-8, abs_tol=0)


def same_outcome(first: dict[str, float], second: dict[str, float], *needed: str) -> bool:
    """Of two runs' outputs: both lack one that is needed, or both have the same."""
    has_all = [outputs.keys() >= set(needed) for outputs in (first, second)]
    return (
        all(agree(first[name], second[name]) for name in needed)
        if all(has_all)
        else not any(has_all)
    )
