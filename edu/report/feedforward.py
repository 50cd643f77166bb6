"""For each cell of a grid, the settings of the other parameters most likely to be tolerable."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from itertools import product

import numpy as np
import pandas as pd

from edu.errors import UserError
from edu.report.findings import Findings
from edu.report.quantities import along, share_of
from edu.report.where import Condition
from edu.search.space import Parameter
from edu.search.spread import even_points

MOST_CELLS = 20_000
CELLS_AT_ONCE = 64
# After a broad look, each cell's best few settings take random steps of these sizes.
STARTS, TRIALS, STEP_SIZES = 3, 16, np.geomspace(0.2, 0.002, 10)


@dataclass(frozen=True)
class Range:
    """What the limits leave of a parameter's range. It may be a single value."""

    span: Parameter
    low: float
    high: float

    def at(self, shares: np.ndarray) -> np.ndarray:
        if self.low == self.high:
            return np.full(shares.shape, self.low)
        return along(Parameter(self.low, self.high, self.span.integer, self.span.log), shares)

    def shares(self, values: np.ndarray) -> np.ndarray:
        if self.low == self.high:
            return np.zeros(values.shape)
        return share_of(Parameter(self.low, self.high, log=self.span.log), values).clip(0, 1)

    def steps(self, count: int) -> np.ndarray:
        if self.span.integer and self.high - self.low < count:
            return np.arange(self.low, self.high + 1)
        tidy = [float(f"{value:.14g}") for value in self.at(np.linspace(0, 1, count))]
        return np.unique(np.clip(tidy, self.low, self.high))


@dataclass(frozen=True)
class Grid:
    axes: dict[str, np.ndarray]
    settings: pd.DataFrame
    """Every parameter, one row a cell. Where the limits leave none, only the axes have values."""
    predicted: pd.DataFrame
    """The columns of `Optimizer.predict` for those rows."""


def solve_grid(
    findings: Findings,
    steps: Mapping[str, int],
    conditions: Sequence[Condition] = (),
    advance: Callable[[int, int], None] = lambda done, total: None,
) -> Grid:
    """`steps` is the number of values along each of the grid's parameters."""
    _refuse_unusable(findings, steps, conditions)
    conditions = [*conditions, *map(Condition.of, findings.config.space().constraints)]
    ranges = {name: _narrowed(name, span, conditions) for name, span in findings.spans.items()}
    axes = {name: ranges[name].steps(count) for name, count in steps.items()}
    cells = np.array(list(product(*axes.values())))
    search = _CellSearch(findings, list(axes), ranges, conditions)
    chunks = []
    for first in range(0, len(cells), CELLS_AT_ONCE):
        chunks.append(search.best_settings(cells[first : first + CELLS_AT_ONCE]))
        advance(min(first + CELLS_AT_ONCE, len(cells)), len(cells))
    settings = pd.concat(chunks, ignore_index=True)
    predicted = findings.surrogate.predict(settings)
    outside = search.excess(settings) > 0
    predicted.loc[outside] = np.nan
    settings.loc[outside, search.free] = np.nan
    return Grid(axes, settings, predicted)


def _refuse_unusable(
    findings: Findings, steps: Mapping[str, int], conditions: Sequence[Condition]
) -> None:
    if math.prod(steps.values()) > MOST_CELLS:
        raise UserError(f"--grid: that is more than {MOST_CELLS:,} cells. Lower --steps.")
    for condition in conditions:
        if not condition.coefficients.keys() <= findings.spans.keys():
            raise UserError(
                f"--where {condition.text!r}: with --grid, a limit may only name parameters. "
                "Put a limit on an output under objective.limits in the campaign file."
            )
        if condition.relation == "=" and len(condition.coefficients) > 1:
            raise UserError(
                f"--where {condition.text!r}: with --grid, = can only fix one parameter. "
                "Give a range with <= and >=."
            )


def _narrowed(name: str, span: Parameter, conditions: Sequence[Condition]) -> Range:
    own = [condition for condition in conditions if list(condition.coefficients) == [name]]
    low, high = span.low, span.high
    for condition in own:
        factor = condition.coefficients[name]
        end = condition.bound / factor + 0.0
        if condition.relation == "<":
            end -= math.copysign(1e-7 * max(span.high - span.low, 1e-3 * abs(end)), factor)
        if factor > 0 or condition.relation == "=":
            high = min(high, end)
        if factor < 0 or condition.relation == "=":
            low = max(low, end)
    if span.integer:
        low, high = float(np.ceil(round(low, 9))), float(np.floor(round(high, 9)))
    if low > high:
        raise UserError(
            f"--where: no value of {name} from {span.low:g} to {span.high:g} keeps to "
            f"{' and '.join(condition.text for condition in own)}. Loosen a limit."
        )
    return Range(span, low, high)


class _CellSearch:
    """Searches many cells at once. A trial is the free parameters' shares of their ranges."""

    def __init__(
        self,
        findings: Findings,
        fixed: list[str],
        ranges: Mapping[str, Range],
        conditions: Sequence[Condition],
    ) -> None:
        self.findings, self.fixed, self.ranges = findings, fixed, ranges
        self.conditions = conditions
        self.free = [name for name in ranges if name not in fixed]
        self.rng = np.random.default_rng(findings.config.seed)

    def best_settings(self, cells: np.ndarray) -> pd.DataFrame:
        if not self.free:
            return self._settings(cells, np.empty((len(cells), 1, 0)))
        first = self._first_trials()
        trials = np.broadcast_to(first, (len(cells), *first.shape))
        order = np.argsort(-self._merit(cells, trials), axis=1)
        starts = np.repeat(cells, STARTS, axis=0)
        best = first[order[:, :STARTS].ravel()]
        for size in STEP_SIZES:
            moves = size * self.rng.normal(size=(len(best), TRIALS, len(self.free)))
            moves[:, 0] = 0
            best = self._choose(starts, np.clip(best[:, None] + moves, 0, 1))
        best = self._choose(cells, best.reshape(len(cells), STARTS, -1))
        return self._settings(cells, best[:, None])

    def excess(self, settings: pd.DataFrame) -> np.ndarray:
        """How far past the limits each row is; 0 if it keeps to them."""
        total = np.zeros(len(settings))
        for condition in self.conditions:
            reach = sum(
                abs(factor) * (self.ranges[name].span.high - self.ranges[name].span.low)
                for name, factor in condition.coefficients.items()
            )
            total += np.maximum(condition.excess(settings), 0) / reach
        return total

    def _first_trials(self) -> np.ndarray:
        """An even spread, and the tolerable runs, whose narrow regions it could miss."""
        runs = [run for run in self.findings.placed if run.tolerable][-200:]
        known = [
            self.ranges[name].shares(np.array([run.params[name] for run in runs]))
            for name in self.free
        ]
        even = even_points(len(self.free), min(6 + len(self.free), 10))
        return np.vstack([even, np.column_stack(known)])

    def _choose(self, cells: np.ndarray, trials: np.ndarray) -> np.ndarray:
        return trials[np.arange(len(cells)), self._merit(cells, trials).argmax(axis=1)]

    def _settings(self, cells: np.ndarray, trials: np.ndarray) -> pd.DataFrame:
        values = dict(zip(self.fixed, np.repeat(cells, trials.shape[1], axis=0).T, strict=True))
        for column, name in enumerate(self.free):
            values[name] = self.ranges[name].at(trials[..., column].ravel())
        return pd.DataFrame(values)

    def _merit(self, cells: np.ndarray, trials: np.ndarray) -> np.ndarray:
        settings, goal = self._settings(cells, trials), self.findings.goal
        predicted = self.findings.surrogate.predict(settings)
        # The chance is often all but 1, or all but 0. Then a better and surer prediction wins.
        cautious = (goal.loss(predicted["mean"]) + predicted["sd"].to_numpy()) / goal.epsilon
        best = self.findings.best
        level = goal.loss(best.outputs[self.findings.output.name]) / goal.epsilon if best else 0
        tiebreak = np.nan_to_num(np.arctan(level - cautious), nan=-2)
        merit = np.nan_to_num(predicted["p_tolerable"].to_numpy()) + 1e-6 * tiebreak
        excess = self.excess(settings)
        return np.where(excess > 0, -1 - excess, merit).reshape(trials.shape[:2])
