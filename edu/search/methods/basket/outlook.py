"""Where the next run could go in a search for regions, and what it would be worth."""

from collections.abc import Callable
from functools import cached_property, partial

import numpy as np
from scipy.spatial.distance import cdist
from scipy.special import log_ndtr

from edu.search.acquisition.constrained import along_limits
from edu.search.acquisition.maximize import best_apart, climb, pointwise
from edu.search.acquisition.state import Search
from edu.search.acquisition.utility import log_improvement
from edu.search.answers.regions import RIDGE
from edu.search.methods.basket.basins import Basins
from edu.search.methods.basket.choice import NOTHING, Choice
from edu.search.methods.basket.novelty import log_chance_new
from edu.search.model.composite import Composite
from edu.search.model.posterior import Score, Scored, log_between, log_mean_exp
from edu.space.space import is_new

# Worth is counted in new regions: a run that is sure to find one is worth 1.
# The worth of expecting to beat the best run by epsilon. The way to an optimum on limits takes many
# short steps, each of which voids the regions found before, so there a step counts for far more.
_LOWER_LEVEL, _LOWER_LEVEL_ON_LIMITS = 0.05, 1.0
_AGREEING = 0.5  # in epsilons: a basin that ends so near the best run confirms the level
_POINTED = 5.0  # a pointed pit may be so many times deeper than a smooth surrogate allows
_HOLLOW = 0.1  # in the unit cube: best fits that are closer are taken for one
_RAYS = 500  # widening tries so many points on the way from a tolerable run to another setting


class Outlook:
    """Call `update` before each choice. Heights are in the surrogate's scores."""

    def __init__(self, search: Search, pool: np.ndarray) -> None:
        """`pool` holds the points that climbs may start from. Its first ones are random."""
        self.search, beliefs, goal = search, search.beliefs, search.goal
        self.fitted = search.surrogate.gp.believing(beliefs.fruitless)
        loss, best = beliefs.smoothed_loss, beliefs.incumbent
        level = goal.level(best)
        marks = np.array([best, best + goal.epsilon, level + goal.epsilon, *np.nan_to_num(loss)])
        self.best, worse, self.threshold, *heights = search.surrogate.warp(goal.sign * marks)
        self.epsilon = max(worse - self.best, 1e-6)
        self._heights = np.where(np.isnan(loss), np.nan, heights)
        tolerable = goal.tolerable(goal.sign * loss, beliefs.judged, level)
        self.found, self.found_heights = search.x[tolerable], self._heights[tolerable]
        self.peaks = self._lowest = search.x[:0]
        feasible = search.feasibility.log_chance(pool)
        promise = self.fitted.log_mean(pool, self._log_tolerable) + feasible
        kept = np.union1d(np.argsort(-promise, kind="stable")[:500], np.arange(len(pool))[:100])
        self.pool, self.pool_feasible = pool[kept], feasible[kept]

    @cached_property
    def basins(self) -> Basins:
        return Basins(self.search, self.fitted.mode, self._heights, self.epsilon)

    def update(self, search: Search) -> None:
        self.search, pending = search, search.pending
        self.gp = self.fitted.believing(pending)
        # A pending run claims its basin, so that a batch spreads over several.
        self.known = np.vstack([self.found, pending])
        self.heights = np.r_[self.found_heights, self.fitted.predict_mean(pending)]
        hoped = self.heights[len(self.found) :][search.feasibility.likely(pending)]
        self.aim = hoped.min(initial=self.best)
        is_open = search.apart(self.pool)
        self.pool, self.pool_feasible = self.pool[is_open], self.pool_feasible[is_open]
        self.pool_marginals = self.gp.marginals(self.pool)

    def new_region(self) -> Choice:
        """The likeliest place to be both tolerable and beyond a ridge from every known region."""
        count, steps = (6, 12) if len(self.peaks) else (30, 20)  # earlier peaks are kept
        starts = self._promising(self._log_tolerable, 3 * count)
        starts = starts[np.argsort(-self._log_new(starts), kind="stable")[:count]]
        gain = partial(log_improvement, best=self.threshold)
        ends = climb(self.search, pointwise(self.gp.mode, gain), starts[:, None], steps)
        peaks = np.vstack([ends[:, 0], self.peaks])
        self.peaks = best_apart(peaks, len(peaks), 0.01)

        def value(points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
            # A run that is expected deep inside its region goes before one on the rim.
            depth = self.gp.log_mean(points, gain) - self.gp.log_mean(points, self._log_tolerable)
            return self._log_new(points), np.minimum(depth, np.log(self.epsilon))

        return self._best_of(np.vstack([self.peaks, starts]), value, "new region")

    def lower_level(self) -> Choice:
        """The run with the greatest expected improvement on the best so far."""
        search, score = self.search, partial(log_improvement, best=self.aim)
        starts = np.vstack([self._promising(score, 4 if len(self._lowest) else 8), self._lowest])
        steps = 20
        if search.feasibility.limits and search.options["following_limits"]:
            counts = np.isfinite(self._heights).any()
            best = search.x[np.nanargmin(self._heights)] if counts else starts[0]
            starts, steps = np.vstack([along_limits(search, self.gp, best), starts]), 8
        ends = climb(search, pointwise(self.gp, score), starts[:, None], steps)[:, 0]
        starts, self._lowest = np.vstack([ends, starts]), ends[:3]

        def value(points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
            gain = self.gp.log_mean(points, score) - np.log(self.epsilon)
            # Past one epsilon today's finds are void anyway, so the worth grows only as the root.
            worth = np.minimum(gain, gain / 2)
            unit = _LOWER_LEVEL_ON_LIMITS if search.feasibility.limits else _LOWER_LEVEL
            return worth + np.log(unit), gain - worth

        return self._best_of(starts, value, "lower level")

    def best_fit(self) -> Choice:
        """Where the curves that are expected would match best, in a hollow that no run claims.

        Hardly any draw has all of a curve's components right at once, so the expected improvement
        alone keeps to the hollow of the best run.
        """
        search, ends = self.search, self._fits
        ends = ends[search.apart(ends) & is_new(ends, search.pending, _HOLLOW)]
        ends = ends[
            (self.fitted.guess(ends) < self.best - self.epsilon) | is_new(ends, search.x, _HOLLOW)
        ]
        return Choice(1.0, ends[0], "best fit") if len(ends) else NOTHING

    @cached_property
    def _fits(self) -> np.ndarray:
        assert isinstance(self.fitted, Composite)
        search, plug_in = self.search, self.fitted.plug_in
        pool = np.vstack([search.candidates(500), self.pool[:100]])
        starts = best_apart(pool[np.argsort(plug_in.guess(pool), kind="stable")], 20, 0.2)

        def lowness(batches: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
            value, slope = plug_in.bound(batches[:, 0], 0.0)
            return -value, -slope[:, None]

        return climb(search, lowness, starts[:, None], 40)[:, 0]

    def descent(self) -> Choice:
        """The step down a basin that should cover the most of its way to the threshold."""
        basins = self.basins
        # The more basins end at the best level, the likelier the next does too.
        agreeing = (basins.records <= self.best + _AGREEING * self.epsilon).sum()
        if agreeing < 2:
            return NOTHING
        open_basins = (basins.records > self.threshold) & basins.unclaimed(self.search.pending)
        points, owners = basins.trials(np.flatnonzero(open_basins))
        if not len(points):
            return NOTHING
        (mean, sd), records = self.gp.predict(points), basins.records[owners]
        value = log_improvement(mean, sd, records)[0] - np.log(
            records - self.threshold + self.epsilon
        )
        # A basin whose bottom is known to lie far above the threshold is a decoy.
        deep_enough = log_ndtr((self.threshold - mean) / (_POINTED * sd)) + np.log(2)
        value = value + np.minimum(deep_enough, 0) + self.search.steering(points)[0]
        few = np.argsort(-value, kind="stable")[:40]
        value = value[few] + self._log_apart(points[few])
        worth = (1 - 1 / agreeing) ** 2 * np.exp(value.max())
        return Choice(worth, points[few[value.argmax()]], "descent")

    def widening(self) -> Choice:
        """The run that is likely to be tolerable and farthest from those that are known to be."""
        search, rng = self.search, self.search.rng
        if not len(self.found):
            return NOTHING
        inner = self.found[rng.integers(len(self.found), size=_RAYS)]
        outer = self.pool[rng.integers(len(self.pool), size=_RAYS)]
        shares = np.exp(rng.uniform(np.log(0.02), 0, (_RAYS, 1))) * ~search.space.words
        points = search.space.snap(inner + shares * (outer - inner))

        def value(points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
            chance = self.gp.log_mean(points, self._log_tolerable)
            return chance, chance + np.log(cdist(points, self.known).min(axis=1))

        return self._best_of(points, value, "widening")

    def _best_of(
        self,
        points: np.ndarray,
        value: Callable[[np.ndarray], tuple[np.ndarray, np.ndarray]],
        reason: str,
    ) -> Choice:
        """`value` gives each point's log worth if it is feasible, and a bonus for ranking."""
        points = points[self.search.apart(points)]
        if not len(points):
            return NOTHING
        worth, bonus = value(points)
        worth += self.search.feasibility.log_chance(points) - self.search.wall_penalty(points)
        chosen = (worth + bonus).argmax()
        return Choice(float(np.exp(worth[chosen])), points[chosen], reason)

    def _log_tolerable(self, mean: np.ndarray, sd: np.ndarray) -> Scored:
        # The floor keeps the climbs from ending on earlier runs, where there is no doubt at all.
        return log_between(mean, sd + 0.02 * self.epsilon, -np.inf, self.threshold)

    def _log_new(self, points: np.ndarray) -> np.ndarray:
        return self.gp.log_mean(points, self._log_tolerable) + self._log_apart(points)

    def _log_apart(self, points: np.ndarray) -> np.ndarray:
        """The log chance that points, if tolerable, lie in no known region."""
        if not self.search.options["ridges"] or not len(self.known):
            return np.zeros(len(points))
        ridges = np.maximum(self.heights, self.threshold) + RIDGE * self.epsilon
        words = self.search.space.words
        return log_chance_new(self.gp, points, self.threshold, self.known, ridges, words)

    def _promising(self, score: Score, count: int) -> np.ndarray:
        value = log_mean_exp(score(*self.pool_marginals)[0])[0] + self.pool_feasible
        ranked = self.pool[np.argsort(-value, kind="stable")[: 30 * count]]
        return best_apart(ranked, count, 0.07 * np.sqrt(self.search.space.dimension))
