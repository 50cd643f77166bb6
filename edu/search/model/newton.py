"""Damped Newton steps within bounds, for a few variables whose curvature is known roughly."""

from collections.abc import Callable

import numpy as np

# A value, and a function for its slope and a positive semidefinite stand-in for its curvature.
Evaluation = tuple[float, Callable[[], tuple[np.ndarray, np.ndarray]]]
_LONGEST_STEP = 1.5


def newton_ascent(
    evaluate: Callable[[np.ndarray], Evaluation],
    start: np.ndarray,
    bounds: np.ndarray,
    steps: int,
    tolerance: float,
) -> tuple[float, np.ndarray]:
    """The value and place of a local maximum. It stops once a step promises under `tolerance`."""
    low, high = bounds.T
    x = np.clip(start, low, high)
    value, derivatives = evaluate(x)
    slope, curvature = derivatives()
    damping = 0.1
    for _ in range(steps):
        free = ~(((x <= low) & (slope <= 0)) | ((x >= high) & (slope >= 0)))
        step = _step(slope * free, curvature * np.outer(free, free), damping)
        promise = step @ slope / 2
        if not promise > tolerance:
            break
        trial = np.clip(x + step, low, high)
        trial_value, derivatives = evaluate(trial)
        if not trial_value > value:
            damping = 4 * damping + promise / (step @ step)
            continue
        damping = max(damping / 3, 0.003) if trial_value - value > 0.4 * promise else 2 * damping
        old_slope, (slope, curvature) = slope, derivatives()
        curvature = _corrected(curvature, trial - x, old_slope - slope)
        x, value = trial, trial_value
    return value, x


def _step(slope: np.ndarray, curvature: np.ndarray, damping: float) -> np.ndarray:
    """Variables that would move too far are damped more, so that they do not hold up the rest."""
    dampings = np.full(len(slope), damping)
    for _ in range(4):
        step = np.linalg.solve(curvature + np.diag(dampings), slope)
        excess = np.abs(step) / _LONGEST_STEP
        if excess.max() <= 1.2:
            break
        dampings *= np.maximum(excess, 1) ** 2
    return step / max(excess.max(), 1)


def _corrected(curvature: np.ndarray, move: np.ndarray, turn: np.ndarray) -> np.ndarray:
    """The BFGS update, which gives the stand-in the curvature met on a short last move."""
    along = curvature @ move
    if np.abs(move).max() > 0.5 or move @ along <= 1e-12 or move @ turn < 0.1 * (move @ along):
        return curvature
    return (
        curvature - np.outer(along, along) / (move @ along) + np.outer(turn, turn) / (move @ turn)
    )
