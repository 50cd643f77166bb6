"""From a file to its rows of numbers, a few lines at a time, so that little memory is needed."""

import math
import re
from array import array
from collections.abc import Iterator
from contextlib import suppress
from itertools import chain, islice
from pathlib import Path

import numpy as np

from edu.errors import UserError
from edu.tables.headings import fold, is_summary
from edu.tables.numbers import has_no_value, is_absent, to_float
from edu.tables.series.header import COMMENT, Column, uncommented
from edu.tables.series.layout import NO_BRACKETS, Layout, cells_of, is_value, is_word, layout_of
from edu.tables.series.series import Series
from edu.tables.sheets import read_sheets
from edu.text import BOM, decode, is_binary

LONGEST_LINE = 10_000_000
SAMPLE_ROWS = 30
ROWS_AT_ONCE = 200
_MOST_SUBJECTS = 20
_STARTS_WITH_NUMBER = re.compile(r'[\s"(|]*[-+]?\.?[0-9]')

Line = tuple[int, str]


def read_pieces(path: Path, decimal: str | None = None, row: str | None = None) -> list[Series]:
    """A file's rows, with a new piece wherever its header recurs. Empty if it has none.

    `decimal` is "." or ","; by default it is inferred. With `row`, only rows that have that word.
    """
    lines: Iterator[Line] = enumerate(_lines(path), 1)
    pieces, ahead = list[Series](), list[Line]()
    while True:
        sample = _sample(chain(again := iter(ahead), lines))
        layout = layout_of([line for _, line in sample], decimal)
        if layout is None:
            if len(sample) < 2:
                return pieces
            ahead = [sample[-1], *again]
            continue
        block = _Block(path, layout, [line for _, line in sample[: layout.start]], row)
        waiting = iter([*sample[layout.start :], *again])
        ahead = [*block.read(chain(waiting, lines)), *waiting]
        pieces += block.close()


def _lines(path: Path) -> Iterator[str]:
    try:
        with path.open("rb") as raw:
            start = raw.read(8192)
        if start.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
            yield from _workbook_lines(path)
            return
        text, encoding = decode(start[: start.rfind(b"\n") + 1] if b"\0" not in start else start)
        if is_binary(text.replace("\0", "")):
            raise UserError(f"{path} is not a text file. Check that it is the right file.")
        with path.open(encoding=encoding, errors="replace") as file:
            yield file.readline(LONGEST_LINE).lstrip(BOM)
            yield from iter(lambda: file.readline(LONGEST_LINE), "")
    except OSError as error:
        raise UserError(f"{path} cannot be read: {error.strerror}.") from None


def _workbook_lines(path: Path) -> list[str]:
    sheets = {sheet.name: [cells for _, cells in sheet.rows] for sheet in read_sheets(path)}
    filled = {name: rows for name, rows in sheets.items() if any(map(any, rows))}
    if len(filled) > 1:
        raise UserError(f"{path} has the sheets {', '.join(filled)}. Keep one.")
    rows = next(iter(filled.values()), [])
    width = max(map(len, rows), default=0)
    return ["\t".join(map(str, cells + [""] * (width - len(cells)))) + "\n" for cells in rows]


def _sample(lines: Iterator[Line]) -> list[Line]:
    """The header and the first rows, up to where the header recurs."""
    sample: list[Line] = []
    header, rows = set[str](), 0
    for number, line in lines:
        sample.append((number, line))
        opening = re.split(r"[\s,;]+", uncommented(line).strip())[0]
        if _STARTS_WITH_NUMBER.match(line):
            rows += 1
        elif not rows:
            header.add(opening)
        elif opening and opening in header:
            break
        if rows == SAMPLE_ROWS or len(sample) == 1000 * SAMPLE_ROWS:
            break
    return sample


class _Block:
    """One header and the rows below it."""

    def __init__(self, path: Path, layout: Layout, header: list[str], row: str | None) -> None:
        self.path, self.layout, self.header, self.wanted = path, layout, header, row
        self.columns = layout.columns or [Column()] * layout.width
        self.values = array("d")
        self.absent = array("q")
        self.faults: dict[int, str] = {}
        self.subjects: dict[str, None] = {}
        self.summaries: dict[int, str] = {}
        self.cut = self.before = ""

    def read(self, lines: Iterator[Line]) -> list[Line]:
        """Take rows until another header begins, and return the lines that belong to that."""
        others: list[Line] = []
        while chunk := list(islice(lines, ROWS_AT_ONCE)):
            if not others and not self.cut and self._add_all([line for _, line in chunk]):
                continue
            for position, (number, text) in enumerate(chunk):
                # A node that dies can leave zeros where its last writes should be.
                line = text.strip("\0\x1a")
                cells = [] if COMMENT.match(line) else cells_of(line, self.layout.shape.delimiter)
                if not self._is_row(cells):
                    others += [(number, line)] if line.strip() else []
                elif any(self._is_header(other, len(cells)) for _, other in others):
                    return [*others, *chunk[position:]]
                else:
                    others = self._add(number, line, cells)
        return []

    def _add_all(self, lines: list[str]) -> bool:
        """The quick way, which takes only whole rows of plain numbers, or else none."""
        shape = self.layout.shape
        if self.layout.commas or self.wanted or not lines[-1].endswith("\n") or lines[0].isspace():
            return False
        has_vectors = len(shape.groups) < self.layout.width
        bare = [line.translate(NO_BRACKETS) for line in lines] if has_vectors else lines
        try:
            separator = None if shape.delimiter == " " else shape.delimiter
            rows = np.loadtxt(bare, delimiter=separator, ndmin=2, comments=None)
        except ValueError:
            return False
        if rows.shape[1] != self.layout.width:
            return False
        self.values.frombytes(rows.tobytes())
        self.before = lines[-1]
        return True

    def _is_row(self, cells: list[str]) -> bool:
        if not any(cell.strip("-") and not is_word(cell) for cell in cells):
            return False
        return not self.layout.is_numeric[0] or not (is_word(cells[0]) or self._is_blank(cells))

    def _is_blank(self, cells: list[str]) -> bool:
        """A row without its time is a summary, unless no row has anything there."""
        return not cells[0] and bool(self.columns[0].name)

    def _is_header(self, line: str, width: int) -> bool:
        words = re.findall(r'[^\s,;|"]+', uncommented(line))
        known = re.findall(r'[^\s,;|"]+', " ".join(column.name for column in self.columns))
        if known and len(set(words) & set(known)) >= min(2, len(known)):
            return True
        if COMMENT.match(line):
            return len(words) == width and words[:1] == known[:1]
        cells = cells_of(line, self.layout.shape.delimiter)
        return len(cells) == width and all(re.search(r"\w", x) and is_word(x) for x in cells)

    def _add(self, number: int, line: str, cells: list[str]) -> list[Line]:
        """Returns the start of a header, if one was written straight after a cut line."""
        if self.cut:
            raise UserError(f"{self.cut}. The file is damaged.")
        remark = line[line.find("#") :] if "#" in line else ""
        opening = self.header[0].split()[:2] if self.header else None
        glued = [(number, remark)] if remark and remark.split()[:2] == opening else []
        width, place = self.layout.width, f"{self.path}, line {number}"
        if len(cells) != width:
            self.cut = f"{place}, has {len(cells)} columns, not {width}"
        elif (glued or not line.endswith("\n")) and self._ends_early(cells):
            self.cut = f"{place}, ends in the middle of a number or row"
        elif self.wanted is None or self.wanted in cells:
            if not self.layout.is_numeric[0] and is_summary(cells[0]):
                self.summaries[len(self.values) // width] = cells[0]
            for index, cell in enumerate(cells):
                self.values.append(self._value(place, index, cell))
            self.before = line
        return glued

    def _ends_early(self, cells: list[str]) -> bool:
        """Of a last line with no line end, which people's scripts also leave."""
        above = cells_of(self.before, self.layout.shape.delimiter)
        if not above and self.header and all(map(COMMENT.match, self.header)):
            widest = max(len(uncommented(line).split()) for line in self.header)
            if (not self.layout.columns or len(cells) == 1) and widest > len(cells):
                return True
        whole, last = (
            re.sub(r"[0-9]", "0", cell.lstrip("-+").replace("+", "-").lower())
            for cell in ((above or cells[:-1] or [""])[-1], cells[-1])
        )
        is_fixed = re.fullmatch(r"0\.0{4,}e-0+", whole)
        return bool(is_fixed) and whole != last and whole.startswith(last)

    def _value(self, place: str, index: int, cell: str) -> float:
        commas = self.layout.commas
        if commas is None and "_" not in cell:
            with suppress(ValueError):
                return float(cell)
        try:
            if commas is None and (value := to_float(cell)) is not None:
                return value
            if is_absent(cell):
                self.absent.append(len(self.values))
                return math.nan
            if commas and is_value(cell) and re.search("[0-9],|,[0-9]|^[-+0-9. ]+$", cell):
                return commas.read(cell)
            if (value := to_float(cell.replace("\N{MINUS SIGN}", "-"))) is not None:
                return value
            if has_no_value(cell):
                return math.nan
            raise ValueError(f"{cell[:40]!r} is not a number")
        except ValueError as error:
            name = self.columns[index].name or index + 1
            self.faults.setdefault(index, f"{place}, column {name}: {error}.")
        is_subject = (
            not self.layout.is_numeric[index] and self.layout.is_numeric.index(False) == index
        )
        if is_subject and len(self.subjects) < _MOST_SUBJECTS:
            self.subjects[cell] = None
        return math.nan

    def close(self) -> list[Series]:
        rows = np.frombuffer(self.values)
        rows[np.isnan(rows)] = np.inf
        rows[np.asarray(self.absent, dtype=int)] = np.nan
        rows, notes = self._without_summaries(rows.reshape(-1, self.layout.width))
        if not len(rows):
            return []
        names, units, qualifiers = zip(*self.columns, strict=True)
        banner = uncommented(self.header[0]).strip() if self.header else ""
        faults: dict[str, str] = {}
        series = Series(
            self.path, banner, names, units, qualifiers, rows,
            faults=faults, cut=self.cut, subjects=tuple(self.subjects), notes=notes,
        )  # fmt: skip
        faults |= {series.labels[index]: fault for index, fault in self.faults.items()}
        return [series]

    def _without_summaries(self, rows: np.ndarray) -> tuple[np.ndarray, tuple[str, ...]]:
        """Among rows that all have labels, a total may be just what the user is after."""
        if len(self.summaries) in (0, len(rows)):
            return rows, ()
        for label in self.summaries.values():
            if re.search("total|sum|net|gesamt", fold(label)):
                raise UserError(
                    f"{self.path} has a row '{label}' beside the rows that it may add up. "
                    f"Say which to read, as with `row: {label}`."
                )
        note = f"without the row {', '.join(map(repr, self.summaries.values()))}"
        return np.delete(rows, list(self.summaries), axis=0), (note,)
