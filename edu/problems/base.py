"""What every test problem offers."""

from abc import ABC, abstractmethod

import numpy as np
from numpy.typing import ArrayLike

from edu.errors import UserError


class Problem(ABC):
    """A function to minimize on the unit cube, whose near-optimal regions are known."""

    name: str

    def __init__(self, dimension: int, instance: int = 0) -> None:
        self.dimension = dimension
        self.instance = instance

    @property
    @abstractmethod
    def minimum(self) -> float: ...

    @property
    @abstractmethod
    def epsilon(self) -> float: ...

    @property
    @abstractmethod
    def region_count(self) -> int: ...

    @abstractmethod
    def _values(self, points: np.ndarray) -> np.ndarray: ...

    @abstractmethod
    def _regions(self, tolerable_points: np.ndarray) -> np.ndarray: ...

    def __call__(self, points: ArrayLike) -> np.ndarray:
        """The values, shape (n,), at points of shape (n, d)."""
        return self._values(self._as_rows(points))

    def region_of(self, points: ArrayLike) -> np.ndarray:
        """Each point's region, counted from 0, or -1 where the point is not tolerable."""
        rows = self._as_rows(points)
        tolerable = self._values(rows) <= self.minimum + self.epsilon
        regions = np.full(len(rows), -1)
        if tolerable.any():
            regions[tolerable] = self._regions(rows[tolerable])
        return regions

    def _as_rows(self, points: ArrayLike) -> np.ndarray:
        rows = np.atleast_2d(np.asarray(points, dtype=float))
        if rows.size == 0:
            return np.empty((0, self.dimension))
        if rows.shape[1:] != (self.dimension,):
            raise UserError(
                f"{self.name} takes points of shape (n, {self.dimension}), not {rows.shape}."
            )
        return rows


def binary_number(bits: np.ndarray) -> np.ndarray:
    """Each row of booleans as one integer, lowest bit first."""
    return bits @ (1 << np.arange(bits.shape[1]))
