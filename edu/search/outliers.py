"""Results that the other runs contradict.

A run is discounted if the evidence is far greater for "it is nonsense, and the rest are sound"
than for the best surrogate of all the runs. So a steep wall or a rugged surface, which a warp or
a shorter length scale explains, is kept. A result that is better than expected is never doubted
here: it may be a narrow optimum, and `penalties` waits for a run beside it.
"""

from collections.abc import Callable

import numpy as np

from edu.search.goal import Goal
from edu.search.gp import GaussianProcess
from edu.search.kernels import Structure
from edu.search.penalties import Discount, jumps
from edu.search.surrogate import Surrogate
from edu.search.utility import LOG_ROOT_TWO_PI
from edu.search.warps import Warp

_LOG_RARITY = -12.0  # far below the real rate of nonsense, since a surrogate's tails are too thin
_LEAST_MISS = 3.0  # in epsilons
_FEWEST_RUNS = 8
_ROUNDS = 3


def contradicted(
    x: np.ndarray, values: np.ndarray, goal: Goal, choose: Callable[[np.ndarray], Surrogate]
) -> dict[int, Discount]:
    """By row. `values` are what the surrogate models, and `choose` fits it to a mask of rows."""
    found: dict[int, Discount] = {}
    kept = np.isfinite(values)
    for _ in range(_ROUNDS):
        if kept.sum() < max(_FEWEST_RUNS, 2 * x.shape[1] + 2):
            break
        rows = _suspects(x, np.where(kept, values, np.nan), goal)
        if not len(rows):
            break
        others = kept & ~np.isin(np.arange(len(x)), rows)
        without = choose(others)
        expected = without.warp.inverse(without.gp.predict_mean(x[rows]))
        if (np.abs(values[rows] - expected) < _LEAST_MISS * goal.epsilon).any():
            break
        if _is_steepening(values[rows], expected, values[others]).any():
            break
        nonsense = _log_nonsense(values[rows], values[others]).sum()
        if without.evidence + nonsense < choose(kept).evidence:
            break
        for row, value in zip(rows.tolist(), expected, strict=True):
            shown = -value if goal.goal == "maximize" else value
            found[row] = Discount(f"the other runs lead to expect about {shown:.4g} there")
        kept = others
    return found


def _is_steepening(values: np.ndarray, expected: np.ndarray, others: np.ndarray) -> np.ndarray:
    """Whether runs that were expected near one end of the results only went further that way.

    So a cliff begins, as with a late burn beside the misfires, and few runs lie there to show it.
    """
    low, high = np.quantile(others, [0.25, 0.75])
    is_outward = np.where(values > expected, expected > high, expected < low)
    return is_outward & (np.abs(values / 2 - expected / 2) < np.ptp(others / 2))


def _suspects(x: np.ndarray, values: np.ndarray, goal: Goal) -> np.ndarray:
    """The few runs past a jump, or the one that crude models doubt. It spares most fits."""
    loss = values if goal.target is None else goal.loss(values)
    rows = np.flatnonzero(np.isfinite(values))
    for beyond, _ in jumps(loss, goal.epsilon):
        if 5 * len(beyond) <= len(rows):
            return beyond
    whole, each, above = _crude_evidence(x[rows], values[rows], goal.epsilon)
    if goal.target is None:
        each[~above] = -np.inf
    each = each.max(axis=0) + _log_nonsense(values[rows], values[rows])
    return rows[[each.argmax()]] if each.max() > whole - 3 else rows[:0]


def _crude_evidence(
    x: np.ndarray, values: np.ndarray, epsilon: float
) -> tuple[float, np.ndarray, np.ndarray]:
    """Under a few fixed kernels and warps: the best evidence of all the runs, the evidence of each
    model without each run, and whether that run lies above what the model expects."""
    count, dimension = x.shape
    structure = Structure.joint(dimension, rough=True)
    warps = [Warp(values), Warp(values, 0.25, width=epsilon)]
    wholes, each, above = [], [], []
    for length in np.array([0.15, 0.5, 1.5]) * np.sqrt(dimension):
        for warp in warps:
            gp = GaussianProcess(x, warp(values), structure.kernel(structure.start(length)), 1e-4)
            mean, sd = gp.leave_one_out()
            misfit = gp.misfit(gp.y[:, None])[0] + 1e-12
            slopes = warp.log_slope(values)
            rest = gp.log_likelihood + misfit / 2 + slopes.sum()
            left = np.maximum(misfit - ((gp.y - mean) / sd) ** 2, 1e-12 * misfit)
            wholes.append(rest + _profiled(misfit, count))
            each.append(rest - slopes + np.log(sd) + _profiled(left, count - 1))
            above.append(gp.y > mean)
    return max(wholes), np.array(each), np.array(above)


def _profiled(misfit: np.ndarray, count: int) -> np.ndarray:
    """The misfit's part in the log likelihood, at the likeliest variance."""
    return -0.5 * count * (np.log(misfit / count) + 1)


def _log_nonsense(values: np.ndarray, others: np.ndarray) -> np.ndarray:
    """The log chance and density of nonsense, on the scale of a surrogate's evidence."""
    half_reach = np.maximum(np.abs(values / 2 - np.median(others) / 2), np.ptp(others / 2))
    return _LOG_RARITY - np.log(half_reach + 1e-300) - np.log(4) + LOG_ROOT_TWO_PI
