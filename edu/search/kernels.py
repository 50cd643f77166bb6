"""Covariance functions with hand-written derivatives, and their priors."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy.spatial.distance import cdist

Groups = tuple[tuple[int, ...], ...]
ThetaGradient = Callable[[np.ndarray, np.ndarray], tuple[np.ndarray, np.ndarray]]
_USUAL_RATIO = -2.0


@dataclass(frozen=True)
class Structure:
    """The discrete choices of a kernel. The default is the paper's squared exponential.

    With several `groups` of parameters the kernel is prod_g (1 - rho + rho k_g), up to scale:
    a plain product at rho = 1, and nearly a sum over the groups at small rho. With `detail`, a
    copy of the kernel with shorter length scales is added, for ripples on a smooth trend.
    """

    groups: Groups
    rough: bool = False  # Matern 5/2 in place of the squared exponential
    paper_priors: bool = True
    detail: bool = False

    @classmethod
    def joint(cls, dimension: int, **choices: bool) -> "Structure":
        return cls((tuple(range(dimension)),), **choices)

    @property
    def dimension(self) -> int:
        return sum(map(len, self.groups))

    def start(self, length: float) -> np.ndarray:
        """Hyperparameters: log length scales, log variance and the logit of rho.

        With `detail`, the log ratio of its length scales to those and its log variance follow.
        """
        detail = [_USUAL_RATIO, -3.0] if self.detail else []
        return np.r_[np.full(self.dimension, np.log(length)), 0.0, 0.0, detail]

    def bounds(self) -> list[tuple[float, float]]:
        mixing = (-9.0, 6.0) if len(self.groups) > 1 else (0.0, 0.0)
        detail = [(np.log(0.01), np.log(0.6)), (-14.0, 2.0)] if self.detail else []
        return [(np.log(5e-3), np.log(100.0))] * self.dimension + [
            (-20.0 if self.paper_priors else -7.0, 10.0),
            mixing,
            *detail,
        ]

    def kernel(self, theta: np.ndarray) -> "Kernel":
        return (TwoScales if self.detail else Kernel)(self, theta)

    def log_prior(self, theta: np.ndarray) -> tuple[float, np.ndarray]:
        """Up to a constant, with its gradient."""
        if self.detail:
            value, slope = replace(self, detail=False).log_prior(theta[:-2])
            off = theta[-2] - _USUAL_RATIO
            return value - 0.5 * off**2, np.r_[slope, -off, 0.0]
        if self.paper_priors:
            # Gamma(3, 6) on each length scale and Gamma(2, 0.15) on the variance.
            power = np.array([2.0] * self.dimension + [1.0, 0.0])
            decay = np.array([6.0] * self.dimension + [0.15, 0.0]) * np.exp(theta)
            return power @ theta - decay.sum(), power - decay
        # Length scales are drawn toward one another, so that few runs are enough to set them all.
        lengths = theta[:-2]
        usual = lengths.sum() / len(lengths)
        apart = lengths - usual
        rest = np.array([usual - np.log(0.35), theta[-2], theta[-1]])
        spread = np.array([1.0, 2.0, 3.0])
        # Student's t lets a parameter that hardly matters break away.
        value = -2 * np.log1p(apart**2 / 0.3).sum() - 0.5 * ((rest / spread) ** 2).sum()
        pull = -4 * apart / (0.3 + apart**2)
        slopes = -rest / spread**2
        return value, np.concatenate([pull + (slopes[0] - pull.sum()) / len(lengths), slopes[1:]])

    def prior_curvature(self, theta: np.ndarray) -> np.ndarray:
        """A positive semidefinite bound on the second derivatives of minus the log prior."""
        d, matrix = self.dimension, np.zeros((len(theta), len(theta)))
        if self.paper_priors:
            np.fill_diagonal(matrix[: d + 1], np.array([6.0] * d + [0.15]) * np.exp(theta[: d + 1]))
            return matrix
        np.fill_diagonal(matrix[d:, d:], [1 / 4, 1 / 9, 1, 0][: len(theta) - d])
        centring = np.eye(d) - 1 / d
        matrix[:d, :d] = centring * (4 / (0.3 + (centring @ theta[:d]) ** 2)) @ centring + 1 / d**2
        return matrix


class Kernel:
    def __init__(self, structure: Structure, theta: np.ndarray) -> None:
        self.structure = structure
        self.theta = theta
        self.lengths = np.exp(theta[:-2])
        self._count = len(structure.groups)
        self._rho = 1 / (1 + np.exp(-theta[-1])) if self._count > 1 else 1.0
        # The fitted variance is that of the part which varies, whatever rho is.
        self._varying = 1 - (1 - self._rho) ** self._count
        self.variance = float(np.exp(theta[-2]) / self._varying)

    def __call__(self, a: np.ndarray, b: np.ndarray) -> np.ndarray:
        matrix: Any = self.variance
        for group in self.structure.groups:
            matrix = matrix * self._factor(a, b, list(group))[0]
        return matrix

    def with_point_gradient(
        self, a: np.ndarray, b: np.ndarray
    ) -> tuple[np.ndarray, Callable[[np.ndarray], np.ndarray]]:
        """k(a, b), and a map from weights W to the gradient of sum(W k) in `a`."""
        matrix, factors = self._factored(a, b)

        def gradient(weights: np.ndarray) -> np.ndarray:
            result = np.empty_like(a)
            weighted = weights * matrix
            for group, _, log_slope in factors:
                each = weighted * log_slope
                result[..., group] = each.sum(-1)[..., None] * a[..., group] - each @ b[..., group]
            return 2 * result / self.lengths**2

        return matrix, gradient

    def with_theta_gradient(self, x: np.ndarray) -> tuple[np.ndarray, ThetaGradient]:
        """K = k(x, x), and a map from a symmetric W and a vector v to two derivatives in theta:
        that of sum(W K), and that of K v, with a column for each hyperparameter."""
        matrix, factors = self._factored(x, x)

        def gradient(weights: np.ndarray, vector: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
            scaled = (x - x.sum(axis=0) / len(x)) / self.lengths
            total, columns = np.zeros_like(self.theta), np.zeros((len(x), len(self.theta)))
            total[-2], columns[:, -2] = np.vdot(weights, matrix), matrix @ vector
            v, rest = vector[:, None], 1 - self._rho
            for group, factor, log_slope in factors:
                slopes, part = matrix * log_slope, scaled[:, group]
                squares, moved = part**2, slopes @ (v * part)
                columns[:, group] = 4 * part * moved - 2 * (
                    squares * (slopes @ v) + slopes @ (v * squares)
                )
                slopes *= weights
                total[group] = 4 * (((slopes @ part) * part).sum(0) - slopes.sum(1) @ squares)
                if self._count > 1:
                    others = matrix / factor
                    total[-1] -= rest * np.vdot(weights, others)
                    columns[:, -1] -= rest * (others @ vector)
            common = self._count * (rest - self._rho * rest**self._count / self._varying)
            total[-1] += common * total[-2]
            columns[:, -1] += common * columns[:, -2]
            return total, columns

        return matrix, gradient

    def describe(self) -> dict[str, Any]:
        facts: dict[str, Any] = {
            "kernel": "matern52" if self.structure.rough else "squared_exponential",
            "length_scales": self.lengths.tolist(),
            "variance": self.variance,
        }
        if self._count > 1:
            facts |= {"groups": list(map(list, self.structure.groups)), "rho": float(self._rho)}
        return facts

    def _factored(self, a: np.ndarray, b: np.ndarray) -> tuple[np.ndarray, list[Any]]:
        matrix: Any = self.variance
        factors = []
        for group in map(list, self.structure.groups):
            factor, log_slope = self._factor(a, b, group)
            if self._count > 1:
                log_slope = log_slope * (1 - (1 - self._rho) / factor)
            matrix = matrix * factor
            factors.append((group, factor, log_slope))
        return matrix, factors

    def _factor(self, a: np.ndarray, b: np.ndarray, group: list[int]) -> tuple[np.ndarray, Any]:
        """One group's factor, and the slope of log k_g in the squared distance."""
        a, b = a[..., group] / self.lengths[group], b[..., group] / self.lengths[group]
        if a.ndim == 2:
            squares = cdist(a, b, "sqeuclidean")
        else:
            squares = ((a[..., :, None, :] - b[..., None, :, :]) ** 2).sum(-1)
        log_slope: Any = -0.5
        # The floors on the exponents keep clear of subnormal numbers, which are very slow.
        if self.structure.rough:
            r = np.sqrt(5 * squares)
            polynomial = 1 + r + squares * (5 / 3)
            factor = polynomial * np.exp(-np.minimum(r, 80))
            log_slope = (-5 / 6) * (1 + r) / polynomial
        else:
            squares *= -0.5
            factor = np.exp(np.maximum(squares, -80, out=squares), out=squares)
        if self._count > 1:
            factor *= self._rho
            factor += 1 - self._rho
        return factor, log_slope


class TwoScales(Kernel):
    """A trend plus its detail. Unlike scatter, detail is alike at two runs that are close."""

    def __init__(self, structure: Structure, theta: np.ndarray) -> None:
        plain = replace(structure, detail=False)
        self.trend = Kernel(plain, theta[:-2])
        self.detail = Kernel(plain, np.r_[theta[:-4] + theta[-2], theta[-1], theta[-3]])
        self.structure, self.theta, self.lengths = structure, theta, self.trend.lengths
        self.variance = self.trend.variance + self.detail.variance

    def __call__(self, a: np.ndarray, b: np.ndarray) -> np.ndarray:
        return self.trend(a, b) + self.detail(a, b)

    def with_point_gradient(
        self, a: np.ndarray, b: np.ndarray
    ) -> tuple[np.ndarray, Callable[[np.ndarray], np.ndarray]]:
        trend, through_trend = self.trend.with_point_gradient(a, b)
        detail, through_detail = self.detail.with_point_gradient(a, b)
        return trend + detail, lambda weights: through_trend(weights) + through_detail(weights)

    def with_theta_gradient(self, x: np.ndarray) -> tuple[np.ndarray, ThetaGradient]:
        trend, through_trend = self.trend.with_theta_gradient(x)
        detail, through_detail = self.detail.with_theta_gradient(x)

        def gradient(weights: np.ndarray, vector: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
            shared, own = (np.vstack(f(weights, vector)) for f in (through_trend, through_detail))
            shared[:, :-2] += own[:, :-2]
            shared[:, -1] += own[:, -1]
            both = np.column_stack([shared, own[:, :-2].sum(axis=1), own[:, -2]])
            return both[0], both[1:]

        return trend + detail, gradient

    def describe(self) -> dict[str, Any]:
        detail = {"length_scales": self.detail.lengths.tolist(), "variance": self.detail.variance}
        return self.trend.describe() | {"detail": detail}
