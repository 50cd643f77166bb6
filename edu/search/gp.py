"""An exact Gaussian process in NumPy: the same posterior as GPyTorch's, at a fraction of the cost.

Inputs are in the unit cube and outputs are standardized. The kernel matrix is factored once, and
gradients are written by hand in reverse mode: a result comes with a function that maps the
derivatives with respect to it back to the points.
"""

from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np
from scipy.linalg import lapack

from edu.search.kernels import Kernel, Structure
from edu.search.newton import Evaluation, newton_ascent
from edu.search.utility import LEAST_VARIANCE

NUGGET = 1e-6
START_LENGTHS = (0.3, 0.15, 0.8)  # the posterior of the length scales often has several peaks
Gradient = Callable[[np.ndarray, np.ndarray], np.ndarray]
_CHUNK = 2**16  # matrix entries at a time, so that they stay in the processor's cache


class GaussianProcess:
    """The posterior given `y` at `x`. Without a `mean`, the likeliest constant is used.

    `shared` is the covariance of errors that the first runs have in common, beside their `noise`.
    """

    def __init__(
        self,
        x: np.ndarray,
        y: np.ndarray,
        kernel: Kernel,
        noise: Any,
        mean: float | None = None,
        shared: np.ndarray | None = None,
    ) -> None:
        self.x, self.y, self.kernel, self.shared = x, y, kernel, shared
        self.noise = np.broadcast_to(noise, y.shape)  # variances
        self._lower = _cholesky(kernel(x, x), self.noise, shared)
        self.mean, self._weights = _mean_and_weights(self._lower, y, mean)

    @cached_property
    def _whiten(self) -> np.ndarray:
        return lapack.dtrtri(self._lower, lower=True)[0].T

    @property
    def log_likelihood(self) -> float:
        return _log_likelihood(self._lower, self.y - self.mean, self._weights)

    @property
    def log_posterior(self) -> float:
        """Of the hyperparameters, up to a constant."""
        return self.log_likelihood + self.kernel.structure.log_prior(self.kernel.theta)[0]

    def predict_mean(self, x: np.ndarray) -> np.ndarray:
        parts = [self.kernel(part, self.x) @ self._weights for part in self._chunks(x)]
        return self.mean + np.concatenate(parts)

    def predict(self, x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The mean and standard deviation at points (n, d)."""
        parts = [self._marginals(self.kernel(part, self.x))[:2] for part in self._chunks(x)]
        return np.concatenate([p[0] for p in parts]), np.concatenate([p[1] for p in parts])

    def predict_with_gradient(self, x: np.ndarray) -> tuple[np.ndarray, np.ndarray, Gradient]:
        """As `predict`, with a map from the derivatives in mean and deviation to those in x."""
        cross, through_kernel = self.kernel.with_point_gradient(x, self.x)
        mean, sd, white = self._marginals(cross)

        def gradient(by_mean: np.ndarray, by_sd: np.ndarray) -> np.ndarray:
            solved = white @ self._whiten.T
            return through_kernel(np.outer(by_mean, self._weights) - (by_sd / sd)[:, None] * solved)

        return mean, sd, gradient

    def joint(self, x: np.ndarray) -> tuple[np.ndarray, np.ndarray, Gradient]:
        """Means (..., q) and covariances (..., q, q) of batches (..., q, d), and the map back."""
        flat = x.reshape(-1, x.shape[-1])
        cross, through_cross = self.kernel.with_point_gradient(flat, self.x)
        prior, through_prior = self.kernel.with_point_gradient(x, x)
        white = (cross @ self._whiten).reshape(*x.shape[:-1], -1)
        covariance = prior - white @ white.mT + LEAST_VARIANCE * np.eye(x.shape[-2])

        def gradient(by_mean: np.ndarray, by_covariance: np.ndarray) -> np.ndarray:
            both = by_covariance + by_covariance.mT
            solved = (both @ white).reshape(cross.shape) @ self._whiten.T
            by_cross = np.outer(by_mean, self._weights) - solved
            return through_cross(by_cross).reshape(x.shape) + through_prior(both)

        return (self.mean + cross @ self._weights).reshape(x.shape[:-1]), covariance, gradient

    def paired(self, a: np.ndarray, b: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """At points b (n, k, d): the mean, the deviation, and the covariance with a (n, d)."""
        flat = b.reshape(-1, a.shape[1])
        mean, sd, white = self._marginals(self.kernel(flat, self.x))
        white_a = self.kernel(a, self.x) @ self._whiten
        explained = np.vecdot(white.reshape(*b.shape[:2], -1), white_a[:, None])
        covariance = self.kernel(a[:, None], b)[:, 0] - explained
        return mean.reshape(covariance.shape), sd.reshape(covariance.shape), covariance

    def believing(self, x: np.ndarray, y: np.ndarray | None = None) -> "GaussianProcess":
        """The posterior as if `x` had been run and had given `y`, by default the predicted mean."""
        if not len(x):
            return self
        y = self.predict_mean(x) if y is None else y
        noise = np.r_[self.noise, np.full(len(x), self.noise.min())]
        x, y = np.vstack([self.x, x]), np.r_[self.y, y]
        return GaussianProcess(x, y, self.kernel, noise, self.mean, self.shared)

    def times(self, factor: float) -> "GaussianProcess":
        """The same posterior in other units, for a kernel of one scale and no `shared` errors."""
        theta = self.kernel.theta.copy()
        theta[-2] += 2 * np.log(factor)
        kernel = Kernel(self.kernel.structure, theta)
        return GaussianProcess(self.x, factor * self.y, kernel, factor**2 * self.noise)

    def leave_one_out(self) -> tuple[np.ndarray, np.ndarray]:
        """Each observation's mean and deviation, noise included, given all the others."""
        precision = np.einsum("ij,ij->i", self._whiten, self._whiten)
        return self.y - self._weights / precision, precision**-0.5

    def misfit(self, columns: np.ndarray) -> np.ndarray:
        """For other outputs at these points, the squared Mahalanobis distance from a constant."""
        white, ones = self._whiten.T @ columns, self._whiten.sum(axis=0)
        return ((white - np.outer(ones, ones @ white) / (ones @ ones)) ** 2).sum(axis=0)

    def describe(self) -> dict[str, Any]:
        return self.kernel.describe() | {"mean": self.mean, "noise": float(self.noise.min())}

    def _marginals(self, cross: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        white = cross @ self._whiten
        variance = self.kernel.variance - np.einsum("ij,ij->i", white, white)
        sd = np.sqrt(np.maximum(variance, LEAST_VARIANCE))
        return self.mean + cross @ self._weights, sd, white

    def _chunks(self, x: np.ndarray) -> list[np.ndarray]:
        rows = max(_CHUNK // len(self.x), 256)
        return [x[start : start + rows] for start in range(0, max(len(x), 1), rows)]


def fit(
    x: np.ndarray,
    y: np.ndarray,
    structure: Structure,
    noise: Any = NUGGET,
    *,
    start: np.ndarray | None = None,
    most_noise: float = 0.0,
    mean: float | None = None,
    shared: np.ndarray | None = None,
    iterations: int = 50,
    tolerance: float = 1e-3,
    warn: Callable[[str], None] = lambda message: None,
) -> GaussianProcess:
    """Maximum a posteriori hyperparameters. A fitted variance up to `most_noise` adds to `noise`.

    `start` holds hyperparameters, or several rows of them, and the best end is kept. Without it
    the fit starts from each of `START_LENGTHS`. It never fails: if no start leads anywhere,
    default hyperparameters come with a warning.
    """

    bounds = np.array([*structure.bounds(), (-16.0, 0.0)])

    def posterior(variables: np.ndarray) -> Evaluation:
        theta, extra = variables[:-1], most_noise * np.exp(variables[-1])
        matrix, through_kernel = structure.kernel(theta).with_theta_gradient(x)
        lower = _cholesky(matrix, noise + extra, shared)
        constant, weights = _mean_and_weights(lower, y, mean)
        prior, prior_slope = structure.log_prior(theta)

        def derivatives() -> tuple[np.ndarray, np.ndarray]:
            """The curvature is the average information (Gilmour, Thompson and Cullis, 1995)."""
            whiten = lapack.dtrtri(lower, lower=True)[0]
            inverse = whiten.T @ whiten
            traces, columns = through_kernel(inverse, weights)
            columns = np.column_stack([columns, extra * weights])
            slope = (weights @ columns - np.append(traces, extra * inverse.trace())) / 2
            white = whiten @ columns
            curvature = white.T @ white / 2
            slope[:-1] += prior_slope
            curvature[:-1, :-1] += structure.prior_curvature(theta)
            return slope, curvature

        return _log_likelihood(lower, y - constant, weights) + prior, derivatives

    def attempt(start: np.ndarray) -> tuple[float, np.ndarray] | None:
        try:
            end = newton_ascent(posterior, np.append(start, -4.0), bounds, iterations, tolerance)
        except (np.linalg.LinAlgError, ValueError, FloatingPointError):
            return None
        return end if np.isfinite(end[0]) else None

    usual = [structure.start(length) for length in START_LENGTHS]
    ends = [end for end in map(attempt, usual if start is None else np.atleast_2d(start)) if end]
    result = max(ends, key=lambda end: end[0]) if ends else attempt(structure.start(0.05))
    if result is None:
        warn("The surrogate could not be fitted, so it has default hyperparameters.")
        return GaussianProcess(x, y, structure.kernel(usual[0]), noise + 1e-3, mean, shared)
    best = result[1]
    extra = most_noise * np.exp(best[-1])
    return GaussianProcess(x, y, structure.kernel(best[:-1]), noise + extra, mean, shared)


def _cholesky(matrix: np.ndarray, noise: Any, shared: np.ndarray | None) -> np.ndarray:
    for jitter in (0.0, 1e-12, 1e-9, 1e-6, 1e-3):
        noisy = matrix.copy()
        if shared is not None:
            noisy[: len(shared), : len(shared)] += shared
        noisy.flat[:: len(matrix) + 1] += noise + jitter * matrix[0, 0]
        lower, failed = lapack.dpotrf(noisy.T, lower=True, overwrite_a=True)
        if not failed:
            return lower
    raise np.linalg.LinAlgError("The kernel matrix is not positive definite.")


def _mean_and_weights(
    lower: np.ndarray, y: np.ndarray, mean: float | None
) -> tuple[float, np.ndarray]:
    of_y, of_ones = lapack.dpotrs(lower, np.array([y, np.ones_like(y)]).T, lower=True)[0].T
    constant = float(of_y.sum() / of_ones.sum()) if mean is None else mean
    return constant, of_y - constant * of_ones


def _log_likelihood(lower: np.ndarray, residuals: np.ndarray, weights: np.ndarray) -> float:
    return float(-0.5 * residuals @ weights - np.log(lower.diagonal()).sum())
