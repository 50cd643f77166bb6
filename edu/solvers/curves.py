"""A column of a table as a curve: a solver's, thinned if it is long, or a measured one."""

from dataclasses import replace
from pathlib import Path
from typing import Any, Literal

import numpy as np
from pydantic import Field

from edu.errors import UserError
from edu.formulas import Curve
from edu.schema import Section
from edu.tables import units
from edu.tables.numbers import DECIMAL_MARKS

MOST_POINTS = 8000
_CLOSE_ENOUGH = 1e-5  # of a curve's range


class Measured(Section):
    file: str = Field(description="A text table or an Excel workbook, from the working directory.")
    column: str = Field(description="The values' column: its name, or a number from 1.")
    along: str | None = Field(
        None, description="The abscissae's column; by default the time or angle, or else the first."
    )
    unit: str = Field("", description="The values' unit; by default the one in the heading.")
    sheet: str | None = Field(None, description="The worksheet, if a workbook has several.")
    decimal: Literal["point", "comma"] | None = Field(
        None, description="The decimal mark, where the numbers leave that in doubt."
    )

    def read(self) -> Curve:
        """Rows may come in any order, and those without a value are passed over."""
        from edu.tables.series.measured import read_columns

        path = Path(self.file).expanduser()
        if not path.is_file():
            raise UserError(f"There is no file {path}. Give its path from the working directory.")
        decimal = DECIMAL_MARKS[self.decimal]
        x, y, unit = read_columns(path, self.column, self.along, self.sheet, decimal)
        if units.differ(unit, self.unit):
            raise UserError(f"{path} has {self.column} in {unit}, not {self.unit}. Mend `unit`.")
        if len(x) < 2 or not np.ptp(x):
            raise UserError(f"{path} has no curve: it needs two rows or more, at different places.")
        order = np.argsort(x, kind="stable")
        moved = order if (np.diff(order) < 0).any() else None
        return Curve(x[order], y[order], self.unit or unit, is_measured=True, order=moved)


def thinned(
    curve: Curve, most: int = MOST_POINTS, error: float = _CLOSE_ENOUGH
) -> tuple[Curve, float]:
    """At `most` so many points of it, and the greatest error of the straight lines between those.

    Each round keeps the worst row of every stretch (Douglas and Peucker, 1973), so peaks stay.
    """
    x, y = curve.abscissae, curve.y
    if len(y) <= most or curve.x is None:
        return curve, 0.0
    kept = np.unique([0, y.argmin(), y.argmax(), len(y) - 1])
    while True:
        errors = np.abs(y - np.interp(x, x[kept], y[kept]))
        errors[kept] = 0
        if len(kept) >= most or errors.max() <= error * np.ptp(y):
            return replace(curve, x=x[kept], y=y[kept]), float(errors.max())
        stretch = np.searchsorted(kept, np.arange(len(y)), "right") - 1
        is_worst = errors == np.maximum.reduceat(errors, kept)[stretch]
        rows = np.flatnonzero(is_worst & (errors > errors.max() / 4))
        rows = rows[np.unique(stretch[rows], return_index=True)[1]]
        # A halving as well keeps an oscillation from costing a round for each of its waves.
        halves = (kept[stretch[rows]] + kept[stretch[rows] + 1])[
            np.diff(kept)[stretch[rows]] > 256
        ] // 2
        kept = np.union1d(kept, np.r_[rows[np.argsort(-errors[rows])], halves][: most - len(kept)])


def from_json(value: Any) -> Curve | None:
    """From a list of numbers, or from {"x": [...], "y": [...]} with rising x."""
    lists: list[Any] = [value.get("y"), value.get("x")] if isinstance(value, dict) else [value]
    if not all(isinstance(own, list) and {*map(type, own)} == {float} for own in lists):
        return None
    if len({*map(len, lists)}) > 1 or not np.isfinite(lists).all():
        return None
    y, *x = np.array(lists)
    return None if x and (np.diff(x[0]) < 0).any() else thinned(Curve(x[0] if x else None, y))[0]
