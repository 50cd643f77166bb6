"""Outputs that are found in a solver's own files, by a pattern or as a table's column."""

import csv
import glob
import math
import re
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Literal, Self

from pydantic import Field, model_validator

from edu.errors import UserError, suggestion
from edu.schema import Section
from edu.text import MB, decode, plain, read_bytes

MAX_OUTPUT_BYTES = 500 * MB

_NUMBER = re.compile(r"[-+]?(([0-9]+\.?[0-9]*|\.[0-9]+)([ed][-+]?[0-9]+)?|nan|inf(inity)?)", re.I)
_NEXT_WORD = re.compile(r"[ \t:=]*(\S*)")
_TAKE: dict[str, Callable[[list[float]], float]] = {
    "last": lambda values: values[-1],
    "first": lambda values: values[0],
    "min": min,
    "max": max,
    "mean": lambda values: math.fsum(value / len(values) for value in values),
}


def to_float(text: str) -> float | None:
    """A number as programs print it, Fortran's `1.5D+02` and `nan` included; otherwise None."""
    text = text.strip()
    return float(text.lower().replace("d", "e")) if _NUMBER.fullmatch(text) else None


class DeclaredOutput(Section):
    """Where one output is found."""

    file: str | None = Field(
        None,
        description="File in the case folder. With `*`, all matches are read in numerical "
        "order. By default, what the command printed.",
    )
    pattern: str | None = Field(
        None,
        description="Regular expression. The value is its first group or, if it has none, the "
        "word that follows it.",
    )
    column: str | None = Field(None, description="A table's column: its name, or a number from 1.")
    take: Literal["last", "first", "min", "max", "mean"] = Field(
        "last", description="Which of the values that are found becomes the output."
    )
    unit: str = Field("", description="The output's unit.")

    @model_validator(mode="after")
    def _is_usable(self) -> Self:
        if (self.pattern is None) == (self.column is None):
            raise ValueError("give either `pattern` or `column`")
        if self.column is not None and not self.file:
            raise ValueError("`column` needs the `file` that holds the table")
        if self.file and (Path(self.file).is_absolute() or ".." in Path(self.file).parts):
            raise ValueError("`file` must lie inside the case folder, or cases would share it")
        if self.pattern is not None:
            check_pattern(self.pattern)
        return self

    def find(self, folder: Path, log: Path) -> float:
        """The value, which may be NaN. UserError if it is not there."""
        paths = matching_files(folder, self.file) if self.file else [log]
        if not paths:
            raise UserError(f"there is no file {self.file}")
        values: list[float] = []
        for path in paths:
            text = plain(decode(read_bytes(path, MAX_OUTPUT_BYTES))[0])
            words = _matches(text, self.pattern) if self.pattern else _column(text, self, path)
            values += [math.nan if (value := to_float(word)) is None else value for word in words]
        if not values:
            sought = f"match of '{self.pattern}'" if self.pattern else "row of numbers"
            raise UserError(f"{self.file or log.name} has no {sought}")
        # min and max would pass over a NaN, and so over a run that diverged.
        if self.take not in ("first", "last") and not all(map(math.isfinite, values)):
            return math.nan
        return _TAKE[self.take](values)


def check_pattern(pattern: str) -> None:
    try:
        re.compile(pattern)
    except re.error as error:
        raise ValueError(f"'{pattern}' is not a regular expression: {error}") from None
    if not pattern:
        raise ValueError("the pattern is empty")


def matching_files(folder: Path, pattern: str) -> list[Path]:
    """The files that a name or a glob stands for, with 9 before 10 and 0.25 before 0.5."""
    if (folder / pattern).is_file():
        return [folder / pattern]

    def by_numbers(name: str) -> list[str | float]:
        parts = re.split(r"([0-9]+(?:\.[0-9]+)?(?:e[-+][0-9]+)?)", name.removesuffix(suffix))
        return [float(part) if index % 2 else part for index, part in enumerate(parts)]

    suffix = Path(pattern).suffix  # left off, so that a.dat comes before a_1.dat and a1.dat
    names = sorted(glob.glob(pattern, root_dir=folder, recursive=True), key=by_numbers)
    return [folder / name for name in names if (folder / name).is_file()]


def _matches(text: str, pattern: str) -> Iterator[str]:
    for match in re.finditer(pattern, text, re.MULTILINE):
        if match.re.groups:
            yield next((group for group in match.groups() if group is not None), "")
        elif to_float(match[0]) is not None:
            yield match[0]
        elif following := _NEXT_WORD.match(text, match.end()):
            yield following[1].rstrip(",;.)")


def _column(text: str, output: DeclaredOutput, path: Path) -> list[str]:
    headers: list[str] = []
    cells: list[str] = []
    index = width = 0
    for number, line in enumerate(text.split("\n"), 1):
        row = _split(line.partition("#")[0])
        if not any(to_float(cell) is not None for cell in row):
            if not cells:
                headers.append(line.lstrip("# \t"))
            continue
        if not cells:
            width = len(row)
            index = _index_of(str(output.column), headers, width, path)
        if len(row) != width:
            raise UserError(f"{path.name}, line {number}, has {len(row)} columns, not {width}")
        cells.append(row[index])
    return cells


def _split(line: str) -> list[str]:
    if ";" in line:
        return [cell.strip().replace(",", ".") for cell in line.split(";")]
    if "," in line and "\t" not in line:
        return [cell.strip() for cell in next(csv.reader([line], skipinitialspace=True))]
    return [cell.strip("()").replace(",", ".") for cell in line.split()]


def _index_of(column: str, headers: list[str], width: int, path: Path) -> int:
    # A header counts only if it has a name for each column: a name with a space in it, or a
    # vector under one name, would otherwise shift the rest.
    candidates = [
        [name.strip().strip('"') for name in names]
        for line in reversed(headers)
        for names in (
            line.split(),
            line.strip().split("\t"),
            line.split(";"),
            next(csv.reader([line], skipinitialspace=True), []),
            re.split(r"\s{2,}", line.strip()),
            re.findall(r'"([^"]*)"', line),
        )
        if len(names) == width
    ]
    for fold in (str, str.casefold):
        for names in candidates:
            found = [index for index, name in enumerate(names) if fold(name) == fold(column)]
            if len(found) > 1:
                raise UserError(f"{path.name} has several columns '{column}'; give the number")
            if found:
                return found[0]
    if column.isdecimal() and 1 <= int(column) <= width:
        return int(column) - 1
    known = [name for names in candidates for name in names]
    advice = suggestion(column, known) if known else f"Give its number, from 1 to {width}."
    raise UserError(f"{path.name} has no column '{column}'. {advice.rstrip('.')}")
