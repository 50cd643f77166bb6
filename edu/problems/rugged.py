"""Seeded families with many small regions of unequal size, on a rugged surface."""

from itertools import product

import numpy as np

from edu.problems.base import Problem
from edu.problems.families import rotated_axes, scattered
from edu.problems.landscape import Landscape


class Pits(Problem):
    """Ten pointed pits, the widest three times the narrowest, with ripples on all their slopes."""

    name = "pits"
    epsilon, minimum, region_count = 0.15, 0.0, 10

    def __init__(self, dimension: int, instance: int = 0) -> None:
        super().__init__(dimension, instance)
        rng = np.random.default_rng([5, dimension, instance])
        count = self.region_count
        self._centres = scattered(rng, count, dimension)
        sizes = 0.03 * dimension * np.geomspace(1, 3, count)[:, None]
        self._axes = rotated_axes(rng, sizes * rng.uniform(0.75, 1.3, (count, dimension)))
        self._floors = np.r_[rng.uniform(0, 0.03, count - 1), 0]
        self._frequencies = rng.normal(0, 60 / dimension, (dimension, 12))
        self._phases = rng.uniform(0, 2 * np.pi, 12)

    def _values(self, points: np.ndarray) -> np.ndarray:
        return self._heights(points).min(axis=0)

    def _regions(self, tolerable_points: np.ndarray) -> np.ndarray:
        return self._heights(tolerable_points).argmin(axis=0)

    def _heights(self, points: np.ndarray) -> np.ndarray:
        radii = np.linalg.norm((points - self._centres[:, None]) @ self._axes, axis=-1)
        ripples = np.tanh(np.cos(points @ self._frequencies + self._phases).sum(axis=1) / 4)
        return self._floors[:, None] + 2 * radii / (2 + radii) * (1 + 0.3 * ripples)


class Crate(Landscape):
    """A rotated egg crate whose cells shrink to a quarter of their width across the cube."""

    name = "crate"
    epsilon = 0.1
    _GROWTH = np.log(4)

    def __init__(self, dimension: int, instance: int = 0) -> None:
        super().__init__(dimension, instance)
        rng = np.random.default_rng([6, dimension, instance])
        self._axes = rotated_axes(rng, np.ones((1, dimension)))[0]
        self._phases = rng.uniform(0, 2 * np.pi, dimension)
        self._reach = 2 * np.pi * 20 ** (1 / dimension) / 1.5  # about twenty cells in all

    def _angles(self, points: np.ndarray) -> np.ndarray:
        return self._reach * np.exp(self._GROWTH * (points - 0.5) @ self._axes)

    def _values(self, points: np.ndarray) -> np.ndarray:
        return np.cos(self._angles(points) + self._phases).mean(axis=1)

    def _gradients(self, points: np.ndarray) -> np.ndarray:
        angles = self._angles(points)
        slopes = -np.sin(angles + self._phases) * angles * self._GROWTH / self.dimension
        return slopes @ self._axes.T

    def _starts(self) -> np.ndarray:
        side = np.linspace(0, 1, round(1000 ** (1 / self.dimension)))
        return np.array(list(product(side, repeat=self.dimension)))
