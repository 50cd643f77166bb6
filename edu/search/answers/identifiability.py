"""Which parameters the tolerable settings pin down, and which can be traded for one another."""

from dataclasses import dataclass
from itertools import combinations

import numpy as np

from edu.errors import UserError
from edu.search.beliefs.beliefs import Beliefs

PINNED, FREE = 0.25, 0.7  # shares of a parameter's range
_TRADED = 0.8  # the least size of a correlation
_WALKERS, _STEPS = 200, 150


@dataclass(frozen=True)
class Identifiability:
    """Of the settings that the models expect to be tolerable."""

    ranges: dict[str, tuple[float, float]]
    """The values between which 95% of those lie, for each number that is varied."""
    verdicts: dict[str, str]
    """`pinned down` if that is under a quarter of its range, `free` over 70%, else `narrowed`."""
    trades: list[tuple[str, str, float]]
    """Pairs of which one makes up for the other, with their correlation, strongest first."""


def identifiability(beliefs: Beliefs) -> Identifiability:
    space, points = beliefs.space, _tolerable_settings(beliefs)
    names = [name for name in space.varied if not space.parameters[name].is_words]
    unit = {name: points[:, space.columns(name)[0]] for name in names}
    values, ranges, verdicts = space.settings(points, names), {}, {}
    for name in names:
        low, high = np.quantile(values[name], [0.025, 0.975]).tolist()
        share = np.subtract(*np.quantile(unit[name], [0.975, 0.025]))
        ranges[name] = low, high
        verdicts[name] = "pinned down" if share < PINNED else "free" if share > FREE else "narrowed"
    loose = [name for name in names if verdicts[name] != "pinned down"]
    pairs = [(a, b, float(np.corrcoef(unit[a], unit[b])[0, 1])) for a, b in combinations(loose, 2)]
    trades = sorted((pair for pair in pairs if abs(pair[2]) > _TRADED), key=lambda p: -abs(p[2]))
    return Identifiability(ranges, verdicts, trades)


def _tolerable_settings(beliefs: Beliefs) -> np.ndarray:
    """An even sample, by a walk from the tolerable runs. Its steps are differences between two
    walkers (ter Braak, 2006), so it follows a valley of any slant."""
    goal, space, rng = beliefs.goal, beliefs.space, np.random.default_rng(0)
    if goal.trade_off or goal.per or not np.isfinite(beliefs.loss).any():
        raise UserError("This needs one objective without per, and a run that keeps to the limits.")
    model = beliefs.surrogate

    def loss(points: np.ndarray) -> np.ndarray:
        return goal.loss(model.warp.inverse(model.gp.guess(points)))

    runs = beliefs.x[np.isfinite(beliefs.loss)]
    least = np.nanmin(losses := loss(runs))
    most = max(least, goal.level(least)) + goal.epsilon
    points = rng.permutation(np.resize(runs[losses <= most], (_WALKERS, space.dimension)))
    for _ in range(_STEPS):
        along = np.subtract(*points[rng.integers(_WALKERS, size=(2, _WALKERS))])
        jitter = rng.normal(size=points.shape) * 10 ** rng.uniform(-4, -1, (_WALKERS, 1))
        moved = points + along * rng.choice([0.1, 0.5, 1.0], (_WALKERS, 1)) + jitter
        is_inside = (np.abs(moved - 0.5) <= 0.5).all(axis=1)
        moved = space.snap(moved)
        is_taken = is_inside & space.feasible(moved) & (loss(moved) <= most)
        is_taken[is_taken] = beliefs.feasibility.likely(moved[is_taken])
        points = np.where(is_taken[:, None], moved, points)
    return points
