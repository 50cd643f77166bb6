"""Covariance functions with hand-written derivatives, and their priors.

A kernel has a row of hyperparameters for each of m members, and its matrices lead with that axis.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

Groups = tuple[tuple[int, ...], ...]
# From points a to k(a, b), and a map from weights W to the gradient of sum(W k) in a.
Cross = Callable[[np.ndarray], tuple[np.ndarray, Callable[[np.ndarray], np.ndarray]]]
ThetaGradient = Callable[[np.ndarray, np.ndarray], tuple[np.ndarray, np.ndarray]]
# Normal priors, as means and deviations: of the mean log length scale, and of the rest of theta.
_USUAL, _SPREAD = np.array([(np.log(0.5), 1), (0.5, 2), (2, 3), (-0.5, 0.5), (-4.5, 3)]).T


@dataclass(frozen=True)
class Structure:
    """The discrete choices of a kernel. The default is the paper's squared exponential.

    With several `groups` of parameters the kernel is prod_g (1 - rho + rho k_g), up to scale:
    a plain product at rho = 1, and nearly a sum over the groups at small rho. With `detail`, each
    k_g is a rational quadratic, and a Matern kernel of all the parameters is added for whatever
    that smooth trend leaves.
    """

    groups: Groups
    rough: bool = False  # Matern 5/2 in place of the squared exponential
    paper_priors: bool = True
    detail: bool = False

    @classmethod
    def joint(cls, dimension: int, **choices: Any) -> "Structure":
        return cls((tuple(range(dimension)),), **choices)

    @cached_property
    def membership(self) -> np.ndarray:
        """(groups, d), with 1 where a parameter is in a group."""
        columns = np.arange(sum(map(len, self.groups)))
        return np.array([np.isin(columns, group) for group in self.groups], dtype=float)

    @cached_property
    def of_detail(self) -> "Structure":
        return Structure.joint(self.dimension, rough=True)

    @property
    def name(self) -> str:
        return "matern52" if self.rough else "rational" if self.detail else "squared_exponential"

    @property
    def dimension(self) -> int:
        return self.membership.shape[1]

    def start(self, length: float) -> np.ndarray:
        """Hyperparameters: log length scales, log variance and the logit of rho.

        With `detail`, the log ratio of its length scales to those and its log variance follow.
        """
        rest = np.zeros(2) if self.paper_priors else _USUAL[1 : 3 + 2 * self.detail]
        return np.r_[np.full(self.dimension, np.log(length)), rest]

    def bounds(self) -> list[tuple[float, float]]:
        mixing = (-9.0, 6.0) if len(self.groups) > 1 else (0.0, 0.0)
        detail = [(np.log(0.01), 1.0), (-25.0, 6.0)] if self.detail else []
        variance = (-20.0 if self.paper_priors else -7.0, 10.0)
        return [(np.log(5e-3), np.log(100.0))] * self.dimension + [variance, mixing, *detail]

    def kernel(self, theta: np.ndarray) -> "Kernel":
        return (TwoScales if self.detail else Kernel)(self, np.atleast_2d(theta))

    def log_prior(self, theta: np.ndarray) -> tuple[float, np.ndarray]:
        """Up to a constant, with its gradient."""
        d = self.dimension
        if self.paper_priors:
            # Gamma(3, 6) on each length scale and Gamma(2, 0.15) on the variance.
            power = np.array([2.0] * d + [1.0, 0.0])
            decay = np.array([6.0] * d + [0.15, 0.0]) * np.exp(theta)
            return power @ theta - decay.sum(), power - decay
        # Length scales are drawn toward one another, so that few runs are enough to set them all.
        # Student's t lets a parameter that hardly matters break away.
        usual, count = theta[:d].sum() / d, len(theta) - d + 1
        apart = theta[:d] - usual
        rest = (np.concatenate([[usual], theta[d:]]) - _USUAL[:count]) / _SPREAD[:count]
        value = -2 * np.log1p(apart**2).sum() - 0.5 * rest @ rest
        pull, slopes = -4 * apart / (1 + apart**2), -rest / _SPREAD[:count]
        return value, np.concatenate([pull + (slopes[0] - pull.sum()) / d, slopes[1:]])

    def prior_curvature(self, theta: np.ndarray) -> np.ndarray:
        """A positive semidefinite bound on the second derivatives of minus the log prior."""
        d, matrix = self.dimension, np.zeros((len(theta), len(theta)))
        if self.paper_priors:
            np.fill_diagonal(matrix[: d + 1], np.array([6.0] * d + [0.15]) * np.exp(theta[: d + 1]))
            return matrix
        np.fill_diagonal(matrix[d:, d:], _SPREAD[1 : len(theta) - d + 1] ** -2)
        centring = np.eye(d) - 1 / d
        matrix[:d, :d] = centring * (4 / (1 + (centring @ theta[:d]) ** 2)) @ centring
        matrix[:d, :d] += (d * _SPREAD[0]) ** -2
        return matrix


class Kernel:
    def __init__(self, structure: Structure, theta: np.ndarray) -> None:
        self.structure, self.theta = structure, theta
        self.lengths = np.exp(theta[:, :-2])
        self._count = len(structure.groups)
        self._rho = 1 / (1 + np.exp(-theta[:, -1])) if self._count > 1 else np.ones(len(theta))
        # The fitted variance is that of the part which varies, whatever rho is.
        self._varying = 1 - (1 - self._rho) ** self._count
        self.variance = np.exp(theta[:, -2]) / self._varying

    def __call__(self, a: np.ndarray, b: np.ndarray) -> np.ndarray:
        """From points (..., p, d) and (..., q, d) to covariances (m, ..., p, q)."""
        return self.against(b)(a)[0]

    def against(self, b: np.ndarray) -> Cross:
        right = self._expanded(b)

        def cross(a: np.ndarray) -> tuple[np.ndarray, Callable[[np.ndarray], np.ndarray]]:
            centred = a - 0.5
            matrix, _, log_slopes = self._factored(_powers(centred) @ right)

            def gradient(weights: np.ndarray) -> np.ndarray:
                by_powers = ((weights * matrix * log_slopes()) @ right.mT).sum(axis=(0, 1))
                d = a.shape[-1]
                return 2 * centred * by_powers[..., :d] + by_powers[..., d:-1]

            return matrix, gradient

        return cross

    def with_theta_gradient(self, x: np.ndarray) -> tuple[np.ndarray, ThetaGradient]:
        """For one member: K = k(x, x), and a map from a symmetric W and a vector v to two
        derivatives in theta: of sum(W K), and of K v, with a column for each hyperparameter."""
        powers, d = _powers(x - 0.5), x.shape[1]
        (matrix,), factors, log_slopes = self._factored(powers @ self._expanded(x))

        def by_lengths(slopes: np.ndarray, vector: Any) -> np.ndarray:
            sums = (slopes @ (vector * powers))[self.structure.membership.argmax(axis=0)]
            own = np.arange(d)
            squares = sums[own, :, own].T - 2 * powers[:, d:-1] * sums[own, :, d + own].T
            return -2 * (squares + powers[:, :d] * sums[..., -1].T) / self.lengths**2

        def gradient(weights: np.ndarray, vector: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
            slopes, by_rho = matrix * log_slopes()[:, 0], 0.0
            if self._count > 1:
                rest = 1 - self._rho
                common = self._count * (rest - self._rho * rest**self._count / self._varying)
                by_rho = common - rest / self._rho * (1 / factors[:, 0]).sum(axis=0)
            others = [matrix, matrix * by_rho]
            total = [
                *by_lengths(slopes * weights, 1).sum(0),
                *(np.vdot(weights, m) for m in others),
            ]
            columns = [by_lengths(slopes, vector[:, None]), *(each @ vector for each in others)]
            return np.array(total), np.column_stack(columns)

        return matrix, gradient

    def describe(self) -> dict[str, Any]:
        facts: dict[str, Any] = {
            "kernel": self.structure.name,
            "length_scales": np.median(self.lengths, axis=0).tolist(),
            "variance": float(np.median(self.variance)),
        }
        if self._count > 1:
            groups = list(map(list, self.structure.groups))
            facts |= {"groups": groups, "rho": float(np.median(self._rho))}
        return facts

    def _expanded(self, b: np.ndarray) -> np.ndarray:
        """What turns the `_powers` of other points into each group's squared distances from b."""
        weights = self.structure.membership[:, None] / self.lengths**2
        weights = weights.reshape(*weights.shape[:2], *[1] * (b.ndim - 2), -1, 1)
        centred = (b - 0.5).mT
        linear = weights * centred
        constant = (linear * centred).sum(axis=-2, keepdims=True)
        return np.concatenate([weights + 0 * centred, -2 * linear, constant], axis=-2)

    def _factored(self, squares: np.ndarray) -> tuple[np.ndarray, np.ndarray, Callable[[], Any]]:
        """The matrix, each group's factor, and the slopes of their logarithms in the `squares`."""
        each = (-1, *[1] * (squares.ndim - 2))
        own, log_slopes = _SHAPES[self.structure.name](squares)
        if self._count == 1:
            return self.variance.reshape(each) * own[0], own, log_slopes
        factors = own + (1 / self._rho - 1).reshape(each)
        matrix = (self.variance * self._rho**self._count).reshape(each) * factors.prod(axis=0)
        return matrix, factors, lambda: log_slopes() * own / factors


class TwoScales(Kernel):
    """A trend plus its detail. Unlike scatter, detail is alike at two runs that are close."""

    def __init__(self, structure: Structure, theta: np.ndarray) -> None:
        self.trend = Kernel(structure, theta[:, :-2])
        own = [theta[:, :-4] + theta[:, -2:-1], theta[:, -1:], 0 * theta[:, -1:]]
        self.detail = Kernel(structure.of_detail, np.concatenate(own, axis=1))
        self.structure, self.theta = structure, theta
        # Those of a single scale whose surfaces are as steep as the sum's.
        share = 1 / (1 + np.exp(theta[:, -4:-3] - theta[:, -1:]))
        self.lengths = self.trend.lengths / np.sqrt(
            1 - share + share * np.exp(-2 * theta[:, -2:-1])
        )
        self.variance = self.trend.variance + self.detail.variance

    def against(self, b: np.ndarray) -> Cross:
        parts = self.trend.against(b), self.detail.against(b)

        def cross(a: np.ndarray) -> tuple[np.ndarray, Callable[[np.ndarray], np.ndarray]]:
            (trend, through_trend), (detail, through_detail) = (part(a) for part in parts)
            return trend + detail, lambda weights: through_trend(weights) + through_detail(weights)

        return cross

    def with_theta_gradient(self, x: np.ndarray) -> tuple[np.ndarray, ThetaGradient]:
        trend, through_trend = self.trend.with_theta_gradient(x)
        detail, through_detail = self.detail.with_theta_gradient(x)

        def gradient(weights: np.ndarray, vector: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
            shared, own = (np.vstack(f(weights, vector)) for f in (through_trend, through_detail))
            shared[:, :-2] += own[:, :-2]
            both = np.column_stack([shared, own[:, :-2].sum(axis=1), own[:, -2]])
            return both[0], both[1:]

        return trend + detail, gradient

    def describe(self) -> dict[str, Any]:
        return self.trend.describe() | {"detail": self.detail.describe()}


# Each shape gives its values at squared distances, and the slopes of their logarithms. The floors
# on the exponents keep clear of subnormal numbers, which are very slow.
def _gaussian(squares: np.ndarray) -> tuple[np.ndarray, Callable[[], np.ndarray]]:
    squares *= -0.5
    own = np.exp(np.maximum(squares, -80, out=squares), out=squares)
    return own, lambda: np.full((1,) * own.ndim, -0.5)


def _matern(squares: np.ndarray) -> tuple[np.ndarray, Callable[[], np.ndarray]]:
    r = np.sqrt(5 * np.abs(squares))
    polynomial = 1 + r + squares * (5 / 3)
    return polynomial * np.exp(-np.minimum(r, 80)), lambda: (-5 / 6) * (1 + r) / polynomial


def _rational(squares: np.ndarray) -> tuple[np.ndarray, Callable[[], np.ndarray]]:
    """(1 + squares / 32)^-16 is close to the squared exponential, at a fifth of its cost."""
    squares += 32
    base = np.divide(32, squares, out=squares)
    own = np.square(base)
    for _ in range(3):
        np.square(own, out=own)
    return own, lambda: -0.5 * base


_SHAPES = {"squared_exponential": _gaussian, "matern52": _matern, "rational": _rational}


def _powers(points: np.ndarray) -> np.ndarray:
    return np.concatenate([points**2, points, np.ones((*points.shape[:-1], 1))], axis=-1)
