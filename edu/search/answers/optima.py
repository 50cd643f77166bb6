"""The best that is possible at given conditions, as far as the surrogate knows it."""

import numpy as np

from edu.search.answers.cells import Cells, Merit
from edu.search.beliefs.beliefs import Beliefs

_DRAWS = 96
_QUANTILES = (np.arange(10) + 0.5) / 10
_GUIDES = 64  # cells
_AT_ONCE = 256  # cells


def least_losses(beliefs: Beliefs) -> np.ndarray:
    """For each run, the least loss that is possible at its own conditions."""
    if not beliefs.ok.any():
        return np.full(len(beliefs.x), np.nan)
    return Optima(beliefs, beliefs.x).losses


def hope_of(beliefs: Beliefs, boldness: float) -> Merit:
    """How low the score may be, at `boldness` deviations, where runs may keep to the limits.

    Only the far tail needs the doubt about the hyperparameters, which costs time.
    """
    gp = beliefs.surrogate.gp if boldness > 1 else beliefs.surrogate.gp.mode
    least_chance = np.log(0.1 if boldness else 0.5)

    def hope(trials: np.ndarray, rows: slice) -> np.ndarray:
        flat = trials.reshape(-1, trials.shape[-1])
        mean, sd = gp.predict(flat) if boldness else (gp.predict_mean(flat), 0.0)
        short = np.maximum(least_chance - beliefs.feasibility.log_chance(flat), 0)
        return (boldness * sd - mean - 100 * short).reshape(trials.shape[:2])

    return hope


def _sought(beliefs: Beliefs, cells: Cells) -> tuple[np.ndarray, np.ndarray]:
    """Each cell's best point (m, d), and settings (m, k, d) that may turn out better."""
    spread, hope = cells.spread(beliefs.x[beliefs.ok], 64), hope_of(beliefs, 0.0)
    best = cells.climb(hope, cells.best(hope, spread), np.geomspace(0.12, 0.005, 8))
    return best, spread[np.argsort(-cells.values(hope_of(beliefs, 2.0), spread))[:, :8]]


def _borrowed(beliefs: Beliefs, cells: Cells) -> tuple[np.ndarray, np.ndarray]:
    """As `_sought`, for many cells: a few are searched widely, and guide those near them."""
    guides, near = cells.guides(_GUIDES)
    best, hopes = _sought(beliefs, guides)
    hope = hope_of(beliefs, 0.0)
    start = cells.best(hope, best[near])
    return cells.climb(hope, start, np.geomspace(0.04, 0.005, 4)), hopes[near[:, 0]]


class Optima:
    """For the conditions of each of `points`, in the surrogate's scores.

    `best` (m, d) is the setting with the least mean among those likely to keep to the limits.
    The true optimum may be elsewhere: `regret` (m, q) has quantiles of how much better it is.
    `rivals` (m, r, d) are where it may be, and `stakes` (m, r) how much each of them matters.
    """

    def __init__(self, beliefs: Beliefs, points: np.ndarray) -> None:
        self.beliefs, self.gp, warp = beliefs, beliefs.surrogate.gp, beliefs.surrogate.warp
        per = beliefs.goal.per
        held = beliefs.space.columns(per) if per else []
        firsts = same = np.arange(len(points))
        if held:  # each set of conditions is searched once
            _, firsts, same = np.unique(points[:, held], True, True, axis=0)
        cells = Cells(beliefs.space.holding(per), points[firsts], held, np.random.default_rng(0))
        self.best, hopes = (
            _borrowed(beliefs, cells) if len(cells) > 2 * _GUIDES else _sought(beliefs, cells)
        )
        self.mean, self.sd = self.gp.predict(self.best)
        worse = warp(warp.inverse(self.mean) + beliefs.goal.sign * beliefs.goal.epsilon)
        self.span = np.maximum(worse - self.mean, 1e-9)

        near = [cells.around(self.best, size, 6) for size in (0.04, 0.08, 0.15)]
        rivals = [self.best[:, None], hopes, *near]
        self.rivals = cells.placed(np.concatenate(rivals, axis=1))
        parts = [
            self._draw(slice(first, first + _AT_ONCE)) for first in range(0, len(cells), _AT_ONCE)
        ]
        self.regret, self.stakes = (np.concatenate(each)[same] for each in zip(*parts, strict=True))
        self.best, self.mean, self.span = self.best[same], self.mean[same], self.span[same]
        self.rivals, self.sd = self.rivals[same], self.sd[same]

    @property
    def losses(self) -> np.ndarray:
        """The median guess of each cell's least loss."""
        goal, scores = self.beliefs.goal, self.mean - np.median(self.regret, axis=1)
        least = goal.loss(self.beliefs.surrogate.warp.inverse(scores))
        return least if goal.bound is None else np.maximum(least, goal.bound)

    def _draw(self, rows: slice) -> tuple[np.ndarray, np.ndarray]:
        rivals, rng = self.rivals[rows], np.random.default_rng(0)
        mean, _, covariance = self.gp.covariance(rivals, rivals)
        variances, directions = np.linalg.eigh(covariance)
        roots = directions * np.sqrt(np.maximum(variances, 0))[:, None]
        normal = rng.normal(size=(rivals.shape[1], _DRAWS // 2))
        draws = mean[..., None] + roots @ np.c_[normal, -normal]
        feasible = np.exp(self.beliefs.feasibility.log_chance(rivals.reshape(-1, rivals.shape[-1])))
        feasible = feasible.reshape(mean.shape) * self.beliefs.space.feasible(rivals)
        gains = (draws[:, :1] - draws) * (feasible[..., None] > rng.random(_DRAWS))
        regret = gains.max(axis=1, keepdims=True)
        weight = np.minimum(regret / self.span[rows, None, None], 1.5) ** 2
        stakes = ((gains == regret) * weight).mean(axis=2)
        return np.quantile(regret[:, 0], _QUANTILES, axis=1).T, stakes
