"""Seeded families of problems that are neither separable nor symmetric."""

from functools import cached_property

import numpy as np

from edu.problems.landscape import Landscape


def rotated_axes(rng: np.random.Generator, widths: np.ndarray) -> np.ndarray:
    """For each row of widths, a matrix that rotates at random and divides by those widths."""
    count, dimension = widths.shape
    rotations = np.linalg.qr(rng.normal(size=(count, dimension, dimension)))[0]
    return rotations / widths[:, None, :]


def scattered(rng: np.random.Generator, count: int, dimension: int) -> np.ndarray:
    """Points off the faces of the cube: the best separated of many random sets."""
    sets = rng.uniform(0.1, 0.9, (200, count, dimension))
    first, second = np.triu_indices(count, 1)
    separation = np.linalg.norm(sets[:, first] - sets[:, second], axis=-1).min(axis=1, initial=1)
    return sets[separation.argmax()]


class _Quadratics(Landscape):
    """A function of several rotated quadratic forms, each about a centre of its own."""

    def _place(self, rng: np.random.Generator, count: int, widths: tuple[float, float]) -> None:
        self._centres = scattered(rng, count, self.dimension)
        axes = rotated_axes(rng, rng.uniform(*widths, (count, self.dimension)))
        self._precisions = axes @ axes.transpose(0, 2, 1)

    def _forms(self, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Half the squared distance to each centre, (k, n), and its gradient, (k, n, d)."""
        offsets = points - self._centres[:, None]
        slopes = offsets @ self._precisions
        return 0.5 * (offsets * slopes).sum(axis=-1), slopes

    def _starts(self) -> np.ndarray:
        return np.vstack([self._centres, super()._starts()[: 20 * self.dimension]])


class Wells(_Quadratics):
    """Six rotated Gaussian wells of unequal depth, and two decoys too shallow to be tolerable."""

    name = "wells"
    epsilon = 0.15

    def __init__(self, dimension: int, instance: int = 0) -> None:
        super().__init__(dimension, instance)
        rng = np.random.default_rng([1, dimension, instance])
        self._place(rng, 8, (0.028 * dimension, 0.055 * dimension))
        depths = np.r_[1, rng.uniform(0.92, 1, 5), rng.uniform(0.55, 0.75, 2)]
        # Wells overlap, so solve for the weights that give each centre its depth.
        self._weights = np.linalg.solve(np.exp(-self._forms(self._centres)[0]).T, depths)

    def _values(self, points: np.ndarray) -> np.ndarray:
        return -self._weights @ np.exp(-self._forms(points)[0])

    def _gradients(self, points: np.ndarray) -> np.ndarray:
        forms, slopes = self._forms(points)
        return np.einsum("k,kn,knd->nd", self._weights, np.exp(-forms), slopes)


class Steep(_Quadratics):
    """A product of four rotated quadratics: four zeros, and walls thousands of epsilons high."""

    name = "steep"

    def __init__(self, dimension: int, instance: int = 0) -> None:
        super().__init__(dimension, instance)
        self._place(np.random.default_rng([2, dimension, instance]), 4, (0.15, 0.3))

    @cached_property
    def epsilon(self) -> float:
        """A third of the lowest pass between two zeros, which keeps the regions apart."""
        pairs = zip(*np.triu_indices(len(self._centres), 1), strict=True)
        return min(self._pass_height(self._centres[i], self._centres[j]) for i, j in pairs) / 3

    def _values(self, points: np.ndarray) -> np.ndarray:
        return self._forms(points)[0].prod(axis=0)

    def _gradients(self, points: np.ndarray) -> np.ndarray:
        forms, slopes = self._forms(points)
        others = [np.delete(forms, k, axis=0).prod(axis=0) for k in range(len(forms))]
        return np.einsum("kn,knd->nd", others, slopes)


class Single(_Quadratics):
    """One rotated funnel, log(1 + quadratic), with no other minimum."""

    name = "single"
    epsilon = 0.1

    def __init__(self, dimension: int, instance: int = 0) -> None:
        super().__init__(dimension, instance)
        self._place(np.random.default_rng([3, dimension, instance]), 1, (0.1, 0.4))

    def _values(self, points: np.ndarray) -> np.ndarray:
        return np.log1p(self._forms(points)[0][0])

    def _gradients(self, points: np.ndarray) -> np.ndarray:
        forms, slopes = self._forms(points)
        return slopes[0] / (1 + forms[0, :, None])


class Draw(Landscape):
    """A draw from a GP with a rotated squared-exponential kernel, by random Fourier features.

    It is drawn again until it has three regions or more, none of them barely tolerable.
    """

    name = "draw"
    epsilon = 0.7
    FEATURES = 100

    def __init__(self, dimension: int, instance: int = 0) -> None:
        super().__init__(dimension, instance)
        rng = np.random.default_rng([4, dimension, instance])
        self._draw(rng)
        while not self._has_clear_regions():
            del self.minimizers
            vars(self).pop("_region_of_minimizer", None)
            self._draw(rng)

    def _draw(self, rng: np.random.Generator) -> None:
        length_scales = self.dimension * rng.uniform(0.05, 0.09, (1, self.dimension))
        axes = rotated_axes(rng, length_scales)[0]
        self._frequencies = axes @ rng.normal(size=(self.dimension, self.FEATURES))
        self._phases = rng.uniform(0, 2 * np.pi, self.FEATURES)
        self._weights = rng.normal(size=self.FEATURES) * np.sqrt(2 / self.FEATURES)

    def _has_clear_regions(self) -> bool:
        levels = (self._values(self.minimizers) - self.minimum) / self.epsilon
        return not ((levels > 0.9) & (levels <= 1)).any() and self.region_count >= 3

    def _values(self, points: np.ndarray) -> np.ndarray:
        return np.cos(points @ self._frequencies + self._phases) @ self._weights

    def _gradients(self, points: np.ndarray) -> np.ndarray:
        waves = np.sin(points @ self._frequencies + self._phases)
        return -(waves * self._weights) @ self._frequencies.T

    def _starts(self) -> np.ndarray:
        # Many minima of a draw lie on faces and in corners, where uniform starts are rare.
        return (1.4 * super()._starts() - 0.2).clip(0, 1)
