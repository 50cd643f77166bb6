"""Expected improvement as in the paper: EI for one point, and the joint q-EI for a batch."""

from functools import partial

import numpy as np
from scipy.stats import qmc

from edu.search.acquisition.maximize import climb, peaks, pointwise
from edu.search.acquisition.state import Search
from edu.search.acquisition.utility import log_improvement
from edu.search.methods.paper import OPTIONS as OPTIONS
from edu.search.methods.paper import paper_model, plain_starts
from edu.search.model.ascent import Objective
from edu.search.model.gp import GaussianProcess

_SAMPLES = 512
_STARTS = 8
_ROUNDING = 1e-5  # of the kink of max(improvement, 0), so that a gradient is left below it
_JITTER = 1e-9


def propose(search: Search, count: int) -> np.ndarray:
    model = paper_model(search)
    gp, best = model.gp, model.believed_best(search.x[:0])
    score = partial(log_improvement, best=best)
    starts = plain_starts(search, count)
    if starts is None:
        pool = peaks(search, gp, score, least=count, local=False)
        if count == 1:
            return pool[:1]
        starts = _greedy_batches(search, gp, np.vstack([pool, search.candidates(200)]), best, count)
    elif count == 1:
        return climb(search, pointwise(gp, score), starts, steps=40)[0]
    normals = qmc.MultivariateNormalQMC(np.zeros(count), seed=search.rng).random(_SAMPLES)
    return climb(search, log_q_ei(gp, best, normals), starts, steps=60)[0]


def log_q_ei(gp: GaussianProcess, best: float, normals: np.ndarray) -> Objective:
    """The log of E[max(best - the batch's least value, 0)], as a mean over `normals` (s, q)."""
    identity = np.eye(normals.shape[1])

    def acquisition(batches: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        mean, covariance, gradient = gp.joint(batches)
        lower = np.linalg.cholesky(covariance + _JITTER * gp.kernel.variance * identity)
        draws = mean[..., None] + lower @ normals.T
        least = draws.min(axis=1, keepdims=True)
        improvement, slope = _rounded_plus(best - least)
        total = improvement.sum(axis=2, keepdims=True)

        by_draws = (draws == least) * (-slope / total)
        # Back through the Cholesky factor (Murray, arXiv 1602.07527).
        inverse = np.linalg.inv(lower)
        middle = np.tril(lower.mT @ np.tril(by_draws @ normals)) * (1 - identity / 2)
        by_points = gradient(by_draws.sum(axis=2), inverse.mT @ middle @ inverse)
        return np.log(total[:, 0, 0] / len(normals)), by_points

    return acquisition


def _rounded_plus(u: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """(u + sqrt(u^2 + rounding^2)) / 2, written not to cancel, and its derivative."""
    root = np.sqrt(u**2 + _ROUNDING**2)
    value = np.maximum(u, 0) + _ROUNDING**2 / (2 * (root + np.abs(u)))
    return value, value / root


def _greedy_batches(
    search: Search, gp: GaussianProcess, pool: np.ndarray, best: float, count: int
) -> np.ndarray:
    """Good starts: each grows from another peak by the point of the pool that adds most q-EI."""
    mean, covariance, _ = gp.joint(pool)
    sd = np.sqrt(np.maximum(covariance.diagonal(), 1e-12))
    alike = covariance > 0.95 * np.outer(sd, sd)
    draws = search.rng.multivariate_normal(
        mean, covariance, _SAMPLES, check_valid="ignore", method="eigh"
    )
    improvements = _rounded_plus(best - draws)[0]
    steering = search.steering(pool)[0]
    firsts: list[int] = []
    for index in range(len(pool)):
        if len(firsts) < _STARTS and not alike[index, firsts].any():
            firsts.append(index)

    batches = [[first] for first in firsts]
    for batch in batches:
        while len(batch) < count:
            so_far = improvements[:, batch].max(axis=1, keepdims=True)
            gain = np.maximum(improvements - so_far, 0).mean(axis=0)
            value = np.log(gain + 1e-300) + steering
            value[batch] = -np.inf
            batch.append(int(value.argmax()))
    return pool[batches]
