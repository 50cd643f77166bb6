"""Exact Gaussian processes in NumPy: the same posterior as GPyTorch's, at a fraction of the cost.

Inputs are in the unit cube and outputs are standardized. The kernel matrix is factored once, and
gradients are written by hand in reverse mode: a result comes with a function that maps the
derivatives with respect to it back to the points.
"""

from functools import cached_property
from typing import Any

import numpy as np
from scipy.linalg import lapack

from edu.search.model.kernels import Kernel
from edu.search.model.posterior import LEAST_VARIANCE, Gradient, Posterior, moments

NUGGET = 1e-6


class GaussianProcess(Posterior):
    """The posterior given `y` at `x`, averaged over the kernel's m members, likeliest first.

    `noise` has variances, (n,) or (m, n). `shared` is the covariance of errors that the first runs
    have in common. Without a `mean`, each member takes its likeliest constant.
    """

    def __init__(
        self,
        x: np.ndarray,
        y: np.ndarray,
        kernel: Kernel,
        noise: Any,
        mean: Any = None,
        shared: np.ndarray | None = None,
    ) -> None:
        self.x, self.y, self.kernel, self.shared = x, y, kernel, shared
        self._cross, count = kernel.against(x), len(kernel.theta)
        self.noise = np.broadcast_to(noise, (count, len(y)))
        self.scatter_variance = float(self.noise.min(axis=1).mean())
        self.lengths = np.exp(np.log(kernel.lengths).mean(axis=0))
        means = [None] * count if mean is None else np.broadcast_to(mean, count)
        members = zip(self._cross(x)[0], self.noise, means, strict=True)
        solved = [solve(matrix, own, shared, y, constant) for matrix, own, constant in members]
        self._lower, self.mean, self.weights, self.log_likelihoods = map(
            np.array, zip(*solved, strict=True)
        )

    @cached_property
    def _whiten(self) -> np.ndarray:
        return np.array([lapack.dtrtri(lower, lower=True)[0].T for lower in self._lower])

    @property
    def log_posterior(self) -> float:
        """Of the first member's hyperparameters, up to a constant."""
        return self.log_likelihoods[0] + self.kernel.structure.log_prior(self.kernel.theta[0])[0]

    def components(self, x: np.ndarray) -> tuple[np.ndarray, np.ndarray, Gradient]:
        cross, through_kernel = self._cross(x)
        mean, sd, white = self._given(cross)

        def gradient(by_mean: np.ndarray, by_sd: np.ndarray) -> np.ndarray:
            solved = ((by_sd / sd)[..., None] * white) @ self._whiten.mT
            return through_kernel(by_mean[..., None] * self.weights[:, None] - solved)

        return mean, sd, gradient

    def predict_mean(self, x: np.ndarray) -> np.ndarray:
        parts = [self._weighed(self._cross(part)[0]) for part in self._chunks(x)]
        return np.hstack(parts).mean(axis=0)

    def covariance(self, a: np.ndarray, b: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        mean, sd, white = at_a = self._shaped(a)
        other, _, white_b = at_a if b is a else self._shaped(b)
        prior = self.kernel.against(b)
        rows = np.array_split(a, a.shape[-2] // 32 + 1, axis=-2)
        within = np.concatenate([prior(part)[0].mean(axis=0) for part in rows], axis=-2)
        within -= sum(mine @ theirs.mT for mine, theirs in zip(white, white_b, strict=True)) / len(
            mean
        )
        left, right = (np.moveaxis(each - each.mean(axis=0), 0, -1) for each in (mean, other))
        return *moments(mean, sd), within + left @ right.mT / len(mean)

    def joint(self, x: np.ndarray) -> tuple[np.ndarray, np.ndarray, Gradient]:
        """For one member: means (..., q) and covariances (..., q, q) of batches (..., q, d)."""
        (cross,), through_cross = self._cross(x.reshape(-1, x.shape[-1]))
        (prior,), through_prior = self.kernel.against(x)(x)
        (whiten,), (weights,) = self._whiten, self.weights
        white = (cross @ whiten).reshape(*x.shape[:-1], -1)
        covariance = (
            (prior + prior.mT) / 2 - white @ white.mT + LEAST_VARIANCE * np.eye(x.shape[-2])
        )

        def gradient(by_mean: np.ndarray, by_covariance: np.ndarray) -> np.ndarray:
            both = by_covariance + by_covariance.mT
            by_cross = np.outer(by_mean, weights) - (both @ white).reshape(cross.shape) @ whiten.T
            return through_cross(by_cross).reshape(x.shape) + through_prior(both)

        return (self.mean + cross @ weights).reshape(x.shape[:-1]), covariance, gradient

    def believing(self, x: np.ndarray) -> "GaussianProcess":
        if not len(x):
            return self
        # A fantasy has next to no scatter, or else it would invite a second run beside it.
        least = np.minimum(self.noise.min(axis=1, keepdims=True), NUGGET)
        noise = np.hstack([self.noise, least.repeat(len(x), 1)])
        x, y = np.vstack([self.x, x]), np.r_[self.y, self.predict_mean(x)]
        return GaussianProcess(x, y, self.kernel, noise, self.mean, self.shared)

    @cached_property
    def mode(self) -> "GaussianProcess":
        kernel = self.kernel.structure.kernel(self.kernel.theta[0])
        return GaussianProcess(self.x, self.y, kernel, self.noise[0], self.mean[0], self.shared)

    def leave_one_out(self, folds: np.ndarray | None = None) -> tuple[np.ndarray, np.ndarray]:
        """Each member's mean and deviation (m, n) of each run, with noise, given all the others.
        Runs with the same entry in `folds` are left out together."""
        if folds is None:
            precision = np.vecdot(self._whiten, self._whiten)
            return self.y - self.weights / precision, precision**-0.5
        covariance = np.linalg.inv(self._whiten @ self._whiten.mT * (folds[:, None] == folds))
        errors = (covariance @ self.weights[..., None])[..., 0]
        return self.y - errors, np.sqrt(np.abs(covariance.diagonal(axis1=1, axis2=2)))

    def misfit(self, columns: np.ndarray) -> np.ndarray:
        """For other outputs (n, c), the squared Mahalanobis distances (m, c) from a constant."""
        white, ones = self._whiten.mT @ columns, self._whiten.sum(axis=1)[..., None]
        return ((white - ones * (ones.mT @ white) / (ones.mT @ ones)) ** 2).sum(axis=1)

    def describe(self) -> dict[str, Any]:
        return self.kernel.describe() | {
            "mean": float(self.mean.mean()),
            "noise": self.scatter_variance,
        }

    def _weighed(self, cross: np.ndarray) -> np.ndarray:
        return self.mean[:, None] + (cross @ self.weights[..., None])[..., 0]

    def _given(self, cross: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        white = cross @ self._whiten
        variance = self.kernel.variance[:, None] - np.vecdot(white, white)
        sd = np.sqrt(np.maximum(variance, LEAST_VARIANCE))
        return self._weighed(cross), sd, white

    def _shaped(self, x: np.ndarray) -> list[np.ndarray]:
        parts = [self._given(self._cross(c)[0]) for c in self._chunks(x.reshape(-1, x.shape[-1]))]
        whole = [np.concatenate(each, axis=1) for each in zip(*parts, strict=True)]
        return [each.reshape(len(each), *x.shape[:-1], *each.shape[2:]) for each in whole]


def solve(
    matrix: np.ndarray, noise: Any, shared: np.ndarray | None, y: np.ndarray, mean: float | None
) -> tuple[np.ndarray, float, np.ndarray, float]:
    """For one member: the Cholesky factor, the constant, the weights and the log likelihood."""
    for jitter in (0.0, 1e-12, 1e-9, 1e-6, 1e-3):
        noisy = matrix.copy()
        if shared is not None:
            noisy[: len(shared), : len(shared)] += shared
        noisy.flat[:: len(matrix) + 1] += noise + jitter * matrix[0, 0]
        lower, failed = lapack.dpotrf(noisy.T, lower=True, overwrite_a=True)
        if not failed:
            break
    else:
        raise np.linalg.LinAlgError("The kernel matrix is not positive definite.")
    of_y, of_ones = lapack.dpotrs(lower, np.array([y, np.ones_like(y)]).T, lower=True)[0].T
    constant = float(of_y.sum() / of_ones.sum()) if mean is None else mean
    weights = of_y - constant * of_ones
    return (
        lower,
        constant,
        weights,
        -0.5 * (y - constant) @ weights - np.log(lower.diagonal()).sum(),
    )
