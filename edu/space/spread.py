"""How well a set of points covers the unit cube."""

from functools import cache
from itertools import product
from typing import Any

import numpy as np
from scipy.spatial import KDTree
from scipy.spatial.distance import cdist


def space_filling(points: Any) -> tuple[float, float]:
    """SF1 and SF2: the largest and the mean distance from the unit cube to the nearest point.

    `points` is (n, d); slice its columns for a projection. Both are NaN for no points. SF2 is a
    quasi-Monte Carlo mean. SF1 is the best of local searches from the emptiest places.
    """
    points = np.asarray(points, dtype=float)
    if not len(points):
        return np.nan, np.nan
    dimension = points.shape[1]
    tree = KDTree(points)
    probes = even_points(dimension, 14)
    mean = tree.query(probes)[0].mean()

    corners = list(product((0.0, 1.0), repeat=dimension)) if dimension <= 12 else probes.round()
    probes = np.vstack([probes, corners])
    emptiest = probes[np.argsort(-tree.query(probes)[0])[:32]]
    rng = np.random.default_rng(0)
    for step in np.geomspace(0.1, 1e-6, 60):
        moves = step * rng.normal(size=(32, 24, dimension))
        moves[:, 0] = 0
        trials = np.clip(emptiest[:, None] + moves, 0, 1)
        emptiest = trials[np.arange(32), tree.query(trials)[0].argmax(axis=1)]
    return float(tree.query(emptiest)[0].max()), float(mean)


@cache
def even_points(dimension: int, power: int) -> np.ndarray:
    """A fixed, evenly spread set of 2**power points in the unit cube."""
    from scipy.stats import qmc

    return qmc.Sobol(dimension, scramble=False).random_base2(power) + 0.5 ** (power + 1)


def spread_order(points: np.ndarray, first: int, most: int | None = None) -> list[int]:
    """Row numbers from `first` on, each the farthest from those before it."""
    order = [first]
    gap = np.full(len(points), np.inf)
    while len(order) < min(most or len(points), len(points)):
        gap = np.minimum(gap, cdist(points, points[order[-1:]])[:, 0])
        gap[order[-1]] = -1
        order.append(int(gap.argmax()))
    return order
