"""What is believed of one quantity, in standardized scores: at each point, a mixture of normals."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any, Self

import numpy as np
from scipy.special import log_ndtr

LOG_ROOT_TWO_PI = 0.5 * np.log(2 * np.pi)
LEAST_VARIANCE = 1e-12
# From the derivatives in two results back to those in the points.
Gradient = Callable[[np.ndarray, np.ndarray], np.ndarray]
# From means and deviations to log values and their derivatives in those two.
Scored = tuple[np.ndarray, np.ndarray, np.ndarray]
Score = Callable[[np.ndarray, np.ndarray], Scored]
_NEVER = -1e9  # the log value of a component that has no mean, as where a formula has no value


class Posterior(ABC):
    x: np.ndarray  # the runs
    lengths: np.ndarray  # over which the quantity changes, for each column
    scatter_variance: float  # of one run
    reads: np.ndarray | bool = True  # the columns on which it depends

    @abstractmethod
    def components(self, x: np.ndarray) -> tuple[np.ndarray, np.ndarray, Gradient]:
        """The means and deviations (k, n) of equally likely normals at points (n, d)."""

    @abstractmethod
    def covariance(self, a: np.ndarray, b: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """At points a (..., p, d): means, deviations, and covariances with points b (..., q, d)."""

    @abstractmethod
    def believing(self, x: np.ndarray) -> Self:
        """The posterior as if `x` had been run and had given what is predicted there."""

    @property
    @abstractmethod
    def mode(self) -> Self:
        """The posterior at the likeliest hyperparameters alone, which is cheaper to search."""

    @abstractmethod
    def describe(self) -> dict[str, Any]: ...

    def marginals(self, x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """As `components`, for any number of points."""
        parts = [self.components(part)[:2] for part in self._chunks(x)]
        return np.hstack([part[0] for part in parts]), np.hstack([part[1] for part in parts])

    def predict(self, x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The mean and standard deviation at points (n, d)."""
        return moments(*self.marginals(x))

    def predict_mean(self, x: np.ndarray) -> np.ndarray:
        return self.predict(x)[0]

    def log_mean(self, x: np.ndarray, score: Score) -> np.ndarray:
        """The logarithm of the mean, over the components, of what `score` is the logarithm of."""
        return log_mean_exp(score(*self.marginals(x))[0])[0]

    def log_mean_with_gradient(self, x: np.ndarray, score: Score) -> tuple[np.ndarray, np.ndarray]:
        mean, sd, gradient = self.components(x)
        each, by_mean, by_sd = score(mean, sd)
        value, shares = log_mean_exp(each)
        return value, gradient(shares * by_mean, shares * by_sd)

    def bound(self, x: np.ndarray, deviations: float) -> tuple[np.ndarray, np.ndarray]:
        """The mean plus so many deviations at points (n, d), and its gradient."""
        mean, sd, gradient = self.moments(x)
        return mean + deviations * sd, gradient(np.ones(len(x)), np.full(len(x), deviations))

    def moments(self, x: np.ndarray) -> tuple[np.ndarray, np.ndarray, Gradient]:
        """As `predict`, with the gradient."""
        means, sds, through_components = self.components(x)
        mean, sd = moments(means, sds)

        def gradient(by_mean: np.ndarray, by_sd: np.ndarray) -> np.ndarray:
            share = by_sd / sd / len(means)
            return through_components(by_mean / len(means) + share * (means - mean), share * sds)

        return mean, sd, gradient

    def guess(self, x: np.ndarray) -> np.ndarray:
        """Nearly the mean, at the least cost."""
        return self.mode.predict_mean(x)

    def _chunks(self, x: np.ndarray) -> list[np.ndarray]:
        """Few enough points that their matrices stay in the processor's cache."""
        return [x[start : start + 128] for start in range(0, max(len(x), 1), 128)]


def moments(mean: np.ndarray, sd: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Of a mixture whose components lie along the first axis. Those of NaN are left out."""
    known = mean == mean
    count = np.maximum(known.sum(axis=0), 1)
    centre = mean.sum(axis=0, where=known) / count
    variance = (sd**2 + (mean - centre) ** 2).sum(axis=0, where=known) / count
    return centre, np.sqrt(np.maximum(variance, LEAST_VARIANCE))


def log_mean_exp(values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Along the first axis, with its gradient. SciPy's costs more than the posterior."""
    values = np.where(values == values, values, _NEVER)
    top = values.max(axis=0)
    weights = np.exp(np.maximum(values - top, -200))
    total = weights.sum(axis=0)
    return top + np.log(total / len(values)), weights / total


def hazard(z: np.ndarray) -> np.ndarray:
    """The normal density over the normal distribution function."""
    return np.exp(-0.5 * z**2 - LOG_ROOT_TWO_PI - log_ndtr(z))


def log_between(mean: np.ndarray, sigma: np.ndarray, low: float, high: float) -> Scored:
    """log P(low <= f <= high), and its derivatives in the mean and in sigma."""
    a, b = (np.clip((end - mean) / sigma, -1e7, 1e7) for end in (low, high))
    # Mirrored so that both ends lie in the lower tail, where the logarithm keeps its digits.
    mirrored = a + b > 0
    upper, lower = log_ndtr(np.where(mirrored, -a, b)), log_ndtr(np.where(mirrored, -b, a))
    value = upper + np.log(np.maximum(-np.expm1(lower - upper), 1e-12))
    at_a, at_b = (np.exp(-0.5 * z**2 - LOG_ROOT_TWO_PI - value) for z in (a, b))
    return value, (at_a - at_b) / sigma, (a * at_a - b * at_b) / sigma
