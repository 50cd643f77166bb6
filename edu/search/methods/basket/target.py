"""The basket method for a target, where the tolerable settings form one thin sheet."""

from functools import partial

import numpy as np
from scipy.spatial.distance import cdist

from edu.search.acquisition.maximize import best_apart, climb, peaks, pointwise
from edu.search.acquisition.state import Search
from edu.search.acquisition.utility import log_improvement
from edu.search.methods.basket.choice import Choice
from edu.search.model.posterior import Scored, log_between
from edu.space.spread import even_points

_CHANCE_POWER = 2.0  # the power of the chance: a miss fills no gap, and costs a whole run


class GapFiller:
    """Chooses the run that is likeliest to be tolerable and best fills the gaps in the spread."""

    def __init__(self, search: Search) -> None:
        self.search = search
        goal, self.gp, warp = search.goal, search.surrogate.gp, search.surrogate.warp
        counted = search.beliefs.ok & search.beliefs.inside
        self.values = search.values[counted if counted.any() else search.beliefs.ok]
        misses = self.values - goal.target
        reach = goal.level(0.0) + goal.epsilon
        # While all runs miss on one side, the target may be out of reach: settle for the nearest.
        self.side = 1 if misses.min() > reach else -1 if misses.max() < -reach else 0
        level = np.abs(misses).min() if self.side else goal.level(0.0)
        low, high = warp(goal.band(level))
        self.width = max(high - low, 1e-6)
        self.band = low, low + self.width
        self.found = search.x[goal.tolerable(search.values, search.beliefs.judged, level) & counted]
        self.probes = even_points(len(search.spread_over), 10)
        self.pool = search.candidates(1500)
        if len(self.pool):
            starts = self.pool[np.argsort(-self._log_chance(self.pool), kind="stable")[:300]]
            onto_sheet = climb(search, pointwise(self.gp, self._log_tolerable), starts[:, None], 4)
            self.pool = np.vstack([onto_sheet[:, 0], starts])

    def choose(self, search: Search) -> Choice | None:
        self.search, pending = search, search.pending
        self.pool = self.pool[search.apart(self.pool)]
        if not len(self.pool):
            return None
        if self.side and (approach := self._approach(pending)).worth > 0.1:
            return approach
        covered = np.vstack([self.found, pending])[:, search.spread_over]
        gaps = cdist(self.probes, covered).min(axis=1, initial=np.sqrt(covered.shape[1]))
        tolerable = pointwise(self.gp, self._log_tolerable)
        spreading = search.options["spreading"]

        def acquisition(batches: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
            chance, slope = tolerable(batches)
            fall, fall_slope = self._log_fall(batches[:, 0, search.spread_over], gaps)
            slope *= _CHANCE_POWER
            slope[:, 0, search.spread_over] += spreading * fall_slope
            return _CHANCE_POWER * chance + spreading * fall, slope

        value = search.steered(acquisition)(self.pool[:, None])[0]
        starts = best_apart(self.pool[np.argsort(-value, kind="stable")], 12, 0.1)
        ends = np.vstack([climb(search, acquisition, starts[:, None], 20)[:, 0], starts])
        point = ends[search.apart(ends).argmax()]
        return Choice(np.exp(self._log_chance(point[None])[0]), point, "gap")

    def _approach(self, pending: np.ndarray) -> Choice:
        """The run expected to come nearest to the target, worth its gain in band widths."""
        gp = self.gp.believing(np.vstack([pending, self.search.beliefs.fruitless]))
        goal, warp = self.search.goal, self.search.surrogate.warp
        nearest = (self.side * np.r_[warp(self.values), self.gp.predict_mean(pending)]).min()
        gain = partial(log_improvement, best=nearest)

        def score(mean: np.ndarray, sd: np.ndarray) -> Scored:
            value, by_mean, by_sd = gain(self.side * mean, sd)
            return value, self.side * by_mean, by_sd

        points = peaks(self.search, gp, score)
        point = points[[self.search.apart(points).argmax()]]
        step = warp.span(goal.epsilon, at=warp.inverse(self.side * nearest)) + 1e-6
        return Choice(np.exp(gp.log_mean(point, score)[0]) / step, point[0], "approach")

    def _log_fall(self, points: np.ndarray, gaps: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The log of the fall in SF2 if each point were tolerable, and its gradient."""
        distances = cdist(points, self.probes)
        fall = np.maximum(gaps - distances, 0).sum(axis=1) + 1e-9
        pulls = (distances < gaps) / (distances + 1e-12)
        slope = pulls @ self.probes - pulls.sum(axis=1)[:, None] * points
        return np.log(fall), slope / fall[:, None]

    def _log_tolerable(self, mean: np.ndarray, sd: np.ndarray) -> Scored:
        # The floor centres a run in the band even where the surrogate is sure of itself.
        return log_between(mean, sd + 0.1 * min(self.width, 1.0), *self.band)

    def _log_chance(self, points: np.ndarray) -> np.ndarray:
        return self.gp.log_mean(points, self._log_tolerable) + self.search.feasibility.log_chance(
            points
        )
