"""Telling the tolerable regions apart by the surrogate's ridges between them."""

import numpy as np
from scipy.cluster.hierarchy import DisjointSet
from scipy.spatial.distance import cdist

from edu.search.answers.optima import least_losses
from edu.search.beliefs.beliefs import Beliefs
from edu.search.model.ascent import ascend
from edu.search.model.posterior import Posterior, log_mean_exp
from edu.space.spread import spread_order

RIDGE = 0.1  # in epsilons: a lesser rise above the threshold may be the surrogate's own error
_NEIGHBOURS = 4


def basket_rows(beliefs: Beliefs, spread_over: list[int]) -> list[int]:
    """The best run of each region, best first; with a target or `per`, all tolerable, spread."""
    goal = beliefs.goal
    least = least_losses(beliefs) if goal.is_relative else None
    eligible = np.where(beliefs.inside, beliefs.judged_values, np.nan)
    rows = np.flatnonzero(goal.tolerable(eligible, beliefs.judged, least))
    rows = rows[np.argsort(beliefs.loss[rows], kind="stable")]
    rows = rows[np.sort(np.unique(beliefs.x[rows], axis=0, return_index=True)[1])]
    if len(rows) < 2:
        return rows.tolist()
    if goal.target is not None or goal.per:
        return rows[spread_order(beliefs.x[rows][:, spread_over], 0)].tolist()
    fitted = beliefs.surrogate
    level = goal.threshold(eligible, beliefs.judged) + RIDGE * goal.epsilon
    regions = _connect(beliefs, beliefs.x[rows], fitted.warp(goal.sign * level))
    return rows[sorted(min(region) for region in regions.subsets())].tolist()


def _connect(beliefs: Beliefs, points: np.ndarray, level: float) -> DisjointSet:
    """Join points by paths on which runs succeed and the posterior mean stays under `level`."""
    gp = beliefs.surrogate.gp
    levels = np.maximum(level, gp.predict_mean(points) + 1e-3)  # noise may lift a point's own mean
    distances = cdist(points / gp.lengths, points / gp.lengths)
    alike = same_words(points, points, beliefs.space.words)
    distances[~alike] += distances.max()
    regions = DisjointSet(range(len(points)))
    for bend in (False, False, True, True):
        for i, j in _nearest_pairs(regions, distances):
            if not regions.connected(i, j) and alike[i, j]:
                path = np.linspace(points[i], points[j], 8)
                way = _blend(len(path), 8) @ (_lowered(gp, path) if bend else path)
                if gp.predict_mean(way).max() <= levels[[i, j]].max() and is_open(beliefs, way):
                    regions.merge(i, j)
    return regions


def same_words(a: np.ndarray, b: np.ndarray, words: np.ndarray) -> np.ndarray:
    """No path leads from one word to another."""
    return (np.abs(a[:, None, words] - b[:, words]) < 0.5).all(axis=2)


def is_open(beliefs: Beliefs, way: np.ndarray) -> bool:
    """Whether runs along a way would succeed and keep to the limits, about as its ends did."""
    chance = beliefs.feasibility.log_chance(way)
    return bool(chance.min() >= min(np.log(0.5), chance[[0, -1]].min() + np.log(0.8)))


def _nearest_pairs(regions: DisjointSet, distances: np.ndarray) -> list[tuple[int, int]]:
    """The closest two points of each region and each of its few nearest neighbours."""
    labels = np.array([regions[i] for i in range(len(distances))])
    pairs = set()
    for label in np.unique(labels):
        inside = np.flatnonzero(labels == label)
        order = np.argsort(distances[inside].min(axis=0), kind="stable")
        order = order[labels[order] != label]
        firsts = np.sort(np.unique(labels[order], return_index=True)[1])
        for j in order[firsts[:_NEIGHBOURS]]:
            i = inside[distances[inside, j].argmin()]
            pairs.add((int(min(i, j)), int(max(i, j))))
    return sorted(pairs, key=lambda pair: (distances[pair], pair))


def _lowered(gp: Posterior, path: np.ndarray) -> np.ndarray:
    """The path with its inner knots moved to lower its highest stretch, as along a bent valley."""
    blend = _blend(len(path), 4)
    heights = gp.predict_mean(blend @ path)
    softness = 0.1 * np.ptp(heights) + 1e-9

    def lowness(paths: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        means, _, gradient = gp.components(blend @ paths[0])
        total, shares = log_mean_exp(np.nan_to_num(means).mean(axis=0) / softness)
        slope = gradient(shares / softness / len(means) + 0 * means, np.zeros_like(means))
        return -total[None], -(blend.T @ slope)[None]

    inner = np.ones(path.shape, dtype=bool)
    inner[[0, -1]] = False
    return ascend(lowness, path[None], steps=30, free=inner)[0][0]


def _blend(knots: int, each: int) -> np.ndarray:
    """The matrix that turns a path's knots into `each` evenly spaced points on every leg."""
    places = np.linspace(0, knots - 1, (knots - 1) * each + 1)
    return np.maximum(1 - np.abs(places[:, None] - np.arange(knots)), 0.0)
