"""The chance that a setting is tolerable in its cell, and what the preference makes of it."""

from typing import Any, NamedTuple

import numpy as np
from scipy.special import ndtr

from edu.errors import UserError
from edu.search.calibration.optima import Optima
from edu.search.goal import output_column
from edu.search.space import Space
from edu.search.state import Search
from edu.search.surrogate import Surrogate


class Rating(NamedTuple):
    hit: np.ndarray  # the chance that the objective is within epsilon
    feasible: np.ndarray  # the chance that a run succeeds and keeps to the limits
    miss: np.ndarray  # how far from ideal the objective is expected to be; 1 is about epsilon

    @property
    def chance(self) -> np.ndarray:
        return self.hit * self.feasible


class Judge:
    """Rates settings at the conditions of `points`. Chances are of the output without scatter.

    With `relative`, the level is each cell's own optimum. `shift` moves each cell's target, and
    `distrust` multiplies all the surrogate's deviations.
    """

    def __init__(
        self,
        search: Search,
        points: np.ndarray,
        relative: bool | None = None,
        shift: Any = 0.0,
        distrust: float = 1.0,
    ) -> None:
        self.search, self.gp = search, search.surrogate.gp
        goal, warp = search.goal, search.surrogate.warp
        self.caution = distrust * search.caution
        relative = goal.is_relative if relative is None else relative
        self.optima = Optima(search, points, self.caution) if relative else None
        if self.optima:
            self.span = self.optima.span
            return
        level, shift = _level(search), np.broadcast_to(shift, len(points))
        if goal.target is None:
            self.low, self.high = shift - np.inf, warp(level + shift)
            self.span = np.maximum(self.high - warp(level - goal.epsilon + shift), 1e-9)
        else:
            self.low, self.high = (warp(goal.target + shift + end) for end in (-level, level))
            self.span = np.maximum((self.high - self.low) / 2, 1e-9)

    def rate(
        self,
        trials: np.ndarray,
        rows: slice = slice(None),
        *,
        boldness: Any = 1.0,
        margin: float = 0.0,
        scatter: bool = False,
    ) -> Rating:
        """Of trials (cells, k, d). The deviation is multiplied by `boldness`, and then widened by
        `margin` epsilons and, for the chance of a single run, by the `scatter`."""
        flat, span = trials.reshape(-1, trials.shape[-1]), self.span[rows, None]
        feasible = np.exp(self.search.log_feasible(flat)).reshape(trials.shape[:2])
        extra = (margin * span) ** 2 + scatter * self.gp.noise.min() + (1e-6 * span) ** 2
        if self.optima:
            best = self.optima.best[rows]
            mean, sd, covariance = self.gp.paired(best, trials)
            variance = sd**2 + self.gp.predict(best)[1][:, None] ** 2 - 2 * covariance
            sd = np.sqrt(np.maximum(variance, 0) * (self.caution * boldness) ** 2 + extra)
            behind = mean - self.optima.mean[rows, None]
            room = (span - behind)[..., None] - self.optima.regret[rows, None]
            return Rating(ndtr(room / sd[..., None]).mean(axis=2), feasible, behind / span)
        mean, sd = (each.reshape(feasible.shape) for each in self.gp.predict(flat))
        sd = np.sqrt((sd * self.caution * boldness) ** 2 + extra)
        low, high = self.low[rows, None], self.high[rows, None]
        hit = ndtr((high - mean) / sd) - ndtr((low - mean) / sd)
        if self.search.goal.target is None:
            return Rating(hit, feasible, 1 + (mean + sd - high) / span)
        return Rating(hit, feasible, ((mean - (low + high) / 2) ** 2 + sd**2) / span**2)

    def not_beyond(self, trials: np.ndarray, rows: slice, side: int) -> np.ndarray:
        """The chance that a run is feasible and not too high; with a `side` of -1, not too low."""
        flat = trials.reshape(-1, trials.shape[-1])
        feasible = np.exp(self.search.log_feasible(flat)).reshape(trials.shape[:2])
        if self.optima:  # some setting is always the best
            return feasible
        mean, sd = (each.reshape(feasible.shape) for each in self.gp.predict(flat))
        room = side * ((self.high if side > 0 else self.low)[rows, None] - mean)
        return feasible * ndtr(room / (sd * self.caution))


def _level(search: Search) -> float:
    """The largest tolerable loss. While no run counts, the surrogate's best at a run stands in."""
    goal, fitted = search.goal, search.surrogate
    level = goal.threshold(search.eligible, search.outputs)
    if np.isfinite(level):
        return level
    if goal.target is not None:
        return goal.epsilon
    # Runs that broke a limit may be better than is possible, and then the worst is the fairest.
    means = fitted.warp.inverse(fitted.gp.predict_mean(fitted.gp.x))
    likely = search.log_feasible(fitted.gp.x) > np.log(0.5)
    return float(means[likely].min() if likely.any() else means.max()) + goal.epsilon


class Costs:
    """The preferred quantity. As a cost, less is better, and 1 is its usual range in a cell."""

    def __init__(self, search: Search, free: np.ndarray) -> None:
        assert search.goal.prefer
        self.space, self.prefer = search.space, search.goal.prefer
        names = self.prefer.names(self.space.names)
        self.parameters = [name for name in names if name in self.space.names]
        self.models: dict[str, Surrogate] = {}
        for name in (name for name in names if name not in self.parameters):
            if not (model := search.output_model(output_column(search.outputs, name))):
                raise UserError(
                    f"prefer needs '{name}', which is not a parameter, and which fewer than two "
                    "runs have as an output. Correct the name, or give the runs that output."
                )
            self.models[name] = model
        sample = self.space.sample(512, np.random.default_rng(0))
        one, other = sample[:256], sample[256:]
        gaps = np.abs(self.values(one) - self.values(self.space.snap(np.where(free, other, one))))
        # The median gap between two random points of a range is 0.29 of it.
        self.scale = float(np.median(gaps[gaps > 0])) / 0.29 if (gaps > 0).any() else 1.0

    def values(self, points: np.ndarray, raised: str = "") -> np.ndarray:
        """At points (..., d), in its own units. The output `raised` is one deviation higher."""
        flat = points.reshape(-1, points.shape[-1])
        known = {name: _column(self.space, flat, name) for name in self.parameters}
        for name, model in self.models.items():
            scores = sum(model.gp.predict(flat)) if name == raised else model.gp.predict_mean(flat)
            known[name] = model.warp.inverse(scores)
        return np.broadcast_to(self.prefer.values(known), len(flat)).reshape(points.shape[:-1])

    def __call__(self, points: np.ndarray) -> np.ndarray:
        """NaN where a formula has no value."""
        return self.prefer.sign * self.values(points) / self.scale

    def doubts(self, points: np.ndarray) -> dict[str, np.ndarray]:
        """The deviation of the cost that comes from each predicted output."""
        usual = self.values(points) if self.models else 0.0
        return {
            name: np.nan_to_num(np.abs(self.values(points, name) - usual)) / self.scale
            for name in self.models
        }


def _column(space: Space, unit: np.ndarray, name: str) -> np.ndarray:
    """One parameter's values at unit points."""
    axis = space.axes[name]
    if not axis.columns:
        return np.full(len(unit), axis.choices[0])
    low, high, shares = axis.low, axis.high, unit[:, axis.columns]
    numbers = low * (high / low) ** shares if axis.parameter.log else low + shares * (high - low)
    if axis.choices:
        return np.array(axis.choices)[axis.nearest(numbers)]
    return numbers[:, 0].round() if axis.parameter.integer else numbers[:, 0]
