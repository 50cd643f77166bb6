"""Results that their size alone gives away, such as the 1e10 that a wrapper script reports.

Nothing here fits a model, so the tables can judge runs by the same rules as the search.
"""

import re
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from edu.goal.goal import Goal

# Jumps, as multiples of the range of the results on the near side.
_STRIKING = 3.0
_SUSPECT = 10.0
_HUGE = 1e3
_ABSURD = 1e6
_FEWEST_OTHERS = 3
BESIDE = 0.005  # in the unit cube: two runs this close must give much the same result
_ONE_SPOT = 0.1
_CODE = re.compile(r"9{3,}|10{3,}")


class Discount(NamedTuple):
    """Why the search does not believe a result. It keeps away from where one stands for a crash."""

    reason: str
    crash: bool = False


def evident(x: np.ndarray, values: np.ndarray, goal: Goal) -> dict[int, Discount]:
    """The runs that need no surrogate to be discounted, by row."""
    loss = goal.loss(values)
    found = _too_bad(x, loss, values, goal.epsilon)
    loss[list(found)] = np.nan
    if goal.target is None:
        found |= _too_good(x, loss, goal)
    return found


def jumps(loss: np.ndarray, epsilon: float) -> Iterator[tuple[np.ndarray, float]]:
    """The rows above each striking jump in the sorted losses, and its size; the most rows first."""
    rows = np.argsort(loss, kind="stable")[: np.isfinite(loss).sum()]
    halves = loss[rows] / 2
    # The best quarter is left out of the range, which a wild result on that side would stretch.
    ranges = halves - halves[np.arange(len(rows)) // 4]
    with np.errstate(over="ignore"):
        sizes = np.diff(halves) / np.maximum(ranges[:-1], epsilon / 2)
    for last in np.flatnonzero(sizes > _STRIKING):
        if last + 1 >= _FEWEST_OTHERS:
            yield rows[last + 1 :], float(sizes[last])


def tamed(values: np.ndarray, limit: tuple[float, float] | None = None) -> np.ndarray:
    """Another output than the objective, with penalty values pulled in to just beyond the rest.

    No run is dropped, and none changes its side of the `limit`: a model has to know who broke it.
    """
    middle = np.median(values)
    ends = [abs(end - middle) for end in limit or () if np.isfinite(end)]
    scale = max(ends or [float(np.median(np.abs(values - middle)))])
    for side in (1, -1) if scale else ():
        for rows, size in jumps(side * values, scale):
            if size > _HUGE or _is_code(values[rows[0]]):
                rest = side * np.delete(values, rows)
                edge = max([rest.max(), *(side * end for end in limit or () if np.isfinite(end))])
                values = side * np.minimum(side * values, edge + max(np.ptp(rest), scale))
                break
    return values


def unchecked_records(x: np.ndarray, loss: np.ndarray, epsilon: float) -> list[int]:
    """The best run or two, if far better than all others while no run lies beside them."""
    for rows, size in jumps(-loss, epsilon):
        if size > _SUSPECT:
            return [row for row in rows[::-1][:2].tolist() if not len(_beside(x, row))]
    return []


def _too_bad(
    x: np.ndarray, loss: np.ndarray, values: np.ndarray, epsilon: float
) -> dict[int, Discount]:
    for rows, size in jumps(loss, epsilon):
        coded = _is_code(values[rows[0]])
        repeated = len(rows) > 1 and loss[rows[0]] == loss[rows[1]]
        beyond = size > _ABSURD or (_are_few(rows, loss) and (size > _HUGE or repeated))
        # If all the better runs lie at one spot, they are a narrow optimum and these are the norm.
        if coded or (beyond and np.ptp(x[loss < loss[rows[0]]], axis=0).max() > _ONE_SPOT):
            reason = "it lies so far beyond the other results that it looks like a penalty value"
            return dict.fromkeys(rows.tolist(), Discount(reason, crash=True))
    return {}


def _too_good(x: np.ndarray, loss: np.ndarray, goal: Goal) -> dict[int, Discount]:
    """A narrow optimum stands out as well, so standing out is not enough."""
    found = {}
    for rows, size in jumps(-loss, goal.epsilon):
        best_other = np.nanmin(np.delete(loss, rows))
        for row in rows.tolist():
            near = loss[_beside(x, row)]
            near = near[np.isfinite(near)]
            if _is_code(loss[row]) or size > _ABSURD:
                reason = "it lies so far beyond the other results that it looks like an error code"
                found[row] = Discount(reason, crash=True)
            elif goal.bound is not None and loss[row] < goal.bound - goal.epsilon <= best_other:
                found[row] = Discount("it lies far beyond the best possible value that was given")
            elif len(near) and near.min() > 0.9 * best_other + 0.1 * loss[row]:
                found[row] = Discount("it is far better than all others, even a run beside it")
    return found


def _beside(x: np.ndarray, row: int) -> np.ndarray:
    rows = np.flatnonzero(np.abs(x - x[row]).max(axis=1) <= BESIDE)
    return rows[rows != row]


def _are_few(rows: np.ndarray, loss: np.ndarray) -> bool:
    return bool(2 * len(rows) < np.isfinite(loss).sum())


def _is_code(value: float) -> bool:
    """Whether it is a number that people pick and solvers do not compute, as 9999 or 1e6."""
    return float(value).is_integer() and bool(_CODE.fullmatch(f"{abs(value):.0f}"))
