"""A file's cells, in each of the ways that it might be split into them."""

import csv
import io
import re
import warnings
import zipfile
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from edu.errors import UserError
from edu.text import MB, read_bytes, read_text

MAX_BYTES = 20 * MB
MAX_ROWS = 100_000
MAX_COLUMNS = 1000
NOT_CALCULATED = "a formula that was never calculated"

Cell = str | float


class Percent(float):
    """The 35 of a cell that shows 35%, for which a workbook stores 0.35."""


@dataclass(frozen=True)
class Sheet:
    """A worksheet, or a text file split at one delimiter."""

    rows: Iterator[tuple[int, list[Cell]]]
    """Each with its line number. Lazy, since most splits are dropped after a few rows."""
    name: str = ""
    delimiter: str = ""


def read_sheets(path: Path) -> list[Sheet]:
    raw = read_bytes(path, MAX_BYTES)
    if raw.startswith(b"PK\x03\x04"):
        return _worksheets(path, raw)
    if raw.startswith(b"\xd0\xcf\x11\xe0"):
        raise UserError(f"{path} is an old or encrypted Excel file. Save it as .xlsx or CSV.")
    text = read_text(path, MAX_BYTES)
    if text.count("\n") > MAX_ROWS:
        raise UserError(f"{path} has more than {MAX_ROWS} rows. Keep only the runs.")
    return [Sheet(_split(path, text, each), delimiter=each) for each in "\t;,| "]


def split_line(line: str, delimiter: str) -> list[str]:
    """One line's cells, without their quotation marks and padding."""
    if '"' not in line:
        return line.split() if delimiter == " " else [x.strip() for x in line.split(delimiter)]
    try:
        return [cell.strip() for cell in next(_cells([line.rstrip("\n")], delimiter), [])]
    except csv.Error:
        return [line]


def _cells(lines: Iterable[str], delimiter: str) -> Any:
    if delimiter == " ":
        lines = (re.sub(r"\s+", " ", line.lstrip("# \t").rstrip()) + "\n" for line in lines)
    return csv.reader(lines, delimiter=delimiter, skipinitialspace=True)


def _split(path: Path, text: str, delimiter: str) -> Iterator[tuple[int, list[Cell]]]:
    lines = text.split("\n")
    reader = _cells((line + "\n" for line in lines), delimiter)
    start = 1
    try:
        for row in reader:
            if reader.line_num == len(lines) and row and row[-1].endswith("\n"):
                raise csv.Error("a quotation mark is never closed")
            yield start, [cell.strip() for cell in row]
            start = reader.line_num + 1
    except csv.Error as error:
        raise UserError(f"{path}, line {start}: {error}. Mend that line.") from None


def _worksheets(path: Path, raw: bytes) -> list[Sheet]:
    try:
        with zipfile.ZipFile(io.BytesIO(raw)) as archive:
            if sum(member.file_size for member in archive.infolist()) > 5 * MAX_BYTES:
                raise ValueError(f"it unpacks to more than {5 * MAX_BYTES // MB} MB")
        values, formulas = _load(raw, data_only=True), _load(raw, data_only=False)
    except Exception as error:  # openpyxl has no error class of its own for a damaged file
        raise UserError(
            f"{path} cannot be read as an Excel workbook ({error}). Save it as .xlsx or CSV."
        ) from None
    return [
        Sheet(
            enumerate(
                [list(map(_cell, *pair)) for pair in zip(rows, formulas[name], strict=True)], 1
            ),
            name,
        )
        for name, rows in values.items()
    ]


def _load(raw: bytes, data_only: bool) -> dict[str, list[tuple[object, ...]]]:
    import openpyxl

    sheets: dict[str, list[tuple[object, ...]]] = {}
    with warnings.catch_warnings(action="ignore"):  # they concern styles and extensions
        book = openpyxl.load_workbook(io.BytesIO(raw), read_only=True, data_only=data_only)
        for sheet in book.worksheets:
            sheet.reset_dimensions()  # some programs record a size that is too small
            rows = sheets[sheet.title] = []
            for number, row in enumerate(sheet.iter_rows(), 1):
                if number <= MAX_ROWS:
                    rows.append(tuple(map(_shown, row[:MAX_COLUMNS])))
                elif any(cell.value is not None for cell in row):
                    raise ValueError(f"sheet '{sheet.title}' has more than {MAX_ROWS} rows")
    return sheets


def _shown(cell: Any) -> object:
    # A percent sign in quotation marks or behind a backslash is only a label.
    is_scaled = "%" in re.sub(r'"[^"]*"|[\\_].', "", cell.number_format or "")
    if is_scaled and type(cell.value) in (int, float):
        return Percent(f"{100 * cell.value:.15g}")
    return cell.value


def _cell(value: object, formula: object) -> Cell:
    if isinstance(value, Percent):
        return value
    if value is None:
        return "" if formula is None else NOT_CALCULATED
    if isinstance(value, int | float) and not isinstance(value, bool):
        return float(value)
    return str(value).strip()
