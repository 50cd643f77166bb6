"""The logarithm of expected diverse utility (EDU) and its derivatives, in NumPy.

With zeta = (gamma - mean) / sigma and the partial moments M_k(z) = E[max(z - Z, 0)^k] of a
standard normal Z, the closed form of Miller et al. (arXiv 2410.01196) is

    EDU = sigma^2 [(1 + sigma^2) M_2(zeta) + 2 lambda M_1(zeta + lambda) - M_2(zeta + lambda)].

In that form no term needs to underflow: each M_k is the normal density times a modest ratio.
"""

import numpy as np
from scipy.special import erfcx, ndtr

from edu.search.model.posterior import LOG_ROOT_TWO_PI

FRACTION_BELOW = -15.0  # here the closed form has lost 5 digits, and the fraction loses none
FRACTION_TERMS = 12


def partial_moments(z: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    """A log scale s, and M_0, M_1 and M_2 divided by exp(s). Accurate for any z."""
    log_density = -0.5 * z**2 - LOG_ROOT_TWO_PI
    below = z < 0
    density = np.where(below, 1.0, np.exp(log_density))
    m0 = np.where(below, np.sqrt(np.pi / 2) * erfcx(np.abs(z) / np.sqrt(2)), ndtr(z))
    m1 = density + z * m0
    m2 = m0 + z * m1
    far = z < FRACTION_BELOW
    if far.any():
        # A continued fraction for the ratios M_k / M_(k-1) = k / (-z + M_(k+1) / M_k).
        depth, ratio = -z[far], 0.0
        for k in range(FRACTION_TERMS, 1, -1):
            ratio = k / (depth + ratio)
        m1[far] = m0[far] / (depth + ratio)
        m2[far] = m1[far] * ratio
    return np.where(below, log_density, 0.0), m0, m1, m2


def log_edu(
    mean: np.ndarray, sigma: np.ndarray, gamma: float, lam: float
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """log EDU, and its derivatives in the mean and in sigma."""
    zeta = (gamma - mean) / sigma
    scales, m0, m1, m2 = partial_moments(np.stack([zeta, zeta + lam]))
    inner = np.exp(scales[0] - scales[1])
    steep = (1 + sigma**2) * inner
    total = np.maximum(steep * m2[0] + 2 * lam * m1[1] - m2[1], sigma**2 * inner * m2[0] + 1e-300)
    by_zeta = 2 * (steep * m1[0] + lam * m0[1] - m1[1]) / total
    by_sigma = (2 - zeta * by_zeta) / sigma + 2 * sigma * inner * m2[0] / total
    return 2 * np.log(sigma) + scales[1] + np.log(total), -by_zeta / sigma, by_sigma


def log_improvement(
    mean: np.ndarray, sigma: np.ndarray, best: float | np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """log E[max(best - f, 0)], and its derivatives in the mean and in sigma."""
    z = (best - mean) / sigma
    scale, m0, m1, _ = partial_moments(z)
    by_z = m0 / m1
    return np.log(sigma * m1) + scale, -by_z / sigma, (1 - z * by_z) / sigma
