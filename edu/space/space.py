"""The parameters and their constraints, and the map to the unit cube where the search works."""

import math
from collections.abc import Callable, Iterable, Iterator, Mapping
from itertools import product
from typing import Any

import numpy as np

from edu.errors import UserError, suggestion
from edu.space.axes import Axis
from edu.space.linear import LinearLimit
from edu.space.nonlinear import FormulaLimit, Limit, parse_limits
from edu.space.parameter import Parameter, Value
from edu.space.polytope import Polytope
from edu.values import ROUNDING

__all__ = ["LinearLimit", "Parameter", "Point", "Space", "Value"]

Point = dict[str, Any]  # each parameter's Value
SAME_POINT = 1e-6  # points this close in every unit coordinate are one point
_STEP = 1e-6
_TRIES = (2000, 20_000, 300_000)
_MOST_LISTED = 200_000  # a grid of more settings than this is treated as endless


class Space:
    """Named parameters, and constraints between them.

    `names` has every parameter. `dimension` counts the cube's columns, of which a parameter may
    have none or several (see `axes.py`), and the arrays have an entry for each column. An equality
    is kept by working out one parameter from the others: if possible, none of `held`.
    """

    def __init__(
        self,
        parameters: Mapping[str, Any],
        constraints: Iterable[str | Limit] = (),
        held: Iterable[str] = (),
    ) -> None:
        if not isinstance(parameters, Mapping) or not parameters:
            raise UserError("Give at least one parameter, as in {'SOI': (-25, 0)}.")
        self.parameters = {name: _parameter(name, given) for name, given in parameters.items()}
        self.names = list(self.parameters)
        self.varied = [name for name, each in self.parameters.items() if not each.is_fixed]
        if not self.varied:
            raise UserError("Every parameter is fixed. Give at least one a range or more values.")
        self.axes: dict[str, Axis] = {}
        owners: list[Axis] = []
        for name, parameter in self.parameters.items():
            self.axes[name] = axis = Axis(name, parameter, len(owners))
            owners += [axis] * len(axis.columns)
        self.dimension = len(owners)
        self.low, self.high = np.array([[axis.low, axis.high] for axis in owners]).T
        self.log = np.array([bool(axis.parameter.log) for axis in owners])
        self.integer = np.array([bool(a.parameter.integer and not a.choices) for a in owners])
        self.words = np.array([axis.parameter.is_words for axis in owners])
        self.discrete = self.integer | [bool(axis.choices) for axis in owners]
        self._listed = [axis for axis in self.axes.values() if axis.choices and axis.columns]
        self._origin = self._scaled(self.low)
        self._width = self._scaled(self.high) - self._origin
        given = [constraints] if isinstance(constraints, str) else constraints or ()
        self.constraints = [limit for each in given for limit in parse_limits(each, self.names)]
        self.linear = [limit for limit in self.constraints if isinstance(limit, LinearLimit)]
        held = list(held)
        self._limits = Polytope(
            list(self.axes.values()), self.linear, self.columns(held) if held else []
        )
        self.dependent = self._limits.dependent
        """The columns whose values follow from the others', by the equalities."""
        self._curved: list[FormulaLimit] = []
        self._inner_points = self._find_inner_point()[None] if self.linear else None
        if curved := [limit for limit in self.constraints if isinstance(limit, FormulaLimit)]:
            self._heed(curved)

    def holding(self, names: Iterable[str]) -> "Space":
        """The same space and columns, in which `snap` keeps equalities without moving `names`."""
        return Space(self.parameters, self.constraints, names) if self.dependent else self

    def to_unit(self, points: Any) -> np.ndarray:
        """Dicts, or a DataFrame, as rows in the unit cube. Other keys are ignored."""
        points = points if hasattr(points, "columns") else list(points)
        numbers = [axis.numbers(self._given(points, name)) for name, axis in self.axes.items()]
        return self._unit(np.hstack(numbers))

    def from_unit(self, unit: Any) -> list[Point]:
        values = self._values(np.reshape(unit, (-1, self.dimension)))
        columns = []
        for axis in self.axes.values():
            own = values[:, axis.columns]
            if axis.choices:
                columns.append([axis.choices[index] for index in axis.nearest(own)])
            else:
                columns.append(list(map(int if axis.parameter.integer else float, own[:, 0])))
        return [dict(zip(self.names, row, strict=True)) for row in zip(*columns, strict=True)]

    def settings(self, unit: np.ndarray, names: Iterable[str]) -> dict[str, np.ndarray]:
        """Some parameters' values at points (..., d), as arrays."""
        axes, found = [self.axes[name] for name in names], {}
        values = self._values(unit) if axes else unit
        for axis in axes:
            own = values[..., axis.columns]
            found[axis.name] = (
                np.array(axis.choices)[axis.nearest(own)] if axis.choices else own[..., 0]
            )
        return found

    def typed(self, point: Mapping[str, Any]) -> Point:
        """A point that `to_unit` accepts, with every parameter, spelt as proposals are."""
        return {
            name: parameter.read(self._given([point], name)[0])
            for name, parameter in self.parameters.items()
        }

    def columns(self, names: Iterable[str] | None) -> list[int]:
        """The columns of some parameters, or all when none is named."""
        chosen = [names] if isinstance(names, str) else list(() if names is None else names)
        for name in chosen:
            if name not in self.parameters:
                raise UserError(f"'{name}' is not a parameter. {suggestion(name, self.names)}")
        axes = [axis for name, axis in self.axes.items() if name in chosen or not chosen]
        return [column for axis in axes for column in axis.columns]

    def shifted(self, unit: np.ndarray, changes: np.ndarray) -> np.ndarray:
        """Points with `changes` added in the parameters' own units."""
        return self._unit(self._continuous(unit) + changes)

    def feasible(self, unit: Any) -> np.ndarray:
        """Whether each point, with its discrete values rounded, keeps to the constraints."""
        return self._holds(np.asarray(unit, dtype=float))

    def contains(self, unit: np.ndarray) -> np.ndarray:
        """Whether each run is at a setting that may be proposed, but for digits lost in typing."""
        values = self._values(np.clip(unit, 0.0, 1.0))
        is_setting = np.all(np.abs(self._unit(values) - unit) <= SAME_POINT, axis=-1)
        return is_setting & self._holds(np.clip(unit, 0.0, 1.0), is_typed=True)

    def excess(self, unit: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """How far each point (n, d) is past each limit (n, limits), and the gradient of that.

        The equalities are left to `tied`, and appear here as the ranges of their dependents.
        """
        values, (rows, bounds) = self._continuous(unit), self._limits.walls
        past, slopes = values @ rows.T - bounds, rows * self._slope(values)[:, None, :]
        if not self._curved:
            return past, slopes
        steps = np.where(unit < 0.5, _STEP, -_STEP)[:, None] * np.eye(self.dimension)
        gaps = self._gaps(np.concatenate([unit[:, None], unit[:, None] + steps], axis=1))
        gaps = gaps / self._scales
        own = np.nan_to_num((gaps[:, 1:] - gaps[:, :1]) / steps.sum(axis=2)[..., None])
        own = own.transpose(0, 2, 1) * ~self.discrete
        return np.c_[past, np.nan_to_num(gaps[:, 0], nan=1.0)], np.hstack([slopes, own])

    def tied(self, unit: np.ndarray) -> tuple[np.ndarray, Callable[[np.ndarray], np.ndarray]]:
        """Points (..., d) with their dependents worked out, and a map from gradients there to
        gradients in the columns that a climb may move: neither dependents nor words."""
        if not self.dependent:
            return unit, lambda slope: slope * ~self.words
        values, dependent = self._continuous(unit), self.dependent
        wanted = self._limits.following(values)
        values[..., dependent] = wanted.clip(self.low[dependent], self.high[dependent])
        tied = unit.copy()
        tied[..., dependent] = self._unit(values)[..., dependent].clip(0.0, 1.0)

        def gradient(slope: np.ndarray) -> np.ndarray:
            per_unit = self._slope(values)
            by_value = (slope / per_unit)[..., dependent] * (wanted == values[..., dependent])
            total = slope * ~self.words + by_value @ self._limits.slopes * per_unit
            total[..., dependent] = 0.0
            return total

        return tied, gradient

    def snap(self, unit: np.ndarray) -> np.ndarray:
        """The nearest settings in range, which keep the equalities if their dependents can."""
        unit = self._rounded(np.clip(unit, 0.0, 1.0))
        return self._rounded(self.tied(unit)[0]) if self.dependent else unit

    def from_uniform(self, uniform: np.ndarray) -> np.ndarray:
        """Like `snap`, but each value of a discrete parameter gets an equal share of points.

        Words are drawn from the first of their columns.
        """
        low = self._scaled(self.low - 0.5 * self.integer)
        high = self._scaled(self.high + 0.5 * self.integer)
        widened = (low + uniform * (high - low) - self._origin) / self._width
        unit = np.where(self.integer, widened, uniform)
        for axis in self._listed:
            count = len(axis.choices)
            index = np.minimum(uniform[..., axis.columns[0]] * count, count - 1).astype(int)
            unit[..., axis.columns] = self._levels(axis)[index]
        return self.snap(unit)

    def sample(self, count: int, rng: np.random.Generator) -> np.ndarray:
        """Random feasible unit points. They repeat if the space is a small grid."""
        points = self.from_uniform(rng.random((count, self.dimension)))
        if self._inner_points is None:
            return points
        more = self.from_uniform(rng.random((max(10 * count, 2000), self.dimension)))
        found = more[self.feasible(more)]
        if len(found) >= count:
            return found[:count]
        seeds = np.vstack([found, self._inner_points])
        walked = self._walk(seeds[np.arange(max(count, 200)) % len(seeds)], rng)[:count]
        # Small steps seldom reach another listed value, and these need no walk.
        mixed = np.where(self.discrete & ~self.integer & ~self._limits.involved, points, walked)
        return np.where(self.feasible(mixed)[:, None], mixed, walked)

    def every_setting(self) -> np.ndarray | None:
        """All feasible unit points; None if a parameter is continuous, or they are too many."""
        axes = [a for a in self.axes.values() if a.columns and a.columns[0] not in self.dependent]
        if not all(self.discrete[axis.columns[0]] for axis in axes):
            return None
        if math.prod(len(a.choices) or a.high - a.low + 1 for a in axes) > _MOST_LISTED:
            return None
        levels = [a.levels if a.choices else np.arange(a.low, a.high + 1)[:, None] for a in axes]
        picks = np.array(list(product(*(range(len(each)) for each in levels))), dtype=int)
        values = np.tile(self.low, (len(picks), 1))
        for axis, each, pick in zip(axes, levels, picks.T, strict=True):
            values[:, axis.columns] = each[pick]
        points = self.snap(self._unit(values))
        return points[self.feasible(points)]

    def neighbours(self, unit: np.ndarray, free: np.ndarray) -> Iterator[np.ndarray]:
        """The points (n, d) with one parameter at another word, or at an adjacent listed number."""
        for axis in self._listed:
            if not free[axis.columns].all():
                continue
            count, at = len(axis.choices), axis.nearest(self._continuous(unit)[:, axis.columns])
            for shift in range(1, count) if axis.parameter.is_words else (-1, 1):
                moved = unit.copy()
                moved[:, axis.columns] = self._levels(axis)[(at + shift) % count]
                yield self.snap(moved)

    def _walk(self, points: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        """Spread points through a region too thin to hit by chance; steps learn its shape."""
        count = len(points)
        for _ in range(150):
            along = (points[rng.permutation(count)] - points) * rng.uniform(-1, 1, (count, 1))
            jitter = rng.normal(size=points.shape) * 10 ** rng.uniform(-6, 0, (count, 1))
            moved = points + along[rng.permutation(count)] + jitter
            inside = np.all((np.abs(moved - 0.5) <= 0.5) | self.discrete, axis=1)
            moved = self.snap(moved)
            points = np.where((inside & self.feasible(moved))[:, None], moved, points)
        return points

    def _holds(self, unit: np.ndarray, is_typed: bool = False) -> np.ndarray:
        holds = self._limits.holds(self._values(unit), is_typed)
        for limit in self._curved:
            is_exact = self.discrete[self.columns(limit.names.values())].all()
            settings = self.settings(unit, limit.names.values())
            holds = holds & limit.holds(settings, ROUNDING * (is_typed or is_exact))
        return holds

    def _gaps(self, unit: np.ndarray) -> np.ndarray:
        """By how much points (..., d) pass each formula's limit (..., limits)."""
        sides = (each.sides(self.settings(unit, each.names.values())) for each in self._curved)
        return np.stack([smaller - larger + 0 * unit[..., 0] for smaller, larger in sides], axis=-1)

    def _heed(self, curved: list[FormulaLimit]) -> None:
        """Find some points that keep to these too, and the usual size of each one's gaps."""
        rng, inner = np.random.default_rng(0), self._inner_points
        for count in _TRIES:
            self._curved, self._inner_points = [], inner
            points = self.sample(count if inner is None else count // 10, rng)
            self._curved = curved
            if len(found := points[self.feasible(points)]):
                sizes = np.abs(np.nan_to_num(self._gaps(points)))
                self._scales = np.array(
                    [2 * np.median(x[x > 0]) if x.any() else 1 for x in sizes.T]
                )
                self._inner_points = found[:200]
                return
        texts = "; ".join(dict.fromkeys(limit.text for limit in self.constraints))
        raise UserError(
            f"The constraints leave no room, or too little to sample: none of {len(points):,} "
            f"random settings keeps to {texts}. "
            "Loosen a constraint, or narrow the ranges to the region that you mean."
        )

    def _find_inner_point(self) -> np.ndarray:
        point = self.snap(self._unit(self._limits.inner_point()))
        if not self.feasible(point):
            raise self._limits.no_room()
        return point

    def _given(self, points: Any, name: str) -> Any:
        """Each point's value of a parameter. A fixed one may be left out."""
        parameter, is_table = self.parameters[name], hasattr(points, "columns")
        rows = [points] if is_table else points
        try:
            lacking = next((point for point in rows if name not in point), None)
            if lacking is None:
                return points[name] if is_table else [point[name] for point in points]
        except (TypeError, IndexError):
            raise UserError(f"Points must be a list of dicts with a value for '{name}'.") from None
        if parameter.is_fixed:
            fixed = parameter.choices[0]
            return [fixed] * len(points) if is_table else [p.get(name, fixed) for p in points]
        if not hasattr(lacking, "keys"):
            raise UserError(f"Points must be a list of dicts with a value for '{name}'.")
        others = [str(key) for key in lacking if key not in self.parameters]
        hint = f" It has: {', '.join(others)}." if others else ""
        raise UserError(f"A point has no value for '{name}'.{hint}")

    def _levels(self, axis: Axis) -> np.ndarray:
        """The unit coordinates (choices, columns) of an axis's choices."""
        scaled = np.log(axis.levels) if axis.parameter.log else axis.levels
        return (scaled - self._origin[axis.columns]) / self._width[axis.columns]

    def _rounded(self, unit: np.ndarray) -> np.ndarray:
        if not self.discrete.any():
            return unit
        return np.where(self.discrete, self._unit(self._values(unit)), unit)

    def _scaled(self, values: np.ndarray) -> np.ndarray:
        return np.where(self.log, np.log(np.where(self.log, values, 1.0)), values)

    def _unit(self, values: np.ndarray) -> np.ndarray:
        return (self._scaled(values) - self._origin) / self._width

    def _slope(self, values: np.ndarray) -> np.ndarray:
        return np.where(self.log, values, 1.0) * self._width

    def _continuous(self, unit: np.ndarray) -> np.ndarray:
        scaled = self._origin + unit * self._width
        return np.where(self.log, np.exp(np.where(self.log, scaled, 0.0)), scaled)

    def _values(self, unit: np.ndarray) -> np.ndarray:
        values = self._continuous(unit)
        # Rounding errors must not carry a point past an end of its range, nor just short of it.
        values = np.where(np.abs(unit - 0.5) <= 0.5, np.clip(values, self.low, self.high), values)
        values = np.where(unit == 0, self.low, np.where(unit == 1, self.high, values))
        values = np.where(self.integer, np.round(values), values)
        for axis in self._listed:
            values[..., axis.columns] = axis.levels[axis.nearest(values[..., axis.columns])]
        return values


def is_new(points: np.ndarray, taken: np.ndarray, gap: float = SAME_POINT) -> np.ndarray:
    """Whether each unit point differs from all of `taken`, by more than `gap` in some column."""
    from scipy.spatial import KDTree

    if not len(taken):
        return np.ones(len(points), dtype=bool)
    return KDTree(taken).query(points, p=np.inf, distance_upper_bound=gap)[0] > gap


def _parameter(name: str, given: Any) -> Parameter:
    if not isinstance(name, str) or not name:
        raise UserError(f"A parameter's name must be text, not {name!r}.")
    try:
        return Parameter.of(given)
    except UserError as error:
        raise UserError(f"Parameter '{name}': {error}") from None
