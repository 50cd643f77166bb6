"""Searching the settings of many cells at once, without gradients, so that any kind will do."""

from collections.abc import Callable

import numpy as np
from scipy.spatial import KDTree

from edu.space.space import Space
from edu.space.spread import spread_order

# From trials (cells, k, d), and the rows of those cells, to values (cells, k). More is better.
Merit = Callable[[np.ndarray, slice], np.ndarray]
_AT_ONCE = 2**14  # trials, to bound the memory
_TRIALS = 10
_OUTSIDE = -1e9


class Cells:
    """`points` (m, d) give the `held` columns of each cell. The other columns are its setting."""

    def __init__(
        self, space: Space, points: np.ndarray, held: list[int], rng: np.random.Generator
    ) -> None:
        self.space, self.points, self.rng = space, points, rng
        self.free = np.ones(space.dimension, dtype=bool)
        self.free[held] = False

    def __len__(self) -> int:
        return len(self.points)

    def guides(self, count: int) -> tuple["Cells", np.ndarray]:
        """Some of the cells, spread out, and for every cell the rows of its four nearest guides."""
        rows = spread_order(places := self.places, 0, count)
        guides = Cells(self.space, self.points[rows], np.flatnonzero(~self.free).tolist(), self.rng)
        return guides, KDTree(places[rows]).query(places, 4)[1]

    @property
    def places(self) -> np.ndarray:
        """Coordinates in which cells with like conditions are close."""
        return np.where(self.free, 0.0, self.points)

    def placed(self, settings: np.ndarray, rows: slice = slice(None)) -> np.ndarray:
        """Settings (k, d) or (cells, k, d) as the nearest real ones at each cell's conditions."""
        given = self.points[rows, None]
        return np.where(self.free, self.space.snap(np.where(self.free, settings, given)), given)

    def spread(self, runs: np.ndarray, most: int) -> np.ndarray:
        """Settings to try in every cell: random ones, some at the ends of ranges, and the runs'."""
        count = min(most * max(int(self.free.sum()), 2) // 2, 4 * most)
        settings = self.space.sample(count, self.rng)
        settings[::2] = 1.25 * settings[::2] - 0.125
        return np.vstack([settings, runs[self.rng.permutation(len(runs))[: most // 2]]])

    def values(self, merit: Merit, settings: np.ndarray) -> np.ndarray:
        """The merit of each setting in each cell. Past a limit it is very low, and falls."""
        values = np.empty((len(self), settings.shape[-2]))
        step = max(_AT_ONCE // settings.shape[-2], 1)
        for rows in (slice(first, first + step) for first in range(0, len(self), step)):
            trials = self.placed(settings if settings.ndim == 2 else settings[rows], rows)
            values[rows] = merit(trials, rows)
            if self.space.constraints:
                excess = self.space.excess(trials.reshape(-1, trials.shape[-1]))[0]
                past = np.maximum(excess, 0).sum(axis=1).reshape(trials.shape[:2])
                feasible = self.space.feasible(trials)
                values[rows] = np.where(feasible, values[rows], _OUTSIDE * (1 + past))
        return values

    def best(self, merit: Merit, settings: np.ndarray) -> np.ndarray:
        """Each cell's best point (m, d), of settings (k, d) or (m, k, d)."""
        return self.pick(settings, self.values(merit, settings).argmax(axis=1))

    def pick(self, settings: np.ndarray, index: np.ndarray) -> np.ndarray:
        chosen = settings[index] if settings.ndim == 2 else settings[np.arange(len(self)), index]
        return self.placed(chosen[:, None])[:, 0]

    def climb(self, merit: Merit, start: np.ndarray, sizes: np.ndarray) -> np.ndarray:
        """Points (m, d) improved by a round of random steps of about each size."""
        best = before = start
        for size in sizes if self.free.any() else ():
            ahead = best + 1.5 * (best - before)  # which follows a narrow ridge
            trials = np.concatenate([np.stack([best, ahead], 1), self.around(best, size)], axis=1)
            best, before = self.best(merit, trials), (best + before) / 2
        return best

    def around(self, points: np.ndarray, size: float, count: int = _TRIALS) -> np.ndarray:
        """Random settings (m, count, d) near points. Many move only some parameters."""
        shape = len(points), count, self.space.dimension
        steps = size * self.rng.normal(size=shape) * 3 ** self.rng.uniform(-1, 1, (*shape[:2], 1))
        draws = np.where(self.free, self.rng.random(shape), 2.0)
        trials = points[:, None] + steps * (draws <= np.maximum(draws.min(2, keepdims=True), 0.6))
        if (discrete := self.space.discrete & self.free).any():  # a short step never changes these
            leaps = discrete & (self.rng.random((*shape[:2], 1)) < 0.3) & (draws < 0.7)
            trials = np.where(leaps, self.rng.random(shape), trials)
        return trials
