"""The parameters' ranges and linear limits, and the map to the unit cube where the search works."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from edu.errors import UserError, suggestion
from edu.search.checks import finite
from edu.search.linear import LinearLimit

__all__ = ["LinearLimit", "Parameter", "Space"]

SAME_POINT = 1e-6  # points this close in every unit coordinate are one point


@dataclass(frozen=True)
class Parameter:
    """A range with both ends included. `log` searches it on a logarithmic scale."""

    low: float
    high: float
    integer: bool = False
    log: bool = False

    def __post_init__(self) -> None:
        low, high = finite(self.low, "low"), finite(self.high, "high")
        object.__setattr__(self, "low", low)
        object.__setattr__(self, "high", high)
        if low >= high:
            raise UserError(f"low ({low:g}) must be below high ({high:g}).")
        finite(high - low, "high - low")
        if self.log and low <= 0:
            raise UserError(f"a log scale needs low above 0, not {low:g}.")
        if self.integer and not (low.is_integer() and high.is_integer()):
            raise UserError(f"an integer needs whole numbers as ends, not {low:g} and {high:g}.")


class Space:
    """Named parameters, and linear limits between them."""

    def __init__(
        self, parameters: Mapping[str, Any], constraints: Iterable[str | LinearLimit] = ()
    ) -> None:
        if not isinstance(parameters, Mapping) or not parameters:
            raise UserError("Give at least one parameter, as in {'SOI': (-25, 0)}.")
        self.parameters = {name: _parameter(name, given) for name, given in parameters.items()}
        self.names = list(self.parameters)
        self.dimension = len(self.names)
        self.constraints = [
            limit if isinstance(limit, LinearLimit) else LinearLimit.parse(limit, self.names)
            for limit in ([constraints] if isinstance(constraints, str) else constraints or ())
        ]
        self.low, self.high, self.integer, self.log = (
            np.array([getattr(parameter, field) for parameter in self.parameters.values()])
            for field in ("low", "high", "integer", "log")
        )
        self.integer, self.log = self.integer.astype(bool), self.log.astype(bool)
        self._origin = self._scaled(self.low)
        self._width = self._scaled(self.high) - self._origin
        rows = np.array(
            [[c.coefficients.get(name, 0.0) for name in self.names] for c in self.constraints]
        ).reshape(-1, self.dimension)
        reach = np.abs(rows) @ (self.high - self.low)
        self._rows = rows / reach[:, None]
        self._bounds = np.array([limit.bound for limit in self.constraints]) / reach
        self._inner_point = self._find_inner_point() if self.constraints else None

    def to_unit(self, points: Any) -> np.ndarray:
        """Dicts, or a DataFrame, as rows in the unit cube. Other keys are ignored."""
        if hasattr(points, "columns"):
            columns = [self._column([points], name)[0] for name in self.names]
        else:
            points = list(points)
            columns = [self._column(points, name) for name in self.names]
        return self._unit(np.column_stack(columns))

    def from_unit(self, unit: Any) -> list[dict[str, float]]:
        return [
            {
                name: int(value) if integer else value
                for name, value, integer in zip(self.names, row, self.integer, strict=True)
            }
            for row in self._values(np.reshape(unit, (-1, self.dimension))).tolist()
        ]

    def feasible(self, unit: Any) -> np.ndarray:
        """Whether each point, with its integers rounded, keeps to the linear limits."""
        values = self._values(np.asarray(unit, dtype=float))
        # Whole numbers can sit exactly on a limit, where rounding errors must not decide.
        slack = np.where(self._rows[:, ~self.integer].any(axis=1), 0.0, 1e-12)
        return np.all(values @ self._rows.T <= self._bounds + slack, axis=-1)

    def excess(self, unit: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """How far each point (n, d) is past each limit (n, limits), and the gradient of that."""
        values = self._continuous(unit)
        slope = np.where(self.log, values, 1.0) * self._width
        return values @ self._rows.T - self._bounds, self._rows * slope[:, None, :]

    def snap(self, unit: np.ndarray) -> np.ndarray:
        """The nearest points that are in range and whose integers are whole."""
        unit = np.clip(unit, 0.0, 1.0)
        if not self.integer.any():
            return unit
        return np.where(self.integer, self._unit(self._values(unit)), unit)

    def from_uniform(self, uniform: np.ndarray) -> np.ndarray:
        """Like `snap`, but the two end values of an integer get their full share of points."""
        low = self._scaled(self.low - 0.5 * self.integer)
        high = self._scaled(self.high + 0.5 * self.integer)
        widened = (low + uniform * (high - low) - self._origin) / self._width
        return self.snap(np.where(self.integer, widened, uniform))

    def sample(self, count: int, rng: np.random.Generator) -> np.ndarray:
        """Random feasible unit points. They repeat if the space is a small grid."""
        points = self.from_uniform(rng.random((count, self.dimension)))
        if self._inner_point is None:
            return points
        more = self.from_uniform(rng.random((max(10 * count, 2000), self.dimension)))
        found = more[self.feasible(more)]
        if len(found) >= count:
            return found[:count]
        seeds = np.vstack([found, self._inner_point])
        return self._walk(seeds[np.arange(max(count, 200)) % len(seeds)], rng)[:count]

    def _walk(self, points: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        """Spread points through a region too thin to hit by chance; steps learn its shape."""
        count = len(points)
        for _ in range(150):
            along = (points[rng.permutation(count)] - points) * rng.uniform(-1, 1, (count, 1))
            jitter = rng.normal(size=points.shape) * 10 ** rng.uniform(-6, 0, (count, 1))
            moved = points + along[rng.permutation(count)] + jitter
            inside = np.all((np.abs(moved - 0.5) <= 0.5) | self.integer, axis=1)
            moved = self.snap(moved)
            points = np.where((inside & self.feasible(moved))[:, None], moved, points)
        return points

    def _find_inner_point(self) -> np.ndarray:
        from scipy.optimize import Bounds, LinearConstraint, milp

        # Variables: each parameter's offset from low, then the margin to all limits and ends.
        span = self.high - self.low
        step = np.where(self.integer, 1.0, span)
        real = ~self.integer
        rows = self._rows * step
        box = np.eye(self.dimension)[real]
        matrix = np.vstack([rows, box, -box])
        margin = np.linalg.norm(matrix[:, real], axis=1)
        bounds = np.r_[self._bounds - self._rows @ self.low, np.ones(len(box)), np.zeros(len(box))]
        result = milp(
            np.r_[np.zeros(self.dimension), -1.0],
            constraints=LinearConstraint(np.column_stack([matrix, margin]), ub=bounds),
            integrality=np.r_[self.integer, False],
            bounds=Bounds(0, np.r_[span / step, 1.0]),
        )
        if result.x is not None and result.x[-1] > 1e-9:
            point = self.snap(self._unit(self.low + result.x[:-1] * step))
            if self.feasible(point):
                return point
        texts = "; ".join(limit.text for limit in self.constraints)
        raise UserError(
            f"The constraints leave no room within the parameters' ranges: {texts}. "
            "Loosen a constraint or widen a range."
        )

    def _column(self, points: list[Any], name: str) -> np.ndarray:
        try:
            column = np.array([point[name] for point in points], dtype=float)
        except KeyError:
            given = next(point for point in points if name not in point)
            others = [str(key) for key in given if key not in self.parameters]
            hint = f" It has: {', '.join(others)}." if others else ""
            raise UserError(f"A point has no value for '{name}'.{hint}") from None
        except (TypeError, ValueError, IndexError):
            raise UserError(f"Points must be a list of dicts with a number for '{name}'.") from None
        if not np.isfinite(column).all():
            raise UserError(f"A point's value for '{name}' is empty or not finite.")
        if self.parameters[name].log and (column <= 0).any():
            raise UserError(f"'{name}' is on a log scale, so a point's value must be above 0.")
        return column

    def columns(self, names: Iterable[str] | None) -> list[int]:
        """The positions of some parameters, or of all when none is named."""
        chosen = [names] if isinstance(names, str) else list(() if names is None else names)
        for name in chosen:
            if name not in self.parameters:
                raise UserError(f"'{name}' is not a parameter. {suggestion(name, self.names)}")
        return [i for i, name in enumerate(self.names) if name in chosen or not chosen]

    def _scaled(self, values: np.ndarray) -> np.ndarray:
        return np.where(self.log, np.log(np.where(self.log, values, 1.0)), values)

    def _unit(self, values: np.ndarray) -> np.ndarray:
        return (self._scaled(values) - self._origin) / self._width

    def _continuous(self, unit: np.ndarray) -> np.ndarray:
        scaled = self._origin + unit * self._width
        return np.where(self.log, np.exp(np.where(self.log, scaled, 0.0)), scaled)

    def _values(self, unit: np.ndarray) -> np.ndarray:
        values = self._continuous(unit)
        # Rounding errors must not carry a point past an end of its range, nor just short of it.
        values = np.where(np.abs(unit - 0.5) <= 0.5, np.clip(values, self.low, self.high), values)
        values = np.where(unit == 0, self.low, np.where(unit == 1, self.high, values))
        return np.where(self.integer, np.round(values), values)


def is_new(points: np.ndarray, taken: np.ndarray) -> np.ndarray:
    """Whether each unit point differs from all of `taken`."""
    from scipy.spatial import KDTree

    if not len(taken):
        return np.ones(len(points), dtype=bool)
    return KDTree(taken).query(points, p=np.inf, distance_upper_bound=SAME_POINT)[0] > SAME_POINT


def _parameter(name: str, given: Any) -> Parameter:
    if not isinstance(name, str) or not name:
        raise UserError(f"A parameter's name must be text, not {name!r}.")
    try:
        if isinstance(given, Parameter):
            return given
        if isinstance(given, Mapping):
            return Parameter(**given)
        low, high = given
        return Parameter(low, high)
    except UserError as error:
        raise UserError(f"Parameter '{name}': {error}") from None
    except (TypeError, ValueError):
        raise UserError(
            f"Parameter '{name}' must be (low, high) or a Parameter, not {given!r}."
        ) from None
