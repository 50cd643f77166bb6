"""The best that is possible at given conditions, as far as the surrogate knows it."""

import numpy as np

from edu.search.calibration.cells import Cells, Merit
from edu.search.state import Search

_DRAWS = 96
_QUANTILES = (np.arange(10) + 0.5) / 10
_GUIDES = 64  # cells
_AT_ONCE = 256  # cells


def least_losses(search: Search) -> np.ndarray:
    """For each run, the least loss that is possible at its own conditions."""
    if not search.ok.any():
        return np.full(len(search.x), np.nan)
    return Optima(search, search.x, search.caution).losses


def hope_of(search: Search, boldness: float) -> Merit:
    """How low the score may be, at `boldness` deviations, where runs may keep to the limits."""
    gp, least_chance = search.surrogate.gp, np.log(0.1 if boldness > 1 else 0.5)

    def hope(trials: np.ndarray, rows: slice) -> np.ndarray:
        flat = trials.reshape(-1, trials.shape[-1])
        mean, sd = gp.predict(flat) if boldness else (gp.predict_mean(flat), 0.0)
        short = np.maximum(least_chance - search.log_feasible(flat), 0)
        return (boldness * search.caution * sd - mean - 100 * short).reshape(trials.shape[:2])

    return hope


def _sought(search: Search, cells: Cells) -> tuple[np.ndarray, np.ndarray]:
    """Each cell's best point (m, d), and settings (m, k, d) that may turn out better."""
    spread, hope = cells.spread(search.x[search.ok], 64), hope_of(search, 0.0)
    best = cells.climb(hope, cells.best(hope, spread), np.geomspace(0.12, 0.005, 8))
    return best, spread[np.argsort(-cells.values(hope_of(search, 2.0), spread))[:, :8]]


def _borrowed(search: Search, cells: Cells) -> tuple[np.ndarray, np.ndarray]:
    """As `_sought`, for many cells: a few are searched widely, and guide those near them."""
    guides, near = cells.guides(_GUIDES)
    best, hopes = _sought(search, guides)
    hope = hope_of(search, 0.0)
    start = cells.best(hope, best[near])
    return cells.climb(hope, start, np.geomspace(0.04, 0.005, 4)), hopes[near[:, 0]]


class Optima:
    """For the conditions of each of `points`, in the surrogate's scores.

    `best` (m, d) is the setting with the least mean among those likely to keep to the limits.
    The true optimum may be elsewhere: `regret` (m, q) has quantiles of how much better it is.
    `rivals` (m, r, d) are where it may be, and `stakes` (m, r) how much each of them matters.
    """

    def __init__(self, search: Search, points: np.ndarray, caution: float) -> None:
        self.search, self.gp, warp = search, search.surrogate.gp, search.surrogate.warp
        per = search.goal.per
        held = search.space.columns(per) if per else []
        firsts = same = np.arange(len(points))
        if held:  # each set of conditions is searched once
            _, firsts, same = np.unique(points[:, held], True, True, axis=0)
        cells = Cells(search.space.holding(per), points[firsts], held, np.random.default_rng(0))
        self.best, hopes = (
            _borrowed(search, cells) if len(cells) > 2 * _GUIDES else _sought(search, cells)
        )
        self.mean = self.gp.predict_mean(self.best)
        self.span = np.maximum(
            warp(warp.inverse(self.mean) + search.goal.epsilon) - self.mean, 1e-9
        )

        near = [cells.around(self.best, size, 6) for size in (0.04, 0.08, 0.15)]
        rivals = [self.best[:, None], hopes, *near]
        self.rivals = cells.placed(np.concatenate(rivals, axis=1))
        parts = [
            self._draw(slice(first, first + _AT_ONCE), caution)
            for first in range(0, len(cells), _AT_ONCE)
        ]
        self.regret, self.stakes = (np.concatenate(each)[same] for each in zip(*parts, strict=True))
        self.best, self.mean, self.span = self.best[same], self.mean[same], self.span[same]
        self.rivals = self.rivals[same]

    @property
    def losses(self) -> np.ndarray:
        """The median guess of each cell's least loss."""
        least = self.search.surrogate.warp.inverse(self.mean - np.median(self.regret, axis=1))
        return (
            least if self.search.goal.bound is None else np.maximum(least, self.search.goal.bound)
        )

    def _draw(self, rows: slice, caution: float) -> tuple[np.ndarray, np.ndarray]:
        rivals, rng = self.rivals[rows], np.random.default_rng(0)
        mean, covariance, _ = self.gp.joint(rivals)
        # Jitter counts as regret, so it stays far below epsilon however large the prior variance.
        jitter = np.minimum(1e-9 * self.gp.kernel.variance, (0.01 * self.span[rows]) ** 2)
        jitter = jitter[:, None, None] * np.eye(rivals.shape[1])
        try:
            roots = np.linalg.cholesky(covariance + jitter)
        except np.linalg.LinAlgError:  # as when exact runs leave only rounding errors
            variances, directions = np.linalg.eigh(covariance)
            roots = directions * np.sqrt(np.maximum(variances, 0))[:, None]
        normal = rng.normal(size=(rivals.shape[1], _DRAWS // 2))
        draws = mean[..., None] + caution * roots @ np.c_[normal, -normal]
        feasible = np.exp(self.search.log_feasible(rivals.reshape(-1, rivals.shape[-1])))
        feasible = feasible.reshape(mean.shape) * self.search.space.feasible(rivals)
        gains = (draws[:, :1] - draws) * (feasible[..., None] > rng.random(_DRAWS))
        regret = gains.max(axis=1, keepdims=True)
        weight = np.minimum(regret / self.span[rows, None, None], 1.5) ** 2
        stakes = ((gains == regret) * weight).mean(axis=2)
        return np.quantile(regret[:, 0], _QUANTILES, axis=1).T, stakes
