"""ROBOT (Maus et al., arXiv 2210.10953): ranked trust regions that are kept `tau` apart.

It runs on the exact surrogate that the other methods use. A proposal must follow from the data
alone, so the regions' sizes are worked out afresh each time by replaying the runs in order.
"""

from dataclasses import dataclass

import numpy as np
from scipy.spatial.distance import cdist

from edu.arguments import positive, whole
from edu.search.acquisition.state import Search
from edu.search.methods.paper import paper_model
from edu.search.model.gp import GaussianProcess
from edu.space.space import is_new
from edu.space.spread import even_points

OPTIONS = {
    "count": 5,  # solutions sought
    "tau": 0.4,  # their least distance from one another, in the unit cube
    "patience": 4,  # fruitless runs that halve a region; the original 32 suits far larger budgets
}
_FIRST_SIDE, _LARGEST_SIDE, _SMALLEST_SIDE = 0.8, 1.6, 2**-7
_SUCCESSES_TO_GROW = 10
_DESIGN_PER_DIMENSION = 5  # so many first runs are taken for the design, and resize nothing


@dataclass
class TrustRegion:
    patience: int
    side: float = _FIRST_SIDE
    successes: int = 0
    failures: int = 0

    def record(self, improved: bool) -> None:
        self.successes = self.successes + 1 if improved else 0
        self.failures = 0 if improved else self.failures + 1
        if self.successes >= _SUCCESSES_TO_GROW:
            self.side, self.successes = min(2 * self.side, _LARGEST_SIDE), 0
        if self.failures >= self.patience:
            self.side, self.failures = self.side / 2, 0
        if self.side < _SMALLEST_SIDE:
            self.side = _FIRST_SIDE


def propose(search: Search, count: int) -> np.ndarray:
    sought = whole(search.options["count"], "robot's count", 1)
    tau = positive(search.options["tau"], "robot's tau")
    patience = whole(search.options["patience"], "robot's patience", 1)
    loss = np.where(np.isnan(search.beliefs.loss), np.inf, search.beliefs.loss)
    centres = search.x[ranked_centres(search.x, loss, sought, tau)]
    regions = replay(search.x, loss, min(sought, len(loss)), tau, patience)

    # A batch is often smaller than the number of regions, so they take turns.
    turns = (len(search.x) + len(search.pending) + np.arange(count)) % len(centres)
    gp, batch = paper_model(search).gp, search.x[:0]
    for rank, share in zip(*np.unique(turns, return_counts=True), strict=True):
        candidates = _candidates(search, centres[rank], regions[rank].side)
        higher = np.vstack([centres[:rank], batch])
        apart = cdist(candidates, higher).min(axis=1, initial=np.inf) >= tau
        candidates = candidates[apart if apart.any() else is_new(candidates, batch)]
        batch = np.vstack([batch, _thompson(search, gp, candidates, share)])
    return batch


def ranked_centres(x: np.ndarray, loss: np.ndarray, count: int, tau: float) -> list[int]:
    """Walking from the best run to the worst, the first `count` that are `tau` apart."""
    left = np.argsort(loss, kind="stable")
    centres: list[int] = []
    while len(left) and len(centres) < count:
        centres.append(int(left[0]))
        left = left[np.linalg.norm(x[left] - x[left[0]], axis=1) >= tau]
    return centres


def replay(
    x: np.ndarray, loss: np.ndarray, count: int, tau: float, patience: int
) -> list[TrustRegion]:
    """The regions by rank. Each run counts for the one whose centre was nearest at the time."""
    regions = [TrustRegion(patience) for _ in range(count)]
    for run in range(_DESIGN_PER_DIMENSION * x.shape[1], len(x)):
        centres = ranked_centres(x[:run], loss[:run], count, tau)
        rank = np.linalg.norm(x[centres] - x[run], axis=1).argmin()
        regions[rank].record(loss[run] < loss[centres[rank]])
    return regions


def _candidates(search: Search, centre: np.ndarray, side: float) -> np.ndarray:
    low, high = np.clip([centre - side / 2, centre + side / 2], 0, 1)
    sobol = (even_points(len(centre), 9) + search.rng.random(len(centre))) % 1
    points = np.unique(search.space.snap(low + (high - low) * sobol), axis=0)
    points = points[search.allowed(points)]
    return points[search.safe(points)]


def _thompson(
    search: Search, gp: GaussianProcess, candidates: np.ndarray, count: int
) -> np.ndarray:
    """The best candidate under each of `count` draws from the posterior, none of them twice."""
    if len(candidates) <= count:
        return candidates
    mean, covariance, _ = gp.joint(candidates)
    covariance += 1e-8 * gp.kernel.variance * np.eye(len(mean))
    draws = search.rng.multivariate_normal(mean, covariance, count, method="cholesky")
    chosen: list[int] = []
    for draw in draws - search.steering(candidates)[0]:
        draw[chosen] = np.inf
        chosen.append(int(draw.argmin()))
    return candidates[chosen]
