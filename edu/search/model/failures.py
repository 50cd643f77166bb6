"""Where runs fail: a Gaussian process classifier, fitted by expectation propagation.

Expectation propagation stands in a Gaussian pseudo-observation for each success or failure, so
the classifier is an ordinary regression on those (Rasmussen and Williams, 2006, section 3.6).
"""

from collections.abc import Sequence

import numpy as np
from scipy.special import log_ndtr

from edu.search.model.fitting import fit
from edu.search.model.gp import GaussianProcess
from edu.search.model.kernels import Kernel, Structure
from edu.search.model.posterior import Posterior, Scored, hazard
from edu.search.model.slices import Slice, Sliced

# The scatter of the latent function, whose variance is of order 1. It is small because a solver
# that fails at a setting mostly does so every time.
_BLUR = 0.05


class SuccessModel:
    """Of cases. A point succeeds if its case does at each of the `slices`, if there are any."""

    def __init__(
        self,
        x: np.ndarray,
        succeeded: np.ndarray,
        shared: np.ndarray | None = None,
        slices: Sequence[Slice] = (),
        dimension: int = 0,
    ) -> None:
        """`shared` is as for a `GaussianProcess`. `dimension` is that of a point."""
        structure = Structure.joint(x.shape[1], rough=True, paper_priors=False)
        kernel = structure.kernel(structure.start(0.5))
        signs = np.where(succeeded, 1.0, -1.0)
        sites = signs, np.ones(len(x))
        for _ in range(4):
            sites = _propagate(x, signs, kernel, shared, *sites)
            kernel = fit(
                x,
                sites[0],
                structure,
                sites[1],
                start=kernel.theta,
                mean=0.0,
                shared=shared,
                iterations=3,
            ).kernel
        values, noise = _propagate(x, signs, kernel, shared, *sites)
        self.gp = GaussianProcess(x, values, kernel, noise, mean=0.0, shared=shared)
        views = [Sliced(self.gp, each, np.empty((0, dimension))) for each in slices]
        self.latents: Sequence[Posterior] = views or [self.gp]

    def log_chance(self, x: np.ndarray) -> np.ndarray:
        return np.sum([latent.log_mean(x, log_success) for latent in self.latents], axis=0)


def log_success(mean: np.ndarray, sd: np.ndarray) -> Scored:
    width = np.hypot(sd, _BLUR)
    z = mean / width
    by_mean = hazard(z) / width
    return log_ndtr(z), by_mean, -by_mean * z * sd / width


def _propagate(
    x: np.ndarray,
    signs: np.ndarray,
    kernel: Kernel,
    shared: np.ndarray | None,
    values: np.ndarray,
    noise: np.ndarray,
) -> tuple[np.ndarray, np.ndarray]:
    """Damped parallel updates of the pseudo-observations and their variances."""
    for _ in range(8):
        (mean,), (sd,) = GaussianProcess(
            x, values, kernel, noise, mean=0.0, shared=shared
        ).leave_one_out()
        variance = np.maximum(sd**2 - noise, 1e-9)
        width = np.sqrt(variance + _BLUR**2)
        z = np.clip(signs * mean / width, -20, 4)
        ratio = hazard(z)
        new_noise = width**2 / (ratio * (z + ratio)) - variance
        new_values = mean + signs * width / (z + ratio)
        precision = 0.5 / noise + 0.5 / new_noise
        values = (0.5 * values / noise + 0.5 * new_values / new_noise) / precision
        noise = 1 / precision
    return values, noise
