"""Finds named columns of numbers in a CSV, TSV or xlsx file."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from difflib import get_close_matches
from itertools import islice, takewhile
from pathlib import Path

from edu.errors import UserError, suggestion
from edu.tables.headings import fold, is_summary, name_and_unit
from edu.tables.numbers import NumberReader, has_no_value, is_absent, is_number
from edu.tables.sheets import Cell, Percent, Sheet, read_sheets
from edu.tables.summaries import sums_up

_HEADER_WITHIN = 100


class MissingColumnsError(UserError):
    pass


@dataclass(frozen=True)
class Row:
    place: str
    """The file and the line, for messages."""
    numbers: dict[str, float]
    """Without the blank cells. NaN where a cell says that it has no value."""
    words: dict[str, str]
    percent: set[str] = field(default_factory=set)
    """The numbers that have a percent sign: 35 stands for 35%."""
    others: dict[str, str] = field(default_factory=dict)
    """The cells of the columns that were not asked for, by heading."""


@dataclass(frozen=True)
class Table:
    rows: list[Row]
    units: dict[str, str]
    ignored: list[str]
    """The headings of the columns that were not read."""
    columns: list[str] = field(default_factory=list)
    """The names that were asked for and found."""
    summaries: list[str] = field(default_factory=list)
    """The places of the rows that were left out because they sum up the others."""
    sheet: str = ""


@dataclass(frozen=True)
class _Header:
    sheet: Sheet
    line: int
    cells: list[str]
    positions: dict[str, list[int]]


def read_table(
    path: Path,
    required: Sequence[str],
    optional: Sequence[str] = (),
    words: Sequence[str] = (),
    *,
    sheet: str | None = None,
    decimal: str | None = None,
    also_called: Mapping[str, str] | None = None,
) -> Table:
    """The rows below the first one that names all `required` columns.

    Columns hold numbers, but for those in `words`. Headings match in any letter case, with or
    without a unit in brackets; `also_called` has a second heading to try for a name.
    `decimal` is "." or ","; by default it is inferred.
    """
    header = _find_header(path, required, [*required, *optional, *words], also_called or {}, sheet)
    where = f"{path}, sheet '{header.sheet.name}', row" if header.sheet.name else f"{path}, line"
    for name, positions in header.positions.items():
        if len(positions) > 1:
            raise UserError(f"{where} {header.line}: '{name}' heads two columns. Remove one.")
    column = {name: positions[0] for name, positions in header.positions.items()}
    numeric = [name for name in column if name not in words]
    units = {name: _unit(header.cells[column[name]], name) for name in numeric}

    body: list[tuple[str, dict[str, Cell], list[Cell]]] = []
    summaries = []
    for line, cells in header.sheet.rows:
        named = {name: cells[index] if index < len(cells) else "" for name, index in column.items()}
        numbers = [named[name] for name in required if name not in words]
        if _is_filler(cells, [named[name] for name in required], numbers, header):
            continue
        if not body and all(map(_is_unit, numbers)):
            units |= {name: str(named[name]).strip("()[]") for name in numeric if named[name]}
            continue
        if is_summary(_label(cells)) and any(map(_is_no_run, numbers)):
            summaries.append(f"{where} {line}")
            continue
        if fault := _misfit(cells, header, max(column[name] for name in required)):
            raise UserError(f"{where} {line}: {fault}.")
        body.append((f"{where} {line}", named, cells))

    reader = NumberReader(
        (_bare(named[name]) for _, named, _ in body for name in numeric),
        header.sheet.delimiter,
        decimal,
    )
    unread = {i: cell for i, cell in enumerate(header.cells) if i not in column.values()}
    rows, labels = [], []
    for place, named, cells in body:
        rows.append(_row(place, named, words, reader))
        rows[-1].others.update({unread[i]: _text(x) for i, x in enumerate(cells) if i in unread})
        labels.append("" if _label(cells) in rows[-1].words.values() else _label(cells))
    for heading in unread.values():  # among other numbers, 1 and 0 are no answers
        if any(
            is_number(x) and x not in ("0", "1") for row in rows if (x := row.others.get(heading))
        ):
            for row in (row for row in rows if row.others.get(heading) in ("0", "1")):
                row.others[heading] += ".0"
    computed = _summaries(rows, labels, [name for name in required if name not in words])
    return Table(
        rows=[row for row in rows if row.place not in computed],
        units={name: unit for name, unit in units.items() if unit},
        ignored=list(filter(None, unread.values())),
        columns=list(column),
        summaries=summaries + computed,
        sheet=header.sheet.name,
    )


def _row(place: str, named: dict[str, Cell], words: Sequence[str], reader: NumberReader) -> Row:
    row = Row(place, {}, {})
    for name, cell in named.items():
        try:
            if name in words:
                row.words[name] = _text(cell)
            elif cell != "":
                row.numbers[name] = float(reader.read(_bare(cell)))
                if isinstance(cell, Percent) or _bare(cell) != cell:
                    row.percent.add(name)
        except ValueError as error:
            raise UserError(f"{place}, column {name}: {error}.") from None
    return row


def _bare(cell: Cell) -> Cell:
    return cell[:-1] if isinstance(cell, str) and re.search(r"[0-9]\s?%$", cell) else cell


def _text(cell: Cell) -> str:
    # A leading apostrophe is how a spreadsheet marks a cell as text.
    return cell.removeprefix("'") if isinstance(cell, str) else f"{cell:.15g}"


def _label(cells: list[Cell]) -> str:
    return next((_text(cell) for cell in cells if cell != ""), "")


def _is_no_run(cell: Cell) -> bool:
    """Of a cell that a run must fill."""
    return isinstance(cell, str) and (not cell or is_summary(cell))


def _summaries(rows: list[Row], labels: list[str], required: Sequence[str]) -> list[str]:
    """A label alone does not settle it, since a run may well be called `max`."""
    numbers = [
        {name: row.numbers[name] for name in required if name in row.numbers} for row in rows
    ]
    # Below numbered runs, any word may name a statistic.
    numbered = sum(1 for _ in takewhile(is_number, labels))
    is_odd = [
        is_summary(label) or (3 <= numbered <= n and not is_number(label) and len(required) > 1)
        for n, label in enumerate(labels)
    ]
    plain = [each for each, odd in zip(numbers, is_odd, strict=True) if not odd]
    found = []
    for row, label, own, odd in zip(rows, labels, numbers, is_odd, strict=True):
        if odd and sums_up(own, plain):
            found.append(row.place)
        elif is_summary(label) and not re.match("min|max|q|var|sigma|range|cov|[0-9]", fold(label)):
            raise UserError(
                f"{row.place} is labelled '{label}', so it may be a run or a summary of runs. "
                "Give it another label, or delete it."
            )
    # Or the last row has no label, where all the others have one.
    if len(rows) > 3 and not is_summary(labels[-1]):
        *above, last = rows
        is_bare = any(not x and all(r.others.get(h) for r in above) for h, x in last.others.items())
        if is_bare and sums_up(numbers[-1], plain[:-1], only_mean=True):
            found.append(last.place)
    return found


def _is_filler(cells: list[Cell], needed: list[Cell], numbers: list[Cell], header: _Header) -> bool:
    """A blank row, a comment, a rule, a note beside no run, or the header again."""
    if all(cell == "" for cell in needed) or cells == header.cells:
        return True
    if all(re.fullmatch(r"[-=:]{3,}", str(cell)) for cell in needed):
        return True
    # "#3" may be a run's label, and "#N/A" is a value.
    is_run = all(is_number(_bare(cell)) or has_no_value(cell) for cell in numbers)
    return str(cells[0]).startswith("# " if is_run else "#")


def _is_unit(cell: Cell) -> bool:
    """True of "1/min", but not of "9.5 deg" or "failed"."""
    if isinstance(cell, str) and has_no_value(cell) and not is_absent(cell):
        return False
    return not (is_number(cell) or re.match(r"[-+]?[0-9.,]+[^0-9.,/^]", str(cell)))


def _misfit(cells: list[Cell], header: _Header, last_needed: int) -> str | None:
    if not header.sheet.delimiter:
        return None
    too_many = any(cells[len(header.cells) :])
    # Where spaces separate, there is no telling which cell is the absent one.
    least = len(header.cells) if header.sheet.delimiter == " " else last_needed + 1
    if not too_many and len(cells) >= least:
        return None
    mend = "Keep one cell under each heading"
    if too_many and header.sheet.delimiter == ",":
        mend = "If numbers have decimal commas, save the table with semicolons or as .xlsx"
    return f"it has {len(cells)} cells, but the header has {len(header.cells)}. {mend}"


def _find_header(
    path: Path,
    required: Sequence[str],
    names: Sequence[str],
    also_called: Mapping[str, str],
    wanted_sheet: str | None,
) -> _Header:
    sheets = read_sheets(path)
    if wanted_sheet is not None:
        titles = [sheet.name for sheet in sheets if sheet.name]
        sheets = [sheet for sheet in sheets if fold(sheet.name) == fold(wanted_sheet)]
        if not sheets:
            advice = suggestion(wanted_sheet, titles)
            raise UserError(f"{path} has no sheet '{wanted_sheet}'. {advice}")
    complete: list[_Header] = []
    partial: list[_Header] = []
    for sheet in sheets:
        if complete and sheet.delimiter:
            break
        for line, row in islice(sheet.rows, _HEADER_WITHIN):
            cells = [str(cell) for cell in row]
            positions = _positions(cells, [*names, *also_called.values()])
            for name, other in also_called.items():
                if other in positions and name not in positions:
                    positions[name] = positions.pop(other)
            header = _Header(sheet, line, cells, {n: positions[n] for n in names if n in positions})
            if header.positions.keys() >= set(required):
                complete.append(header)
                break
            partial.append(header)
    if len(complete) > 1:
        titles = [f"'{header.sheet.name}'" for header in complete]
        raise UserError(f"{path} has runs on sheets {', '.join(titles)}. Choose one with --sheet.")
    if not complete:
        raise MissingColumnsError(_missing_columns(path, required, partial))
    return complete[0]


def _missing_columns(path: Path, required: Sequence[str], partial: list[_Header]) -> str:
    mend = f"One row must hold the headings {', '.join(required)}."
    nearest = max(partial, key=lambda header: len(header.positions), default=None)
    if nearest is None or not nearest.positions:
        return f"{path} has no header. {mend}"
    missing = [name for name in required if name not in nearest.positions]
    taken = {index for indices in nearest.positions.values() for index in indices}
    others = {fold(cell): cell for index, cell in enumerate(nearest.cells) if index not in taken}
    alike = get_close_matches(fold(missing[0]), others, n=1)
    hint = f" Is it '{others[alike[0]]}'?" if alike else ""
    return f"{path} has no column {', '.join(map(repr, missing))}.{hint} {mend}"


def _positions(cells: list[str], names: Sequence[str]) -> dict[str, list[int]]:
    headings = [cell.lstrip("#' ")[:200] for cell in cells]
    bare = [name_and_unit(each)[0] for each in headings]
    folded = [fold(each) for each in bare]
    all_folded = [fold(name) for name in set(names)]
    positions = {}
    for name in names:
        key = fold(name)
        # Parameters `d` and `D` can only be told apart by letter case.
        loosely = all_folded.count(key) == 1
        found = [
            index
            for index, heading in enumerate(headings)
            if name in (heading, bare[index]) or (loosely and key == folded[index])
        ]
        if found:
            positions[name] = found
    return positions


def _unit(heading: str, name: str) -> str:
    return name_and_unit(heading)[1] if heading != name else ""
