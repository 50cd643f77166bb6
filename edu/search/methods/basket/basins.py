"""The basins of a surrogate that runs have fallen into, tolerable or not."""

import numpy as np
from scipy.spatial.distance import cdist

from edu.search.acquisition.maximize import pointwise
from edu.search.acquisition.state import Search
from edu.search.model.ascent import ascend
from edu.search.model.posterior import Posterior, Scored

_MOST_STARTS = 60
_SAME_BOTTOM = 0.25  # in length scales
_TRIALS = 40  # for each basin


class Basins:
    """`bottoms` are where the posterior mean is least, and `records` their best runs' scores."""

    def __init__(self, search: Search, gp: Posterior, heights: np.ndarray, epsilon: float) -> None:
        self.search = search
        self.scales = np.minimum(gp.lengths, 0.2)

        def depth(mean: np.ndarray, sd: np.ndarray) -> Scored:
            unit = np.full_like(mean, 10 / epsilon)
            return -mean * unit, -unit, 0 * unit

        rows = np.argsort(heights, kind="stable")[: np.isfinite(heights).sum() * 2 // 3 + 1]
        rows = rows[np.isfinite(heights[rows])]
        rows = rows[self._firsts(search.x[rows])][:_MOST_STARTS]
        ends = search.space.snap(search.x[rows])
        if len(rows):
            ends = ascend(search.steered(pointwise(gp, depth)), ends[:, None], 20)[0][:, 0]
        firsts = self._firsts(ends)
        self.bottoms, self.records = search.space.snap(ends[firsts]), heights[rows[firsts]]

    def unclaimed(self, pending: np.ndarray) -> np.ndarray:
        """Which basins have no pending run near their bottom."""
        return self._distances(self.bottoms, pending).min(axis=1, initial=np.inf) > 1

    def trials(self, basins: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Allowed points around the bottoms of some basins, and the basin of each."""
        search, space = self.search, self.search.space
        owners = np.repeat(basins, _TRIALS)
        if not len(owners):
            return self.bottoms[:0], owners
        steps = search.rng.normal(size=(len(owners), space.dimension)) * ~space.words
        steps *= search.rng.uniform(0, 0.8, (len(owners), 1)) / np.sqrt(space.dimension)
        points = space.snap(self.bottoms[owners] + steps * self.scales)
        own = self._distances(points, self.bottoms).argmin(axis=1) == owners
        kept = own & search.allowed(points)
        return points[kept], owners[kept]

    def _distances(self, a: np.ndarray, b: np.ndarray) -> np.ndarray:
        return cdist(a / self.scales, b / self.scales)

    def _firsts(self, points: np.ndarray) -> np.ndarray:
        """Which points have no earlier one at the same place."""
        return np.tril(self._distances(points, points) < _SAME_BOTTOM, -1).sum(axis=1) == 0
