"""When a cycle burned, and whether it did. `heat` is joules since the cycle's first row."""

import numpy as np

from edu.engine.names import BURN_ANGLES


def heat_since_start(total: np.ndarray) -> np.ndarray:
    """From a running total, which the solver may zero between cycles."""
    heat = total - total[0]
    before, after = total[:-1], total[1:]
    falls = np.flatnonzero((before > 0.25 * total.max()) & (abs(after) < 0.01 * before))
    if len(falls) <= 2:  # one at each end of the cycle; any more are noise
        for fall in falls:
            heat[fall + 1 :] += total[fall]
    return heat


def misfire_reason(heat: np.ndarray, least: float) -> str:
    """Empty if the cycle fired. Noise alone still yields a burn angle, so it has to be decided."""
    if heat[-1] <= max(least, 0):
        return f"{heat[-1]:.4g} J of heat was released, where firing needs more than {least:.4g} J"
    deepest_fall = (np.maximum.accumulate(heat) - heat).max()
    if heat[-1] <= 2 * deepest_fall:
        return f"the {heat[-1]:.4g} J of heat released is within the noise"
    return ""


def crossings(crank: np.ndarray, heat: np.ndarray) -> dict[str, float]:
    """Where `heat`, which ends above 0, first rises through each burn angle's share."""
    angles = {}
    for name, share in BURN_ANGLES.items():
        level = share * heat[-1]
        after = int(np.argmax(heat >= level))
        rows = slice(after - 1, after + 1)
        angles[name] = float(np.interp(level, heat[rows], crank[rows]))
    return angles


def steepest_rise(crank: np.ndarray, pressure: np.ndarray) -> float:
    steps = np.diff(crank)
    # Rows that almost coincide, as at a seam, would make a steep slope out of rounding.
    wide = steps > 0.05 * np.median(steps)
    return float((np.diff(pressure)[wide] / steps[wide]).max())
