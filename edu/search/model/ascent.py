"""Projected L-BFGS in the unit cube, from many starts at once."""

from collections.abc import Callable

import numpy as np

Objective = Callable[[np.ndarray], tuple[np.ndarray, np.ndarray]]
_MEMORY = 6


def ascend(
    objective: Objective, starts: np.ndarray, steps: int = 100, free: np.ndarray | bool = True
) -> tuple[np.ndarray, np.ndarray]:
    """Climb from each of `starts` (r, ...), moving only the `free` coordinates.

    `objective` maps points (r, ...) to values (r,) and gradients (r, ...). Each step calls it once
    for all the climbs still going, while each keeps its own history and line search. SciPy would
    need a call for each start, or would tie them into one problem that converges slowly.
    Returns the end points and their values, which are never below those of the starts.
    """
    shape = starts.shape[1:]

    def evaluate(flat: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        value, slope = objective(flat.reshape(-1, *shape))
        slope = (slope * free).reshape(flat.shape)
        sound = np.isfinite(value) & np.isfinite(slope).all(axis=1)
        return np.where(sound, value, -1e300), np.where(sound[:, None], slope, 0.0)

    ends = starts.reshape(len(starts), -1).copy()
    heights, slope = evaluate(ends)
    going, x, value = np.arange(len(ends)), ends.copy(), heights.copy()
    moves, turns = np.zeros((2, _MEMORY, *x.shape))
    stride = np.ones(len(x))
    stalls = np.zeros(len(x), dtype=int)
    for _ in range(steps):
        direction = _direction(x, slope, moves, turns)
        trial = np.clip(x + stride[:, None] * direction, 0.0, 1.0)
        new_value, new_slope = evaluate(trial)
        gain, move = new_value - value, trial - x
        better = (gain > 0) & (gain >= 1e-4 * np.vecdot(move, slope))
        turn = slope - new_slope
        curved = better & (np.vecdot(move, turn) > 0)
        for history, latest in ((moves, move), (turns, turn)):
            history[1:, curved] = history[:-1, curved]
            history[0, curved] = latest[curved]
        x[better], value[better], slope[better] = (
            trial[better],
            new_value[better],
            new_slope[better],
        )
        stride = np.where(curved, 1.0, np.where(better, 3 * stride, stride / 4))
        stalls = np.where(better, (stalls + 1) * (gain < 1e-5), stalls)
        ends[going], heights[going] = x, value
        keep = (stalls < 2) & (np.abs(move).max(axis=1) > 1e-6)
        if not keep.any():
            break
        if not keep.all():
            going, x, value, slope = going[keep], x[keep], value[keep], slope[keep]
            stride, stalls = stride[keep], stalls[keep]
            moves, turns = moves[:, keep], turns[:, keep]
    return ends.reshape(starts.shape), heights


def _direction(
    x: np.ndarray, slope: np.ndarray, moves: np.ndarray, turns: np.ndarray
) -> np.ndarray:
    """The two-loop recursion, on the coordinates that no bound holds."""
    loose = ~(((x <= 0) & (slope < 0)) | ((x >= 1) & (slope > 0)))
    direction, moves, turns = slope * loose, moves * loose, turns * loose
    curvature = np.vecdot(moves, turns)
    weights = (curvature > 1e-18) / np.maximum(curvature, 1e-18)
    first_step = 0.02 / (np.abs(direction).max(axis=1) + 1e-12)
    scale = np.where(
        weights[0] > 0, curvature[0] / (np.vecdot(turns[0], turns[0]) + 1e-300), first_step
    )
    shares = []
    for move, turn, weight in zip(moves, turns, weights, strict=True):
        shares.append(weight * np.vecdot(move, direction))
        direction -= shares[-1][:, None] * turn
    direction *= scale[:, None]
    for move, turn, weight in zip(moves[::-1], turns[::-1], weights[::-1], strict=True):
        direction += (shares.pop() - weight * np.vecdot(turn, direction))[:, None] * move
    return direction / np.maximum(np.abs(direction).max(axis=1) / 0.25, 1.0)[:, None]
