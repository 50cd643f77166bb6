"""A solver's table in memory, and which column a name stands for."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Self

import numpy as np

from edu.errors import UserError, suggestion
from edu.tables.headings import fold, is_clock, name_and_unit
from edu.tables.numbers import is_result
from edu.tables.units import is_unit


class NotFiniteError(UserError):
    """The column is there, but has no usable number where one is needed."""


@dataclass(frozen=True)
class Series:
    """Rows of numbers. A cell that was blank or `N/A` is NaN; `nan` and damage are infinite.

    A qualifier is a column's other header word, such as `bound_id_6`, or a vector's component.
    Names are empty if no line of the header has one for each column.
    """

    path: Path
    banner: str
    """The header's first line."""
    names: tuple[str, ...]
    units: tuple[str, ...]
    qualifiers: tuple[str, ...]
    rows: np.ndarray
    clock: int | None = None
    """The column of times, crank angles or iterations by which the rows are ordered."""
    faults: Mapping[str, str] = field(default_factory=dict)
    """For a column's label, the first cell in it that could not be read."""
    cut: str = ""
    """What was wrong with an unfinished last line, which is left out."""
    subjects: tuple[str, ...] = ()
    """The words by which rows differ, such as the names of patches."""
    notes: tuple[str, ...] = ()

    @property
    def time(self) -> np.ndarray:
        return self.rows[:, self.clock or 0]

    @property
    def is_by_crank(self) -> bool:
        return bool(re.match(r"crank|cad?\b", self.names[self.clock or 0], re.IGNORECASE))

    @property
    def labels(self) -> list[str]:
        both = enumerate(zip(self.names, self.qualifiers, strict=True), 1)
        return [f"{name} {word}".strip() or f"column {i}" for i, (name, word) in both]

    def has(self, name: str) -> bool:
        return bool(self._named(name))

    def index(self, column: str) -> int:
        """Of a name, a name with its qualifier, or a number from 1: `3` or `column 3`."""
        column, width = column.strip(), len(self.names)
        found = self._named(column)
        number = re.fullmatch(r"(column\s*)?([0-9]{1,6})", column, re.IGNORECASE)
        if number and 1 <= int(number[2]) <= width:
            found = sorted({*found, int(number[2]) - 1})
        if len(found) == 1:
            return found[0]
        labels = self.labels
        if found:
            choices = ", ".join(f"'{labels[i]}' (column {i + 1})" for i in found)
            raise UserError(
                f"{self.path} has several '{column}'. Choose from: {choices}. "
                f"Write its name in full, or its place as in 'column {found[-1] + 1}'."
            )
        advice = f"No line of its header names {width} columns. Give its number, from 1 to {width}."
        if any(self.names):
            advice = suggestion(column, labels)
        raise UserError(f"{self.path} has no column '{column}'. {advice}")

    def unit(self, column: str) -> str:
        return self.units[self.index(column)]

    def __getitem__(self, column: str) -> np.ndarray:
        """A column in which every row has a number."""
        return self.checked(self.index(column))

    def checked(self, index: int, rows: np.ndarray | slice = slice(None)) -> np.ndarray:
        values, label = self.rows[rows, index], self.labels[index]
        for bad in np.flatnonzero(~is_result(values))[:1]:
            if np.isinf(values[bad]) and label in self.faults:
                raise UserError(self.faults[label])
            row = np.arange(len(self.rows))[rows][bad]
            where = f"in row {row + 1}" if self.clock is None else f"at {self.time[row]:g}"
            raise NotFiniteError(f"{self.path}: {no_result(label, values[bad], where)}")
        return values

    def within(self, first: float, last: float) -> Self:
        """The rows from one time to another."""
        start, end = self.time.searchsorted(first, "left"), self.time.searchsorted(last, "right")
        if start >= end:
            raise UserError(
                f"{self.path} has no row from {first:g} to {last:g}: it runs from "
                f"{self.time[0]:g} to {self.time[-1]:g}. Choose a window inside that."
            )
        return replace(self, rows=self.rows[start:end])

    def _named(self, column: str) -> list[int]:
        """The columns that fit best: by the very name, in any letter case, or by a short form."""
        pairs = list(zip(self.labels, self.names, strict=True))
        key = fold(column)
        for found in (
            [i for i, pair in enumerate(pairs) if column in pair and pair[1]],
            [i for i, pair in enumerate(pairs) if key in map(fold, pair) and pair[1]],
            [i for i, name in enumerate(self.names) if key in map(fold, _short_forms(name))],
            [i for i, unit in enumerate(self.units) if self._with_unit(i, unit, column)],
        ):
            if found:
                return found
        return []

    def _with_unit(self, index: int, unit: str, column: str) -> bool:
        name, asked = name_and_unit(column)
        return bool(unit) and asked == unit and fold(name) == fold(self.names[index])


def no_result(name: str, value: float, where: str) -> str:
    if np.isnan(value):
        return f"{name} has no value {where}."
    if np.isfinite(value):
        return (
            f"{name} is {value:g} {where}, which a solver writes where it has no value, "
            "as for a probe outside the mesh."
        )
    return f"{name} is not a finite number {where}. The run diverged."


def unit_in(heading: str) -> str:
    """The brackets of `Drag (N)` hold a unit, but not those of `Cd(f)` or `max(K)`."""
    name, unit = name_and_unit(heading)
    is_apart = heading[len(name) : len(name) + 1].isspace()
    is_function = re.search(r"(?i)(min|max|sum|average|integrate|mag|rms)$", name)
    return unit if is_apart or (is_unit(unit) and not is_function) else ""


def _short_forms(heading: str) -> list[str]:
    """STAR-CCM+ heads a column `Drag Monitor: Force (N)`. A probe goes by its number too."""
    name = name_and_unit(heading)[0] if unit_in(heading) else heading
    forms = [name, name.removeprefix("probe ")]
    if ": " in name:
        monitor, _, quantity = name.partition(": ")
        forms += [quantity] if is_clock(name) else [monitor]
    return [short for form in forms for short in (form, form.removesuffix(" Monitor")) if short]
