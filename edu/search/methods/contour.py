"""Contour estimation (Ranjan, Bingham and Michailidis, 2008) at the level best + epsilon."""

from functools import partial

import numpy as np

from edu.search.acquisition.state import Search
from edu.search.acquisition.utility import partial_moments
from edu.search.methods.greedy import fill_greedily
from edu.search.methods.paper import paper_model


def propose(search: Search, count: int) -> np.ndarray:
    model = paper_model(search)
    score = partial(log_contour_utility, gamma=model.threshold, lam=search.lam)
    return fill_greedily(model, count, lambda best: score)


def log_contour_utility(
    mean: np.ndarray, sigma: np.ndarray, gamma: float, lam: float
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """log E[max((lam sigma)^2 - (f - gamma)^2, 0)], and its derivatives in mean and sigma."""
    zeta = (gamma - mean) / sigma
    # The utility is even in zeta, and the partial moments keep their digits in the lower tail.
    z = -np.abs(zeta)
    scales, m0, m1, m2 = partial_moments(np.stack([z + lam, z - lam]))
    far = np.exp(scales[1] - scales[0])
    total = np.maximum(2 * lam * m1[0] - m2[0] + far * (2 * lam * m1[1] + m2[1]), 1e-300)
    by_zeta = -2 * np.sign(zeta) * (lam * m0[0] - m1[0] + far * (lam * m0[1] + m1[1])) / total
    value = 2 * np.log(sigma) + scales[0] + np.log(total)
    return value, -by_zeta / sigma, (2 - zeta * by_zeta) / sigma
