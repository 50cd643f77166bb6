"""Results that the other runs contradict.

A run is discounted if the evidence is far greater for "it is nonsense, and the rest are sound"
than for the best surrogate of all the runs. So a steep wall or a rugged surface, which a warp or
a shorter length scale explains, is kept. A result that is better than expected is never doubted
here: it may be a narrow optimum, and `edu.goal.penalties` waits for a run beside it.
"""

from collections.abc import Callable

import numpy as np

from edu.goal.penalties import jumps
from edu.search.model.posterior import LOG_ROOT_TWO_PI
from edu.search.model.selection import Selection

# From rows, and what was expected there, to how many epsilons worse than that the runs are.
Harm = Callable[[np.ndarray, np.ndarray], np.ndarray]
_LOG_RARITY = -12.0  # far below the real rate of nonsense, since a surrogate's tails are too thin
_LEAST_HARM = 3.0
_SURPRISING = 3.0  # in standard deviations; a lesser error is not worth a fit without the run
_FEWEST_RUNS = 8
_ROUNDS = 3


def contradicted(
    kept: np.ndarray, select: Callable[[np.ndarray], Selection], harm: Harm
) -> dict[int, float]:
    """What was expected of each such row, of those `kept`. `select` takes a mask of rows."""
    found: dict[int, float] = {}
    for _ in range(_ROUNDS):
        if kept.sum() < _FEWEST_RUNS or kept.sum() < 2 * (whole := select(kept)).x.shape[1] + 2:
            break
        numbers = np.flatnonzero(kept)
        odd = _suspects(whole, lambda rows, expected, n=numbers: harm(n[rows], expected))  # type: ignore[misc]
        if not len(odd):
            break
        kept = kept & ~np.isin(np.arange(len(kept)), numbers[odd])
        without, values = select(kept), whole.values[odd]
        expected = without.best.median(whole.x[odd])
        nonsense = _log_nonsense(values, without.values).sum()
        if (
            not (harm(numbers[odd], expected) >= _LEAST_HARM).all()
            or _is_steepening(values, expected, without.values).any()
            or without.best.evidence + nonsense < whole.best.evidence
        ):
            break
        found |= dict(zip(numbers[odd].tolist(), expected.tolist(), strict=True))
    return found


def _is_steepening(values: np.ndarray, expected: np.ndarray, others: np.ndarray) -> np.ndarray:
    """Whether runs that were expected near one end of the results only went further that way.

    So a cliff begins, as with a late burn beside the misfires, and few runs lie there to show it.
    """
    low, high = np.quantile(others, [0.25, 0.75])
    is_outward = np.where(values > expected, expected > high, expected < low)
    return is_outward & (np.abs(values / 2 - expected / 2) < np.ptp(others / 2))


def _suspects(runs: Selection, harm: Harm) -> np.ndarray:
    """The few runs past a jump, or else the one that the others predict worst."""
    values, rows = runs.values, np.arange(len(runs.x))
    width = runs.resolution or float(np.ptp(values / 2)) / 50 or 1.0
    for beyond, _ in (*jumps(values, width), *jumps(-values, width)):
        if (
            len(beyond) <= min(_ROUNDS, len(rows) / 5)
            and (harm(beyond, np.median(values, keepdims=True)) > 0).all()
        ):
            return beyond
    fitted = runs.best
    gp = fitted.posterior.gp(fitted.peak)
    (mean,), (sd,) = gp.leave_one_out()
    surprise = np.abs(gp.y - mean) / sd * (harm(rows, fitted.warp.inverse(mean)) > 0)
    return rows[[surprise.argmax()]] if surprise.max() > _SURPRISING else rows[:0]


def _log_nonsense(values: np.ndarray, others: np.ndarray) -> np.ndarray:
    """The log chance and density of nonsense, on the scale of a surrogate's evidence."""
    half_reach = np.maximum(np.abs(values / 2 - np.median(others) / 2), np.ptp(others / 2))
    return _LOG_RARITY - np.log(half_reach + 1e-300) - np.log(4) + LOG_ROOT_TWO_PI
