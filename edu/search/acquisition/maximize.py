"""Maximizing an acquisition over the points that may be proposed.

An acquisition maps batches (r, q, d) to log values (r,) and their gradients (r, q, d). The
functions here add the steering away from failures and limits, so no method has to.
"""

import numpy as np
from scipy.spatial.distance import cdist

from edu.search.acquisition.state import Search
from edu.search.model.ascent import Objective, ascend
from edu.search.model.posterior import Posterior, Score

_MOST_PENALTY = 30.0  # the wall's penalty where the chance of success has fallen to 0.75


def pointwise(gp: Posterior, score: Score) -> Objective:
    """The acquisition of single points (r, 1, d) that `score` defines."""

    def acquisition(batches: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        value, slope = gp.log_mean_with_gradient(batches[:, 0], score)
        return value, slope[:, None]

    return acquisition


def peaks(
    search: Search, gp: Posterior, score: Score, least: int = 0, local: bool = True
) -> np.ndarray:
    """Allowed points (n, d), best first: local maxima of `score`, and its best random points.

    With `local`, climbs also start beside the best runs.
    """
    dimension = search.space.dimension
    restarts = max(5 * dimension, 20, least)
    points = np.vstack([search.candidates(1000 + least), near_best(search, 200 if local else 0)])
    values = gp.log_mean(points, score) + search.feasibility.log_chance(points)
    order = np.argsort(-values, kind="stable")
    # Every tenth of the runners-up starts too, since the very best crowd onto one peak.
    starts = points[np.r_[order[:restarts], order[restarts::10][:restarts]]]
    ends = climb(search, pointwise(gp, score), starts[:, None], steps=40)[:, 0]
    found = np.vstack([ends, points[order[: 4 * restarts]]])
    values = gp.log_mean(found, score) + search.steering(found)[0]
    return found[np.argsort(-values, kind="stable")]


def near_best(search: Search, count: int) -> np.ndarray:
    """Up to `count` allowed and safe points around the best runs, where random ones seldom fall."""
    best = search.x[np.argsort(search.beliefs.loss, kind="stable")[: max(5, len(search.x) // 10)]]
    steps = search.rng.normal(size=(count, search.space.dimension))
    steps *= 10 ** search.rng.uniform(-2, -0.7, (count, 1))
    points = search.space.snap(best[search.rng.integers(len(best), size=count)] + steps)
    points = points[search.allowed(points)]
    return points[search.safe(points)]


def best_apart(ranked: np.ndarray, count: int, radius: float) -> np.ndarray:
    """The first `count` points that are each more than `radius` from those kept before."""
    kept: list[int] = []
    free = np.ones(len(ranked), dtype=bool)
    while len(kept) < count and free.any():
        kept.append(int(free.argmax()))
        free &= cdist(ranked[kept[-1:]], ranked)[0] > radius
    return ranked[kept]


def climb(
    search: Search,
    acquisition: Objective,
    starts: np.ndarray,
    steps: int = 100,
    free: np.ndarray | bool = True,
    ends: np.ndarray | None = None,
) -> np.ndarray:
    """Improve batches (r, q, d) of allowed points. They stay allowed, and come back best first.

    Only the `free` columns move. `ends` is where another optimizer has already taken the starts.
    """
    space, objective = search.space, search.steered(acquisition)
    free = np.broadcast_to(free, space.dimension)
    ends = space.snap(ascend(objective, starts, steps, free=free)[0] if ends is None else ends)
    if (space.discrete & ~space.integer).any():
        ends = _hop(search, objective, ends, free)
    if space.discrete.any() and not space.discrete.all():
        ends = space.snap(ascend(objective, ends, steps // 2, free=free & ~space.discrete)[0])
    # A point that broke through a wall, or fell on an earlier run, backs off toward its start.
    flat, origins = ends.reshape(-1, space.dimension), starts.reshape(-1, space.dimension)
    most_penalty = np.maximum(search.wall_penalty(origins), _MOST_PENALTY)
    for share in (0.001, 0.01, 0.1, 0.3, 0.5, 1.0):
        refused = ~search.allowed(flat) | (search.wall_penalty(flat) > most_penalty)
        if not refused.any():
            break
        flat[refused] = space.snap((1 - share) * flat[refused] + share * origins[refused])
    ends = flat.reshape(starts.shape)
    return ends[np.argsort(-objective(ends)[0], kind="stable")]


def _hop(search: Search, objective: Objective, batches: np.ndarray, free: np.ndarray) -> np.ndarray:
    """Try each point at other words and adjacent listed numbers, which no gradient leads to."""
    values = objective(batches)[0]
    for place in range(batches.shape[1]):
        values[~search.allowed(batches[:, place])] = -np.inf
        for moved in search.space.neighbours(batches[:, place].copy(), free):
            trials = batches.copy()
            trials[:, place] = moved
            heights = objective(trials)[0]
            better = (heights > values) & search.allowed(moved)
            batches[better], values[better] = trials[better], heights[better]
    return batches
