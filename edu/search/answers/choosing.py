"""Choosing each cell's setting: likely to be tolerable, preferred, and like its neighbours'."""

from collections.abc import Callable

import numpy as np
from scipy.spatial import KDTree

from edu.search.answers.cells import Cells, Merit
from edu.search.answers.rating import Costs, Judge

# Merits are in units of the chance of a miss, so that 1% of the preferred quantity's range is
# worth PRICE % of that chance. Larger chances of a miss weigh more than in proportion.
PRICE = 3.0
_DREAD = 10.0
_PULL = 0.15  # toward the neighbours' settings, for a whole range of a parameter
_MARGIN = 0.08  # in epsilons: even a sure setting keeps off the edge, for the points between cells
_LONG_SHOT = 0.05  # a lesser chance comes only of doubt: worth a run, but no place in a table
_NEIGHBOURHOODS = (0.25, 0.08, 0.0)  # shares of all cells; the nearest few at least
_MANY = 200  # cells, which help one another enough to skip the widest neighbourhood
Progress = Callable[[int, int], None]  # takes the steps done, and all of them


def merit_of(judge: Judge, costs: Costs | None, least_hit: float = 0.0) -> Merit:
    def merit(trials: np.ndarray, rows: slice) -> np.ndarray:
        rating = judge.rate(trials, rows, margin=_MARGIN)
        # Where nothing is likely, the setting that comes nearest is the least bad.
        consolation = 0.02 / (1 + np.maximum(rating.miss, 0))
        hit = np.where(rating.hit >= least_hit, rating.hit, 0.0)
        risk = -np.log((0.98 * hit + consolation) * rating.feasible + 1e-300)
        value = -risk - _DREAD * risk**2 - (0.03 if costs else 0.1) * np.arcsinh(rating.miss)
        return value - PRICE * np.nan_to_num(costs(trials), nan=1e6) if costs else value

    return merit


def choose(
    cells: Cells, judge: Judge, costs: Costs | None, progress: Progress | None = None
) -> np.ndarray:
    """Each cell's point (m, d).

    Many settings are often about equally good. A slight pull decides between them: first toward
    the one setting that suits most cells, then toward the mean of ever closer neighbours.
    """
    beliefs, merit = judge.beliefs, merit_of(judge, costs, _LONG_SHOT)
    spread = cells.spread(beliefs.x[beliefs.ok], 64)
    values = cells.values(merit, spread)
    common = spread[np.exp(values - values.max(axis=1, keepdims=True)).sum(axis=0).argmax()]
    values -= _PULL * _distance(spread, common, cells.free)
    pulled = _pulled(merit, np.broadcast_to(common, cells.points.shape), cells.free)
    best = cells.pick(spread, values.argmax(axis=1))
    if judge.optima:
        best = cells.best(pulled, np.stack([best, judge.optima.best], axis=1))
    best = cells.climb(pulled, best, np.geomspace(0.12, 0.01, 8))

    shares = _NEIGHBOURHOODS[len(cells) > _MANY :]
    for done, share in enumerate(shares, 2):
        count = min(max(int(share * len(cells)), 5), 64, len(cells))
        near = KDTree(cells.places).query(cells.places, count)[1].reshape(len(cells), count)
        trust = cells.values(lambda t, r: judge.rate(t, r).chance, best[:, None]).clip(1e-6)[near]
        anchors = (trust * best[near]).sum(axis=1) / trust.sum(axis=1)
        pulled = _pulled(merit, anchors, cells.free)
        borrowed = best[near[:, np.linspace(min(1, count - 1), count - 1, 6).astype(int)]]
        other = cells.best(pulled, np.concatenate([anchors[:, None], borrowed], axis=1))
        other = cells.climb(pulled, other, np.geomspace(0.04, 0.008, 3))
        best = cells.best(pulled, np.stack([best, other], axis=1))
        best = cells.climb(pulled, best, np.geomspace(0.02, 0.004, 2))
        if progress:
            progress(done, 1 + len(shares))
    # Along the edge of the tolerance, a preference gains only by many short steps.
    return cells.climb(pulled, best, np.geomspace(0.03, 0.003, 8 * (len(cells) <= _MANY)))


def _pulled(merit: Merit, anchors: np.ndarray, free: np.ndarray) -> Merit:
    def pulled(trials: np.ndarray, rows: slice) -> np.ndarray:
        return merit(trials, rows) - _PULL * _distance(trials, anchors[rows, None], free)

    return pulled


def _distance(a: np.ndarray, b: np.ndarray, free: np.ndarray) -> np.ndarray:
    """Rounded off near zero, so that a setting does not stick to its anchor."""
    return np.sqrt(((a - b)[..., free] ** 2).sum(axis=-1) + 0.02**2)
