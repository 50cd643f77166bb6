"""Two columns of a measurement, which a rig or a person may have saved in any way."""

import re
from itertools import islice
from pathlib import Path

import numpy as np

from edu.errors import UserError
from edu.tables.headings import fold, is_clock, name_and_unit
from edu.tables.reading import MissingColumnsError, read_table
from edu.tables.series.scanning import read_pieces
from edu.tables.sheets import MAX_BYTES, MAX_ROWS, read_sheets

Columns = tuple[np.ndarray, np.ndarray, str]


def read_columns(
    path: Path, column: str, along: str | None, sheet: str | None, decimal: str | None
) -> Columns:
    """The abscissae, the values and their unit. A table with headings is read as a table of runs
    is. One that is too long for that, or has none, is read as a solver's."""
    is_long = path.stat().st_size > MAX_BYTES or path.read_bytes().count(b"\n") > MAX_ROWS
    by_number = any(re.fullmatch(r"(?i)(column\s*)?\d+", each or "") for each in (column, along))
    if is_long or by_number or not (along := along or _abscissa(path, column, sheet)):
        return _as_a_solvers(path, column, along, decimal)
    try:
        table = read_table(path, [along, column], sheet=sheet, decimal=decimal)
    except MissingColumnsError:
        if path.read_bytes().startswith(b"PK"):
            raise
        return _as_a_solvers(path, column, along, decimal)
    rows = [row for row in table.rows if not np.isnan(row.numbers.get(column, np.nan))]
    for row in rows:
        if not np.isfinite([row.numbers.get(along, np.nan), row.numbers[column]]).all():
            raise UserError(f"{row.place} lacks a finite {along} or {column}. Mend or remove it.")
    x, y = (np.array([row.numbers[name] for row in rows]) for name in (along, column))
    return x, y, table.units.get(column, "")


def _abscissa(path: Path, column: str, sheet: str | None) -> str | None:
    """The heading of the time or angle beside the column, or else the first heading."""
    for each in (each for each in read_sheets(path) if sheet in (None, each.name)):
        for _, cells in islice(each.rows, 100):
            names = [name_and_unit(str(cell).lstrip("# "))[0] for cell in cells if cell != ""]
            others = [name for name in names if fold(name) != fold(name_and_unit(column)[0])]
            if 0 < len(others) < len(names):
                clocks = list(filter(is_clock, others))
                if len(clocks) > 1 or not (clocks or others[0] == names[0] or len(others) == 1):
                    raise UserError(
                        f"{path}: {column} may lie along any of {', '.join(clocks or others)}. "
                        "Say which, with `along`."
                    )
                return (clocks or others)[0]
    return None


def _as_a_solvers(path: Path, column: str, along: str | None, decimal: str | None) -> Columns:
    pieces = list(read_pieces(path, decimal, None))
    if len(pieces) != 1:
        raise UserError(f"{path} holds {len(pieces)} tables of numbers. Give a file with one.")
    (series,) = pieces
    index = series.index(column)
    clock = next((n for n, name in enumerate(series.names) if is_clock(name)), 0)
    clock = series.index(along) if along else clock
    if clock == index:
        raise UserError(f"{path}: name the column that {column} lies along, with `along`.")
    rows = np.flatnonzero(~np.isnan(series.rows[:, index]))
    return series.checked(clock, rows), series.checked(index, rows), series.units[index]
