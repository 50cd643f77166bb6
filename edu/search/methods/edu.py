"""The paper's method: the batch that jointly maximizes q-EDU."""

from functools import partial

import numpy as np

from edu.search.acquisition.maximize import climb, peaks, pointwise
from edu.search.acquisition.state import Search
from edu.search.acquisition.utility import log_edu
from edu.search.methods.paper import OPTIONS as OPTIONS
from edu.search.methods.paper import paper_model, plain_starts
from edu.search.model.ascent import Objective
from edu.search.model.gp import GaussianProcess

_STARTS = 8
_ALIKE = 1 - 1e-9  # caps a correlation, so that the logarithm of q-EDU stays finite


def propose(search: Search, count: int) -> np.ndarray:
    model = paper_model(search)
    gp, gamma, lam = model.gp, model.threshold, search.lam
    score = partial(log_edu, gamma=gamma, lam=lam)
    batches = plain_starts(search, count)
    if batches is None:
        # Starts fill the space, as in the paper. Those beside the best runs climb to slivers of
        # EDU on the rims of regions already found, which costs a third of the coverage.
        pool = peaks(search, gp, score, least=count, local=False)
        if count == 1:
            return pool[:1]
        batches = _greedy_batches(search, gp, gamma, pool, count)
    elif count == 1:
        return climb(search, pointwise(gp, score), batches, steps=40)[0]
    # The largest correlation has kinks that stall L-BFGS, so a soft maximum is sharpened in stages.
    for softness, keep in ((0.02, _STARTS // 2), (0.002, _STARTS // 2)):
        batches = climb(search, log_q_edu(gp, gamma, lam, softness), batches, steps=50)[:keep]
    return batches[search.steered(log_q_edu(gp, gamma, lam))(batches)[0].argmax()]


def log_q_edu(gp: GaussianProcess, gamma: float, lam: float, softness: float = 1e-12) -> Objective:
    """log([1 - the largest correlation in the batch] x the sum of EDU), for q of 2 or more."""

    def acquisition(batches: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        mean, covariance, gradient = gp.joint(batches)
        own = np.arange(batches.shape[1])
        sd = np.sqrt(np.maximum(covariance[:, own, own], 1e-12))
        each, by_mean, by_sd = log_edu(mean, sd, gamma, lam)
        total, shares = _soft_maximum(each)

        products = sd[:, :, None] * sd[:, None, :]
        correlation = np.clip(covariance / products, -1, _ALIKE)
        penalty = -np.log1p(-correlation)
        penalty[:, own, own] = -np.inf
        worst, blame = _soft_maximum(penalty.reshape(len(batches), -1) / softness)
        by_correlation = -blame.reshape(penalty.shape) / (1 - correlation)
        by_covariance = by_correlation / products
        by_sd = shares * by_sd - 2 * (by_correlation * correlation).sum(axis=2) / sd
        by_covariance[:, own, own] = by_sd / (2 * sd)
        return total - softness * worst, gradient(shares * by_mean, by_covariance)

    return acquisition


def _soft_maximum(values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """log(sum(exp)) of each row, and its gradient. SciPy's costs more than the posterior."""
    top = values.max(axis=1, keepdims=True)
    weights = np.exp(np.maximum(values - top, -200))
    total = weights.sum(axis=1, keepdims=True)
    return (top + np.log(total))[:, 0], weights / total


def _greedy_batches(
    search: Search, gp: GaussianProcess, gamma: float, pool: np.ndarray, count: int
) -> np.ndarray:
    """Good starts: each grows from another peak by the point of the pool that adds most q-EDU."""
    mean, covariance, _ = gp.joint(pool)
    sd = np.sqrt(np.maximum(covariance.diagonal(), 1e-12))
    each = log_edu(mean, sd, gamma, search.lam)[0]
    correlation = np.minimum(covariance / np.outer(sd, sd), _ALIKE)
    steering = search.steering(pool)[0]
    firsts: list[int] = []
    for index in range(len(pool)):
        if len(firsts) < _STARTS and not (correlation[index, firsts] > 0.95).any():
            firsts.append(index)

    batches = []
    for first in firsts:
        # The largest correlation seldom ends below 0, so early picks gain nothing by going there.
        batch, total, largest = [first], each[first], np.maximum(correlation[first], 0.0)
        while len(batch) < count:
            value = np.logaddexp(total, each) + np.log1p(-largest) + steering
            value[batch] = -np.inf
            batch.append(int(value.argmax()))
            total = np.logaddexp(total, each[batch[-1]])
            largest = np.maximum(np.maximum(largest, largest[batch[-1]]), correlation[batch[-1]])
        batches.append(pool[batch])
    return np.array(batches)
