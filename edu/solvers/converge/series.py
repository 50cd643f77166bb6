"""Time-series files (`*.out`): a header of `#` lines, then rows of numbers."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import pairwise
from pathlib import Path

import numpy as np

from edu.errors import UserError, suggestion
from edu.text import BOM, decode

ROWS_AT_ONCE = 20_000
LONGEST_LINE = 1_000_000
_BANNER = re.compile(r"\s*(CONVERGE|edu-standin)")


@dataclass(frozen=True)
class Series:
    """Rows in order of their first column, which is a crank angle or a time.

    A column's qualifier is its other header word, such as `bound_id_6`, or empty.
    """

    path: Path
    banner: str
    names: tuple[str, ...]
    units: tuple[str, ...]
    qualifiers: tuple[str, ...]
    rows: np.ndarray

    @property
    def time(self) -> np.ndarray:
        return self.rows[:, 0]

    @property
    def is_by_crank(self) -> bool:
        return self.names[0].lower().startswith("crank")

    @property
    def labels(self) -> list[str]:
        return [f"{a} {b}".strip() for a, b in zip(self.names, self.qualifiers, strict=True)]

    def has(self, name: str) -> bool:
        return name.lower() in map(str.lower, self.names)

    def index(self, column: str) -> int:
        """Of a name, a name with its qualifier, or the number in the file's `# column` line."""
        wanted = " ".join(column.lower().split())
        numbers = [str(i + 1) for i in range(len(self.names))]
        for words in (self.labels, self.names, numbers):
            found = [i for i, word in enumerate(words) if word.lower() == wanted]
            if len(found) == 1:
                return found[0]
            if found:
                choices = ", ".join(f"'{self.labels[i]}' (column {i + 1})" for i in found)
                raise UserError(f"{self.path} has several '{column}'. Choose from: {choices}.")
        raise UserError(f"{self.path} has no column '{column}'. {suggestion(column, self.labels)}")

    def unit(self, column: str) -> str:
        return self.units[self.index(column)]

    def __getitem__(self, column: str) -> np.ndarray:
        values = self.rows[:, self.index(column)]
        if not np.isfinite(values).all():
            where = self.time[~np.isfinite(values)][0]
            raise UserError(
                f"{self.path}: {column} is not a finite number at {where:g}. The run diverged."
            )
        return values


@dataclass
class _Block:
    """A header and its rows. The latest lines wait as text, to be converted in bulk."""

    path: Path
    header: list[str] = field(default_factory=list)
    lines: list[str] = field(default_factory=list)
    line_numbers: list[int] = field(default_factory=list)
    chunks: list[np.ndarray] = field(default_factory=list)

    def add(self, line: str, number: int) -> None:
        if len(self.lines) == ROWS_AT_ONCE:
            self._convert(len(self.lines) - 1)
        self.lines.append(line)
        self.line_numbers.append(number)

    def close(self) -> Iterator[Series]:
        """One series for each stretch of rows, since an appended restart repeats a time."""
        if self.lines and self._last_line_is_cut():
            self.lines.pop()
        if not self.lines:
            return
        self._convert(len(self.lines))
        rows = np.concatenate(self.chunks)
        self.chunks.clear()
        if not np.isfinite(rows[:, 0]).all():
            raise UserError(f"{self.path}: the first column is not finite. The run diverged.")
        columns = _columns(self.header, rows.shape[1], self.path)
        steps_back = np.flatnonzero(np.diff(rows[:, 0]) <= 0) + 1
        for start, end in pairwise([0, *steps_back, len(rows)]):
            yield Series(self.path, self.header[0].strip(), *columns, rows[start:end])

    def _last_line_is_cut(self) -> bool:
        last, has_end = self.lines[-1].split(), self.lines[-1][-1].isspace()
        if len(self.lines) == 1:
            return not self.lines[0].endswith("\n")
        before = self.lines[-2].split()
        if len(last) != len(before):
            return len(last) < len(before)
        return not has_end and len(last[-1].lstrip("-")) < len(before[-1].lstrip("-"))

    def _convert(self, count: int) -> None:
        width = self.chunks[0].shape[1] if self.chunks else len(self.lines[0].split())
        try:
            rows = np.loadtxt(self.lines[:count], ndmin=2, comments=None)
        except ValueError:
            rows = np.empty((0, 0))
        if rows.shape[1] != width:
            rows = np.array([self._convert_one(i, width) for i in range(count)])
        self.chunks.append(rows)
        del self.lines[:count], self.line_numbers[:count]

    def _convert_one(self, index: int, width: int) -> list[float]:
        words = self.lines[index].replace("(ind)", "").split()  # Windows writes -nan(ind)
        try:
            if len(words) == width:
                return [float(word) for word in words]
        except ValueError:
            pass
        raise UserError(
            f"{self.path}, line {self.line_numbers[index]}: not a row of {width} numbers: "
            f"{self.lines[index].strip()[:40]!r}. The file is damaged, or is no time series."
        )


def _columns(
    header: list[str], width: int, path: Path
) -> tuple[tuple[str, ...], tuple[str, ...], tuple[str, ...]]:
    lines = [[word.lstrip("_") for word in line.split()] for line in header]
    starts = [i for i, line in enumerate(lines) if line and _is_names(line, lines[:i])]
    if not starts:
        raise UserError(f"{path} has no header line that names its columns, Crank or Time first.")
    names, *below = lines[starts[-1] :]
    # time.out's last column is text behind a `#`.
    if len(names) != width and names[width:] != ["dt_limiter"]:
        raise UserError(f"{path} names {len(names)} columns but has {width}. It is damaged.")
    units, qualifiers = [""] * width, [""] * width
    for line in below:
        for i, word in enumerate(line[:width] if len(line) == len(names) else []):
            if word.startswith("("):
                units[i] = units[i] or word[1:].removesuffix(")")
            else:
                qualifiers[i] = qualifiers[i] or word
    plain_units = tuple("" if unit.lower() == "none" else unit for unit in units)
    return tuple(names[:width]), plain_units, tuple(qualifiers)


def _is_names(line: list[str], above: list[list[str]]) -> bool:
    follows_numbers = bool(above) and [word.lower() for word in above[-1][:1]] == ["column"]
    return follows_numbers or line[0].lower() in ("crank", "time")


def _lines(path: Path) -> Iterator[str]:
    with path.open("rb") as raw:
        encoding = decode(raw.read(4096))[1]
    wide = encoding.startswith(("utf-16", "utf-32"))
    with path.open(encoding=encoding if wide else "utf-8", errors="replace") as file:
        yield file.readline(LONGEST_LINE).lstrip(BOM)
        yield from iter(lambda: file.readline(LONGEST_LINE), "")


def read_pieces(path: Path) -> list[Series]:
    """A file's rows, split where its header recurs or time does not rise. Empty if it has none."""
    pieces: list[Series] = []
    block = _Block(path)
    for number, line in enumerate(_lines(path), start=1):
        # A node that dies can leave zeros where its last writes should be.
        data, mark, comment = line.rstrip("\0\x1a").partition("#")
        has_data = bool(data) and not data.isspace()
        if has_data and (not block.header or len(data) == LONGEST_LINE):
            raise UserError(
                f"{path}, line {number}: this is no time series of CONVERGE's, which has a "
                "header of # lines and then rows of numbers. Check that it is the right file."
            )
        if has_data:
            block.add(data, number)
        if not mark or (has_data and not _BANNER.match(comment)):
            continue
        if block.lines and _starts_header(comment):
            pieces += block.close()
            block = _Block(path)
        if not block.lines:
            block.header.append(comment)
    return [*pieces, *block.close()]


def _starts_header(comment: str) -> bool:
    return bool(_BANNER.match(comment) or re.match(r"(?i)[\s_]*(column|crank|time)\s", comment))
