"""How likely a setting is to be tolerable in its cell, quickly enough to search by."""

from typing import Any, NamedTuple

import numpy as np
from scipy.special import ndtr

from edu.errors import UserError
from edu.goal.quantities import PREFERRED
from edu.search.answers.optima import Optima
from edu.search.beliefs.beliefs import Beliefs


class Rating(NamedTuple):
    hit: np.ndarray  # the chance that the objective is within epsilon
    feasible: np.ndarray  # the chance that a run succeeds and keeps to the limits
    miss: np.ndarray  # how far from ideal the objective is expected to be; 1 is about epsilon

    @property
    def chance(self) -> np.ndarray:
        return self.hit * self.feasible


class Judge:
    """Rates settings at the conditions of `points`. Chances are of the output without scatter.

    With `relative`, the level is each cell's own optimum. `shift` moves each cell's target.
    """

    def __init__(
        self, beliefs: Beliefs, points: np.ndarray, relative: bool | None = None, shift: Any = 0.0
    ) -> None:
        self.beliefs, self.gp = beliefs, beliefs.surrogate.gp
        goal, warp = beliefs.goal, beliefs.surrogate.warp
        relative = goal.is_relative if relative is None else relative
        self.optima = Optima(beliefs, points) if relative else None
        if self.optima:
            self.span = self.optima.span
            return
        level, shift = goal.level(beliefs.incumbent), np.broadcast_to(shift, len(points))
        self.low, self.high = np.sort(warp(np.add.outer(goal.band(level), shift)), axis=0)
        ideal = (self.low + self.high) / 2
        if goal.target is None:
            ideal = warp(goal.sign * level + shift)
        self.span = np.maximum(self.high - ideal, 1e-9)

    def rate(
        self,
        trials: np.ndarray,
        rows: slice = slice(None),
        *,
        margin: float = 0.0,
        scatter: bool = False,
    ) -> Rating:
        """Of trials (cells, k, d). The deviation is widened by `margin` epsilons and, for the
        chance of a single run, by the `scatter`."""
        flat, span = trials.reshape(-1, trials.shape[-1]), self.span[rows, None]
        feasible = np.exp(self.beliefs.feasibility.log_chance(flat)).reshape(trials.shape[:2])
        extra = (margin * span) ** 2 + scatter * self.gp.scatter_variance + (1e-6 * span) ** 2
        if self.optima:
            mean, sd, covariance = self.gp.covariance(trials, self.optima.best[rows, None])
            variance = sd**2 + self.optima.sd[rows, None] ** 2 - 2 * covariance[..., 0]
            sd = np.sqrt(np.maximum(variance, 0) + extra)
            behind = mean - self.optima.mean[rows, None]
            room = (span - behind)[..., None] - self.optima.regret[rows, None]
            return Rating(ndtr(room / sd[..., None]).mean(axis=2), feasible, behind / span)
        mean, sd = (each.reshape(feasible.shape) for each in self.gp.predict(flat))
        sd = np.sqrt(sd**2 + extra)
        low, high = self.low[rows, None], self.high[rows, None]
        hit = ndtr((high - mean) / sd) - ndtr((low - mean) / sd)
        if self.beliefs.goal.target is None:
            return Rating(hit, feasible, 1 + (mean + sd - high) / span)
        return Rating(hit, feasible, ((mean - (low + high) / 2) ** 2 + sd**2) / span**2)

    def not_beyond(self, trials: np.ndarray, rows: slice, side: int) -> np.ndarray:
        """The chance that a run is feasible and not too high; with a `side` of -1, not too low."""
        flat = trials.reshape(-1, trials.shape[-1])
        feasible = np.exp(self.beliefs.feasibility.log_chance(flat)).reshape(trials.shape[:2])
        if self.optima:  # some setting is always the best
            return feasible
        mean, sd = (each.reshape(feasible.shape) for each in self.gp.predict(flat))
        return feasible * ndtr(
            side * ((self.high if side > 0 else self.low)[rows, None] - mean) / sd
        )


class Costs:
    """The preferred quantity. As a cost, less is better, and 1 is its usual range in a cell."""

    def __init__(self, beliefs: Beliefs, free: np.ndarray) -> None:
        assert beliefs.goal.prefer
        self.beliefs, self.sign, space = beliefs, beliefs.goal.prefer.sign, beliefs.space
        self.parts = beliefs.parts(PREFERRED)
        for name in (name for name, part in self.parts.items() if not part):
            raise UserError(
                f"prefer needs '{name}', which is not a parameter, and which fewer than two "
                "runs have as an output. Correct the name, or give the runs that output."
            )
        one, other = np.split(space.sample(512, np.random.default_rng(0)), 2)
        gaps = np.abs(self.values(one) - self.values(space.snap(np.where(free, other, one))))
        # The median gap between two random points of a range is 0.29 of it.
        self.scale = float(np.median(gaps[gaps > 0])) / 0.29 if (gaps > 0).any() else 1.0

    def values(self, points: np.ndarray, raised: str | None = None) -> np.ndarray:
        """At points (..., d), in its own units. The output `raised` is one deviation higher."""
        flat = points.reshape(-1, points.shape[-1])
        outputs = {
            name: part.warp.inverse(sum(part.gp.predict(flat)))
            if name == raised
            else part.median(flat)
            for name, part in self.parts.items()
        }
        values = self.beliefs.compute(PREFERRED, flat, outputs)
        return np.broadcast_to(values, len(flat)).reshape(points.shape[:-1])

    def __call__(self, points: np.ndarray) -> np.ndarray:
        """NaN where a formula has no value."""
        return self.sign * self.values(points) / self.scale

    def doubts(self, points: np.ndarray) -> dict[str, np.ndarray]:
        """The deviation of the cost that comes from each predicted output."""
        usual = self.values(points) if self.parts else 0.0
        return {
            name: np.nan_to_num(np.abs(self.values(points, name) - usual)) / self.scale
            for name in self.parts
        }
