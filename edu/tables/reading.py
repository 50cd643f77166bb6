"""Finds named columns of numbers in a CSV, TSV or xlsx file."""

import re
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass
from difflib import get_close_matches
from itertools import islice
from pathlib import Path

from edu.errors import UserError, suggestion
from edu.tables.numbers import NumberReader, has_no_value, is_number
from edu.tables.sheets import Cell, Sheet, read_sheets

_HEADER_WITHIN = 100
_WITH_UNIT = re.compile(r"(.+?)\s*(?:\(((?:[^()]|\([^()]*\))*)\)|\[([^\[\]]*)\])")


class MissingColumnsError(UserError):
    pass


@dataclass(frozen=True)
class Row:
    place: str
    """The file and the line, for messages."""
    numbers: dict[str, float]
    """Without the blank cells. NaN where a cell says that it has no value."""
    words: dict[str, str]


@dataclass(frozen=True)
class Table:
    rows: list[Row]
    units: dict[str, str]
    ignored: list[str]
    """The headings of the columns that were not read."""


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
) -> Table:
    """The rows below the first one that names all `required` columns.

    `optional` columns hold numbers too, and `words` hold text. Headings match in any letter
    case, with or without a unit in brackets. `decimal` is "." or ","; by default it is inferred.
    """
    header = _find_header(path, required, [*required, *optional, *words], sheet)
    where = f"{path}, sheet '{header.sheet.name}', row" if header.sheet.name else f"{path}, line"
    for name, positions in header.positions.items():
        if len(positions) > 1:
            raise UserError(f"{where} {header.line}: '{name}' heads two columns. Remove one.")
    column = {name: positions[0] for name, positions in header.positions.items()}
    numeric = [name for name in column if name not in words]
    units = {name: _unit(header.cells[column[name]], name) for name in numeric}

    body: list[tuple[str, dict[str, Cell]]] = []
    for line, cells in header.sheet.rows:
        named = {name: cells[index] if index < len(cells) else "" for name, index in column.items()}
        needed = [named[name] for name in required]
        if _is_filler(cells, needed, header):
            continue
        if not body and all(map(_is_unit, needed)):
            units |= {name: str(named[name]).strip("()[]") for name in numeric if named[name]}
            continue
        if fault := _misfit(cells, header, max(column[name] for name in required)):
            raise UserError(f"{where} {line}: {fault}.")
        body.append((f"{where} {line}", named))

    reader = NumberReader(
        (named[name] for _, named in body for name in numeric), header.sheet.delimiter, decimal
    )
    return Table(
        rows=[_row(place, named, words, reader) for place, named in body],
        units={name: unit for name, unit in units.items() if unit},
        ignored=[cell for i, cell in enumerate(header.cells) if cell and i not in column.values()],
    )


def _row(place: str, named: dict[str, Cell], words: Sequence[str], reader: NumberReader) -> Row:
    row = Row(place, {}, {})
    for name, cell in named.items():
        try:
            if name in words:
                row.words[name] = str(cell)
            elif cell != "":
                row.numbers[name] = reader.read(cell)
        except ValueError as error:
            raise UserError(f"{place}, column {name}: {error}.") from None
    return row


def _is_filler(cells: list[Cell], needed: list[Cell], header: _Header) -> bool:
    """A blank row, a comment, a rule, a note beside no run, or the header again."""
    if all(cell == "" for cell in needed) or cells == header.cells:
        return True
    if all(re.fullmatch(r"[-=:]{3,}", str(cell)) for cell in needed):
        return True
    # "#3" may be a run's label, and "#N/A" is a value.
    is_run = all(is_number(cell) or has_no_value(cell) for cell in needed)
    return str(cells[0]).startswith("# " if is_run else "#")


def _is_unit(cell: Cell) -> bool:
    """True of "1/min", but not of "9.5 deg"."""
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
    path: Path, required: Sequence[str], names: Sequence[str], wanted_sheet: str | None
) -> _Header:
    sheets = read_sheets(path)
    if wanted_sheet is not None:
        titles = [sheet.name for sheet in sheets if sheet.name]
        sheets = [sheet for sheet in sheets if _fold(sheet.name) == _fold(wanted_sheet)]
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
            header = _Header(sheet, line, cells, _positions(cells, names))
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
    others = {_fold(cell): cell for index, cell in enumerate(nearest.cells) if index not in taken}
    alike = get_close_matches(_fold(missing[0]), others, n=1)
    hint = f" Is it '{others[alike[0]]}'?" if alike else ""
    return f"{path} has no column {', '.join(map(repr, missing))}.{hint} {mend}"


def _positions(cells: list[str], names: Sequence[str]) -> dict[str, list[int]]:
    headings = [cell.lstrip("#' ")[:200] for cell in cells]
    bare = [match[1] if (match := _WITH_UNIT.fullmatch(each)) else each for each in headings]
    folded = [_fold(each) for each in bare]
    all_folded = [_fold(name) for name in set(names)]
    positions = {}
    for name in names:
        key = _fold(name)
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


def _fold(name: str) -> str:
    return re.sub(r"[\s_\u200b\ufeff]", "", unicodedata.normalize("NFKC", name)).casefold()


def _unit(heading: str, name: str) -> str:
    match = _WITH_UNIT.fullmatch(heading)
    return (match[2] or match[3] or "").strip() if match and heading != name else ""
