"""Telling the tolerable regions apart by the surrogate's ridges between them."""

import numpy as np
from scipy.cluster.hierarchy import DisjointSet
from scipy.spatial.distance import cdist
from scipy.special import log_ndtr

from edu.search.ascent import ascend
from edu.search.calibration.optima import least_losses
from edu.search.gp import GaussianProcess
from edu.search.spread import spread_order
from edu.search.state import Search
from edu.search.utility import hazard

RIDGE = 0.1  # in epsilons: a lesser rise above the threshold may be the surrogate's own error
_NEIGHBOURS = 4


def basket_rows(search: Search) -> list[int]:
    """The best run of each region, best first; with a target or `per`, all tolerable, spread."""
    goal = search.goal
    least = least_losses(search) if goal.is_relative else None
    rows = np.flatnonzero(goal.tolerable(search.eligible, search.outputs, least))
    rows = rows[np.argsort(search.loss[rows], kind="stable")]
    rows = rows[np.sort(np.unique(search.x[rows], axis=0, return_index=True)[1])]
    if len(rows) < 2:
        return rows.tolist()
    if goal.target is not None or goal.per:
        return rows[spread_order(search.x[rows][:, search.spread_over], 0)].tolist()
    fitted = search.surrogate
    level = goal.threshold(search.eligible, search.outputs) + RIDGE * goal.epsilon
    regions = _connect(search, search.x[rows], fitted.warp(level))
    return rows[sorted(min(region) for region in regions.subsets())].tolist()


def log_chance_new(
    gp: GaussianProcess,
    points: np.ndarray,
    threshold: float,
    known: np.ndarray,
    ridges: np.ndarray,
    words: np.ndarray,
) -> np.ndarray:
    """Given that a point is below `threshold`, the log chance that it lies in a new region.

    That takes, on the way to each of the nearest `known` points, a rise above its `ridges` entry.
    """
    if not len(known) or not len(points):
        return np.zeros(len(points))
    lengths = gp.kernel.lengths
    alike = _same_words(points, known, words)
    distances = np.where(alike, cdist(points / lengths, known / lengths), np.inf)
    nearest = np.argsort(distances, axis=1, kind="stable")[:, :3]
    starts = points[:, None, None]
    ways = starts + np.array([0.2, 0.4, 0.6, 0.8])[:, None] * (known[nearest][:, :, None] - starts)
    mean, sd, covariance = gp.paired(points, ways.reshape(len(points), -1, points.shape[1]))

    # The moments of a normal variable, given that a correlated one is cut off at the threshold.
    own_mean, own_sd = (moment[:, None] for moment in gp.predict(points))
    z = np.maximum((threshold - own_mean) / own_sd, -30)
    pull, shift = covariance / own_sd, hazard(z)
    mean = mean - pull * shift
    sd = np.sqrt(np.maximum(sd**2 - pull**2 * shift * (z + shift), 1e-12))
    rise = (mean.reshape(ways.shape[:3]) - ridges[nearest][:, :, None]) / sd.reshape(ways.shape[:3])
    rise[~np.take_along_axis(alike, nearest, axis=1)] = np.inf
    return log_ndtr(rise.max(axis=2).min(axis=1))


def _connect(search: Search, points: np.ndarray, level: float) -> DisjointSet:
    """Join points by paths on which runs succeed and the posterior mean stays under `level`."""
    gp = search.surrogate.gp
    levels = np.maximum(level, gp.predict_mean(points) + 1e-3)  # noise may lift a point's own mean
    distances = cdist(points / gp.kernel.lengths, points / gp.kernel.lengths)
    alike = _same_words(points, points, search.space.words)
    distances[~alike] += distances.max()
    regions = DisjointSet(range(len(points)))
    for bend in (False, False, True, True):
        for i, j in _nearest_pairs(regions, distances):
            if not regions.connected(i, j) and alike[i, j]:
                path = np.linspace(points[i], points[j], 8)
                way = _blend(len(path), 8) @ (_lowered(gp, path) if bend else path)
                if gp.predict_mean(way).max() <= levels[[i, j]].max() and _is_open(search, way):
                    regions.merge(i, j)
    return regions


def _same_words(a: np.ndarray, b: np.ndarray, words: np.ndarray) -> np.ndarray:
    """No path leads from one word to another."""
    return (np.abs(a[:, None, words] - b[:, words]) < 0.5).all(axis=2)


def _is_open(search: Search, way: np.ndarray) -> bool:
    """Whether runs along a way would succeed and keep to the limits, about as its ends did."""
    chance = search.log_feasible(way)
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


def _lowered(gp: GaussianProcess, path: np.ndarray) -> np.ndarray:
    """The path with its inner knots moved to lower its highest stretch, as along a bent valley."""
    blend = _blend(len(path), 4)
    heights = gp.predict_mean(blend @ path)
    softness = 0.1 * np.ptp(heights) + 1e-9

    def lowness(paths: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        mean, _, gradient = gp.predict_with_gradient(blend @ paths[0])
        total = np.logaddexp.reduce(mean / softness)
        slope = gradient(np.exp(mean / softness - total) / softness, np.zeros_like(mean))
        return -total[None], -(blend.T @ slope)[None]

    inner = np.ones(path.shape, dtype=bool)
    inner[[0, -1]] = False
    return ascend(lowness, path[None], steps=30, free=inner)[0][0]


def _blend(knots: int, each: int) -> np.ndarray:
    """The matrix that turns a path's knots into `each` evenly spaced points on every leg."""
    places = np.linspace(0, knots - 1, (knots - 1) * each + 1)
    return np.maximum(1 - np.abs(places[:, None] - np.arange(knots)), 0.0)
