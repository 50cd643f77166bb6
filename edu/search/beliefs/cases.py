"""How points fall into cases: the columns that each operating point sees, and what came of it."""

import numpy as np

from edu.errors import UserError
from edu.goal.quantities import Columns
from edu.search.model.slices import Slice
from edu.space.operating import OperatingPoints
from edu.space.space import Space


def outcome_of(operating_point: str) -> str:
    """The name of the column that has 1 where its case succeeded, 0 where it failed, and NaN
    where it was not run."""
    return f"({operating_point})"


class Cases:
    """Without operating points there are no slices, and each point is its own case."""

    def __init__(self, space: Space, operating: OperatingPoints) -> None:
        self.operating, self.slices = operating, dict[str, Slice]()
        for name, place in zip(operating.names, operating.coordinates(), strict=True):
            axes = operating.seen_at(name, space.axes)
            # In one order for all, however the points' names are ordered.
            columns = [column for plain in sorted(axes) for column in axes[plain].columns]
            self.slices[name] = Slice(columns, place)
        if len({len(each.columns) for each in self.slices.values()}) > 1:
            raise UserError(
                "A parameter that is set for each operating point must be of one kind at all."
            )
        seen = operating.seen_at(operating.names[0], space.axes) if operating else space.axes
        self.varied = sum(bool(axis.columns) for axis in seen.values())
        """How many parameters differ between two cases of one operating point."""

    def slice_for(self, output: str) -> Slice | None:
        """The columns on which an output depends, if it is one operating point's."""
        owner = self.operating.owner(output)
        return Slice(self.slices[owner].columns) if owner else None

    def outcomes(self, columns: Columns, count: int) -> np.ndarray:
        """(operating points, runs)"""
        rows = [columns.get(outcome_of(name), np.empty(0)) for name in self.slices]
        return np.reshape(rows, (len(rows), count))

    def listed(
        self, x: np.ndarray, columns: Columns, failed: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """Every case that was run, and whether it succeeded. `failed` is of whole points."""
        if not self.slices:
            return x, ~failed
        outcomes = self.outcomes(columns, len(x))
        ran, is_unexplained = np.isfinite(outcomes), failed & ~(outcomes == 0).any(axis=0)
        cases = np.array([each.of(x) for each in self.slices.values()])
        return cases[ran], ((outcomes == 1) & ~is_unexplained)[ran]
