"""Linear limits as matrices over the columns of a space, in the parameters' own units."""

from collections.abc import Sequence

import numpy as np

from edu.errors import UserError
from edu.space.axes import Axis
from edu.space.linear import LinearLimit
from edu.values import ROUNDING, keeps_to

EQUAL = 1e-9  # of the range that an equality's left side can cover
MIXTURE = 2e-3  # three shares of 0.333 make a whole


class Polytope:
    """Each equality makes one column `dependent`: its value follows from those of the others."""

    def __init__(
        self, axes: Sequence[Axis], limits: Sequence[LinearLimit], held: Sequence[int]
    ) -> None:
        self._axes = [axis for axis in axes for _ in axis.columns]
        self._low, self._high = np.array([[axis.low, axis.high] for axis in self._axes]).T
        self._real = np.array([not (a.choices or a.parameter.integer) for a in self._axes])
        self._texts = "; ".join(limit.text for limit in limits)
        self._rows, self._bounds = self._matrix(axes, [c for c in limits if not c.equal])
        self._ties, self._totals = self._matrix(axes, [c for c in limits if c.equal])
        self.involved = np.count_nonzero(np.vstack([self._rows, self._ties]), axis=0) > 0
        self.dependent, self.slopes, self._offsets = self._solved(held)
        # A climb is also walled in where a dependent value would leave its range.
        span = (self._high - self._low)[self.dependent]
        ends = np.array([self._high, self._low])[:, self.dependent]
        above, below = (ends - self._offsets) / span
        slopes = self.slopes / span[:, None]
        self.walls = np.vstack([self._rows, slopes, -slopes]), np.r_[self._bounds, above, -below]

    def holds(self, values: np.ndarray, is_typed: bool = False) -> np.ndarray:
        """Values that were `typed` may have lost digits, most of all those of a mixture."""
        sizes, ties = np.abs(values), np.abs(self._ties)
        # A proposal of real numbers need not lean on rounding.
        excess = values @ self._rows.T - self._bounds
        rounding = np.where(self._rows[:, self._real].any(axis=1) & (not is_typed), 0, ROUNDING)
        within = keeps_to(excess, sizes @ np.abs(self._rows).T, rounding).all(axis=-1)
        if not len(ties):
            return within
        gaps, lost = (
            np.abs(values @ self._ties.T - self._totals),
            MIXTURE if is_typed else ROUNDING,
        )
        return within & keeps_to(gaps, sizes @ ties.T, lost).all(axis=-1)

    def following(self, values: np.ndarray) -> np.ndarray:
        """The dependent values (..., dependents), which may be out of range."""
        return values @ self.slopes.T + self._offsets

    def inner_point(self) -> np.ndarray:
        """The values that are farthest from all limits and ends."""
        from scipy.linalg import block_diag
        from scipy.optimize import Bounds, LinearConstraint, milp

        # Variables: so many of each stride from low, then the margin to all limits and ends.
        strides, most = zip(*map(self._strides, range(len(self._axes))), strict=True)
        stride = block_diag(*strides)
        real = np.repeat(self._real, list(map(len, strides)))
        box = np.eye(len(real))[real]
        matrix = np.vstack([self._rows @ stride, box, -box])
        margin = np.linalg.norm(matrix[:, real], axis=1)
        room = np.r_[self._bounds - self._rows @ self._low, np.ones(len(box)), np.zeros(len(box))]
        limits = [LinearConstraint(np.column_stack([matrix, margin]), ub=room)]
        if len(self._ties):
            totals = self._totals - self._ties @ self._low
            ties = np.column_stack([self._ties @ stride, np.zeros(len(totals))])
            limits.append(LinearConstraint(ties, totals, totals))
        for column in np.flatnonzero([len(each) > 1 for each in strides]):
            limits.append(LinearConstraint(np.r_[stride[column] != 0, 0], ub=1))
        result = milp(
            np.r_[np.zeros(len(real)), -1.0],
            constraints=limits,
            integrality=np.r_[~real, False],
            bounds=Bounds(0, np.r_[np.repeat(most, list(map(len, strides))), 1.0]),
        )
        if result.x is None or result.x[-1] <= 1e-9:
            raise self.no_room()
        return self._low + stride @ result.x[:-1]

    def no_room(self) -> UserError:
        return UserError(
            f"The constraints leave no room within the parameters' ranges: {self._texts}. "
            "Loosen a constraint or widen a range."
        )

    def _strides(self, column: int) -> tuple[list[float], float]:
        """The ways up from a column's low end, and how many times one may be taken."""
        axis, span = self._axes[column], self._high[column] - self._low[column]
        if axis.parameter.step:
            return [axis.parameter.step], len(axis.choices) - 1
        if axis.choices and self.involved[column]:
            return [level - axis.low for level in axis.levels[:, 0] if level > axis.low], 1
        return ([1.0], span) if axis.parameter.integer else ([span], 1)

    def _matrix(
        self, axes: Sequence[Axis], limits: list[LinearLimit]
    ) -> tuple[np.ndarray, np.ndarray]:
        rows = np.zeros((len(limits), len(self._axes)))
        bounds = np.array([limit.bound for limit in limits], dtype=float)
        for index, limit in enumerate(limits):
            for axis in axes:
                if not (factor := limit.coefficients.get(axis.name)):
                    continue
                if axis.parameter.is_words:
                    raise UserError(
                        f"The constraint {limit.text!r} cannot add up '{axis.name}', whose values "
                        "are words. Leave it out."
                    )
                if axis.parameter.is_fixed:
                    bounds[index] -= factor * axis.parameter.low
                else:
                    rows[index, axis.columns] = factor
        reach = np.abs(rows) @ (self._high - self._low)
        for limit, bound, varies in zip(limits, bounds, reach, strict=True):
            if not varies and (abs(bound) if limit.equal else -bound) > EQUAL:
                raise UserError(f"The fixed values break the constraint {limit.text!r}.")
        kept = reach > 0
        return rows[kept] / reach[kept, None], bounds[kept] / reach[kept]

    def _solved(self, held: Sequence[int]) -> tuple[list[int], np.ndarray, np.ndarray]:
        """The dependent columns, and each one's value as slopes in the others and an offset."""
        span = self._high - self._low
        system = np.column_stack([self._ties * span, self._totals])
        pivots: dict[int, int] = {}
        for index, row in enumerate(system):
            # The column that can take the most values leaves the fewest points out.
            ranks = [
                (c not in held, self._real[c], not axis.parameter.log, len(axis.choices), abs(size))
                for c, (axis, size) in enumerate(zip(self._axes, row[:-1], strict=True))
            ]
            usable = np.flatnonzero(np.abs(row[:-1]) > EQUAL).tolist()
            if not usable:  # it repeats other equalities, or else `inner_point` will object
                continue
            pivots[index] = column = max(reversed(usable), key=ranks.__getitem__)
            row /= row[column]
            others = np.arange(len(system)) != index
            system[others] -= np.outer(system[others, column], row)
        dependent = list(pivots.values())
        solved = system[list(pivots)] * span[dependent, None]
        slopes = -solved[:, :-1] / span
        slopes[:, dependent] = 0.0
        return dependent, slopes, solved[:, -1]
