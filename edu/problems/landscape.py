"""Smooth problems whose minima and regions are found numerically."""

from abc import abstractmethod
from functools import cached_property
from itertools import combinations

import numpy as np

from edu.problems.base import Problem

LONGEST_STEP = 0.02  # short enough not to hop a ridge
SAME_MINIMUM = 5e-3


class Landscape(Problem):
    """A region is a connected part of the tolerable set.

    Downhill from a tolerable point is tolerable, so a point lies in the region of the minimum
    that it descends to. Two minima share a region if a tolerable path joins them.
    """

    @abstractmethod
    def _gradients(self, points: np.ndarray) -> np.ndarray: ...

    def _starts(self) -> np.ndarray:
        return np.random.default_rng(0).random((150 * self.dimension, self.dimension))

    @cached_property
    def minimizers(self) -> np.ndarray:
        """The local minimizers, best first."""
        ends = self._descend(self._starts())
        ends = ends[np.argsort(self._values(ends))]
        distinct = []
        while len(ends):
            distinct.append(ends[0])
            ends = ends[np.linalg.norm(ends - ends[0], axis=1) > SAME_MINIMUM]
        return np.array(distinct)

    @property
    def minimum(self) -> float:
        return float(self(self.minimizers[0])[0])

    @property
    def region_count(self) -> int:
        return int(self._region_of_minimizer.max()) + 1

    def _regions(self, tolerable_points: np.ndarray) -> np.ndarray:
        regions = self._region_of_minimizer
        offsets = self._descend(tolerable_points)[:, None] - self.minimizers[: len(regions)]
        return regions[np.linalg.norm(offsets, axis=-1).argmin(axis=1)]

    @cached_property
    def _region_of_minimizer(self) -> np.ndarray:
        """For the tolerable minimizers only, which come first."""
        threshold = self.minimum + self.epsilon
        tolerable = self.minimizers[self._values(self.minimizers) <= threshold]
        labels = np.arange(len(tolerable))
        for i, j in combinations(range(len(tolerable)), 2):
            if labels[i] != labels[j] and self._pass_height(*tolerable[[i, j]]) <= threshold:
                labels[labels == labels[j]] = labels[i]
        return np.unique(labels, return_inverse=True)[1]

    def _descend(self, starts: np.ndarray, iterations: int = 2000) -> np.ndarray:
        """Projected steepest descent from all starts at once, each with its own step length."""
        points, values = starts.copy(), self._values(starts)
        steps = np.full(len(points), LONGEST_STEP)
        for _ in range(iterations):
            moving = np.flatnonzero(steps > 1e-6)
            if not len(moving):
                break
            trials = points[moving] + steps[moving, None] * self._downhill(points[moving])
            trials = trials.clip(0, 1)
            trial_values = self._values(trials)
            lower = trial_values < values[moving]
            points[moving[lower]], values[moving[lower]] = trials[lower], trial_values[lower]
            steps[moving] = np.minimum(steps[moving] * np.where(lower, 1.2, 0.4), LONGEST_STEP)
        return points

    def _downhill(self, points: np.ndarray) -> np.ndarray:
        """Unit vectors of steepest descent that do not leave the cube."""
        slopes = -self._gradients(points)
        slopes[((points <= 0) & (slopes < 0)) | ((points >= 1) & (slopes > 0))] = 0
        return slopes / np.maximum(np.linalg.norm(slopes, axis=1, keepdims=True), 1e-300)

    def _pass_height(self, start: np.ndarray, end: np.ndarray, beads: int = 40) -> float:
        """The highest value on a low path between two minima, by the string method."""
        path = np.linspace(start, end, beads)
        for step in np.geomspace(LONGEST_STEP, 1e-3, 40):
            path[1:-1] = (path[1:-1] + step * self._downhill(path[1:-1])).clip(0, 1)
            along = np.r_[0, np.linalg.norm(np.diff(path, axis=0), axis=1).cumsum()]
            evenly = np.linspace(0, along[-1], beads)
            path = np.column_stack([np.interp(evenly, along, column) for column in path.T])
        return float(self._values(path).max())
