"""What one surrogate makes of the next run: where it could go, and what it would be worth."""

from functools import cached_property, partial
from typing import NamedTuple

import numpy as np
from scipy.spatial.distance import cdist
from scipy.special import log_ndtr

from edu.search.maximize import Score, Scored, best_apart, climb, pointwise
from edu.search.methods.basket_basins import Basins
from edu.search.regions import RIDGE, log_chance_new
from edu.search.space import is_new
from edu.search.state import Search
from edu.search.surrogate import Surrogate
from edu.search.utility import log_between, log_improvement

# Worth is counted in new regions: a run that is sure to find one is worth 1.
_LOWER_LEVEL = 0.5  # the worth of beating the best run by `_CLEAR_GAIN`
_REFINEMENT = 0.05  # the worth of improving a region's best run by epsilon
_CLEAR_GAIN, _LEAST_GAIN, _AGREEING = 0.3, 0.1, 0.5  # in epsilons
_LONG_WAY = 0.15  # as a share of the unit cube's diagonal
_POINTED = 5.0  # a pointed pit may be so many times deeper than a smooth surrogate allows
_RAYS = 500  # widening tries so many points on the way from a tolerable run to another setting
_DOUBT = 1.5  # scouting widens the posterior so, since a fitted surrogate is too sure of itself


class Choice(NamedTuple):
    worth: float
    point: np.ndarray
    reason: str


class Outlook:
    """Call `update` before each choice. Heights are in the surrogate's scores."""

    def __init__(self, search: Search, surrogate: Surrogate) -> None:
        self.search = search
        goal, warp, loss = search.goal, surrogate.warp, search.smoothed_loss
        self.fitted = surrogate.gp.believing(search.x[~search.ok])
        best = np.nanmin(loss) if np.isfinite(loss).any() else warp.inverse(self.fitted.y.max())
        level = best if goal.bound is None else goal.bound
        self.best, self.threshold = warp([best, level + goal.epsilon])
        self.epsilon = max(warp(best + goal.epsilon) - self.best, 1e-6)
        tolerable = loss <= level + goal.epsilon
        self.found, self.found_heights = search.x[tolerable], warp(loss[tolerable])
        self.peaks = search.x[:0]
        self._heights = np.full(len(loss), np.nan)
        self._heights[np.isfinite(loss)] = warp(loss[np.isfinite(loss)])

    @cached_property
    def basins(self) -> Basins:
        return Basins(self.search, self.fitted, self._heights, self.epsilon)

    @cached_property
    def agreeing(self) -> int:
        """How many basins end at the best level. The more do, the likelier the next does too."""
        return max(int((self.basins.records <= self.best + _AGREEING * self.epsilon).sum()), 1)

    @property
    def unsettled(self) -> float:
        """The doubt about the optimum's level."""
        return min(2 / self.agreeing, 1.0)

    def update(self, pending: np.ndarray, pool: np.ndarray) -> None:
        """`pool` holds the points that climbs may start from."""
        self.gp, self.pending = self.fitted.believing(pending), pending
        # A pending run claims its basin, so that a batch spreads over several.
        self.known = np.vstack([self.found, pending])
        self.heights = np.r_[self.found_heights, self.fitted.predict_mean(pending)]
        hoped = self.heights[len(self.found) :][self.search.log_feasible(pending) > np.log(0.5)]
        self.aim = hoped.min(initial=self.best) - _CLEAR_GAIN * self.epsilon
        self.pool, self.pool_moments = pool, self.gp.predict(pool)
        self.pool_feasible = self.search.log_feasible(pool)

    def new_region(self) -> Choice:
        """The likeliest place to be both tolerable and beyond a ridge from every known region."""
        count = (5 if len(self.peaks) else 15) * self.search.space.dimension
        starts = self._promising(self._log_tolerable, 3 * count)
        starts = starts[np.argsort(-self._log_new(starts), kind="stable")[:count]]
        gain = partial(log_improvement, best=self.threshold)
        ends = climb(self.search, pointwise(self.gp, gain), starts[:, None], 25)
        peaks = np.vstack([ends[:, 0], self.peaks])
        self.peaks = best_apart(peaks, len(peaks), 0.01)
        points = np.vstack([self.peaks, starts])
        points = points[is_new(points, self.known)]
        chance = self._log_new(points) + self.search.steering(points)[0]
        # A run that is expected deep inside its region goes before one on the rim.
        moments = self.gp.predict(points)
        depth = gain(*moments)[0] - self._log_tolerable(*moments)[0]
        chosen = (chance + np.minimum(depth, np.log(self.epsilon))).argmax()
        return Choice(np.exp(chance[chosen]), points[chosen], "new region")

    def lower_level(self) -> Choice:
        """The run most likely to show that the optimum lies clearly below the best so far."""
        score = partial(log_improvement, best=self.aim)
        starts = self._promising(score, 8)[:, None]
        point = climb(self.search, pointwise(self.gp, score), starts, 25)[0]
        mean, sd = self.gp.predict(point)
        chance = np.exp(log_ndtr((self.aim - mean) / sd) + self.search.steering(point)[0])[0]
        worth = _LOWER_LEVEL * self.unsettled * chance * is_new(point, self.known)[0]
        return Choice(worth, point[0], "lower level")

    def refinement(self) -> Choice:
        """The bottom of the region whose best run is most worth improving."""
        search, basins = self.search, self.basins
        found = basins.records <= max(self.threshold, basins.records.min())
        bottoms, records = basins.bottoms[found], basins.records[found]
        gain = log_improvement(*self.gp.predict(bottoms), records)[0] + search.steering(bottoms)[0]
        gain = (
            np.exp(gain)
            / self.epsilon
            * (search.allowed(bottoms) & basins.unclaimed(self.pending)[found])
        )
        worth = _REFINEMENT * gain * (gain > _LEAST_GAIN)
        if search.goal.bound is None:
            # A run on a region's rim stops being tolerable when a better run lowers the level.
            room = np.maximum(self.threshold - records, 0) / self.epsilon
            secured = np.exp(-room / _CLEAR_GAIN) * -np.expm1(-gain / _CLEAR_GAIN)
            # Securing it is not worth a crash, where the region is cut off by failures.
            worth += _LOWER_LEVEL * np.sqrt(self.unsettled) * secured * ~search.risky(bottoms)
        return Choice(worth.max(), bottoms[worth.argmax()], "refinement")

    def descent(self) -> Choice:
        """The step down a basin that should cover the most of its way to the threshold."""
        basins = self.basins
        open_basins = (basins.records > self.threshold) & basins.unclaimed(self.pending)
        points, owners = basins.trials(np.flatnonzero(open_basins))
        if not len(points) or self.agreeing == 1:
            return Choice(-1.0, self.pool[0], "descent")
        mean, sd = self.gp.predict(points)
        records = basins.records[owners]
        value = log_improvement(mean, sd, records)[0] - np.log(
            records - self.threshold + self.epsilon
        )
        # A basin whose bottom is known to lie far above the threshold is a decoy.
        deep_enough = log_ndtr((self.threshold - mean) / (_POINTED * sd)) + np.log(2)
        value = value + np.minimum(deep_enough, 0) + self.search.steering(points)[0]
        few = np.argsort(-value, kind="stable")[:40]
        value = value[few] + self._log_apart(points[few])
        worth = (1 - 1 / self.agreeing) ** 2 * np.exp(value.max())
        return Choice(worth, points[few[value.argmax()]], "descent")

    def scouting(self, even: np.ndarray) -> Choice:
        """The run that tells the most about all the places where a new region may still lie.

        `even` marks the points of the pool that sample the space evenly.
        """
        mean, sd = self.pool_moments
        doubtful = self._log_tolerable(mean, _DOUBT * sd)[0] + self.pool_feasible
        places = self.pool[np.argsort(-np.where(even, doubtful, -np.inf), kind="stable")[:200]]
        places = np.vstack([places, self.peaks[is_new(self.peaks, self.known)][:30]])
        chances = self._log_new(places, _DOUBT) + self.search.log_feasible(places)
        covariance = self.gp.joint(places)[1]
        variance = np.maximum(covariance.diagonal(), 1e-12)
        correlation = np.clip(covariance / np.sqrt(np.outer(variance, variance)), 0, 1)
        told = correlation**2 @ np.exp(chances - chances.max())
        return Choice(0.0, places[told.argmax()], "scouting")

    def widening(self) -> Choice | None:
        """The run that is likely to be tolerable and farthest from those that are known to be."""
        search, rng = self.search, self.search.rng
        inner = self.found[rng.integers(len(self.found), size=_RAYS)]
        outer = self.pool[rng.integers(len(self.pool), size=_RAYS)]
        shares = np.exp(rng.uniform(np.log(0.02), 0, (_RAYS, 1))) * ~search.space.words
        points = search.space.snap(inner + shares * (outer - inner))
        points = points[search.allowed(points) & is_new(points, self.known)]
        if not len(points):
            return None
        chance = self._log_tolerable(*self.gp.predict(points))[0] + search.steering(points)[0]
        chosen = (2 * chance + np.log(cdist(points, self.known).min(axis=1))).argmax()
        return Choice(0.0, points[chosen], "widening") if chance[chosen] > np.log(0.5) else None

    def exploration(self) -> Choice:
        """The least known place, for when the surrogate sees no hope anywhere and may be wrong."""
        value = np.log(self.pool_moments[1]) + self.pool_feasible
        return Choice(0.0, self.pool[value.argmax()], "exploration")

    def _log_tolerable(self, mean: np.ndarray, sd: np.ndarray) -> Scored:
        # The floor keeps the climbs from ending on earlier runs, where there is no doubt at all.
        return log_between(mean, sd + 0.02 * self.epsilon, -np.inf, self.threshold)

    def _log_new(self, points: np.ndarray, doubt: float = 1.0) -> np.ndarray:
        mean, sd = self.gp.predict(points)
        tolerable = self._log_tolerable(mean, doubt * sd)[0]
        return tolerable + self._log_apart(points, unsure=-np.expm1(tolerable))

    def _log_apart(self, points: np.ndarray, unsure: np.ndarray | float = 1.0) -> np.ndarray:
        """The log chance that points, if tolerable, lie in no known region."""
        if not self.search.options["ridges"] or not len(self.known):
            return np.zeros(len(points))
        ridges = np.maximum(self.heights, self.threshold) + RIDGE * self.epsilon
        words = self.search.space.words
        seen = log_chance_new(self.gp, points, self.threshold, self.known, ridges, words)
        # A surrogate whose length scales exceed a long way may have smoothed a low ridge away.
        lengths = self.gp.kernel.lengths
        scales = _LONG_WAY * np.sqrt(len(lengths)) * np.maximum(lengths / lengths.min() / 2, 1)
        ways = cdist(points / scales, self.known / scales).min(axis=1)
        blind = np.exp(-((cdist(points / lengths, self.known / lengths).min(axis=1) * 1.5) ** 4))
        return np.maximum(seen, np.log(-0.5 * unsure * blind * np.expm1(-(ways**4)) + 1e-300))

    def _promising(self, score: Score, count: int) -> np.ndarray:
        value = score(*self.pool_moments)[0] + self.pool_feasible
        ranked = self.pool[np.argsort(-value, kind="stable")[: 30 * count]]
        return best_apart(ranked, count, 0.07 * np.sqrt(self.search.space.dimension))
