"""The paper's two analytic functions, whose regions follow from their symmetry."""

import numpy as np

from edu.problems.base import Problem, binary_number


class Bowls(Problem):
    """Gaussian bowls of equal depth at {1/4, 3/4}^d: one region in each orthant."""

    name = "bowls"
    WIDTH = 0.15
    BEST_COORDINATE = 0.25201326

    @property
    def minimum(self) -> float:
        return float(self(np.full(self.dimension, self.BEST_COORDINATE))[0])

    @property
    def epsilon(self) -> float:
        return abs(self.minimum) / 10

    @property
    def region_count(self) -> int:
        return 2**self.dimension

    def _values(self, points: np.ndarray) -> np.ndarray:
        # The sum over 2^d centres factors into a product over coordinates.
        offsets = (points[..., None] - np.array([0.25, 0.75])) / self.WIDTH
        densities = np.exp(-0.5 * offsets**2) / np.sqrt(2 * np.pi)
        return -densities.sum(axis=-1).prod(axis=-1)

    def _regions(self, tolerable_points: np.ndarray) -> np.ndarray:
        return binary_number(tolerable_points > 0.5)


class Camel(Problem):
    """2 plus a six-hump camel on [-3, 3] x [-2, 2] for each pair of coordinates."""

    name = "camel"
    PAIR_MINIMUM = -1.0316284534898774
    REACH = (3, 2)

    @property
    def minimum(self) -> float:
        return 2 + self.PAIR_MINIMUM * (self.dimension // 2)

    @property
    def epsilon(self) -> float:
        # The paper's |f*| / 10 at d = 8. It serves every d, since f* is near 0 at d = 4.
        return abs(2 + 4 * self.PAIR_MINIMUM) / 10

    @property
    def region_count(self) -> int:
        return 2 ** (self.dimension // 2)

    def _values(self, points: np.ndarray) -> np.ndarray:
        x, y = (reach * (2 * points[:, i::2] - 1) for i, reach in enumerate(self.REACH))
        pairs = (4 - 2.1 * x**2 + x**4 / 3) * x**2 + x * y + (4 * y**2 - 4) * y**2
        return 2 + pairs.sum(axis=1)

    def _regions(self, tolerable_points: np.ndarray) -> np.ndarray:
        return binary_number(tolerable_points[:, 1::2] > 0.5)


class NarrowCamel(Camel):
    """The same on [-2, 2] x [-1, 1], the other usual domain. The paper names none."""

    name = "narrow_camel"
    REACH = (2, 1)
