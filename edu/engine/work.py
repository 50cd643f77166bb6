"""Indicated work, and the volume that the piston sweeps."""

import numpy as np

from edu.engine.cycles import Window

JOULES_PER_KWH = 3.6e6


def indicated_work(
    crank: np.ndarray, pressure: np.ndarray, volume: np.ndarray, window: Window
) -> float:
    """The integral of p dV over `window` by trapezoids, in joules, from MPa and cubic metres."""
    inside = crank[(crank > window[0]) & (crank < window[1])]
    angles = np.concatenate([window[:1], inside, window[1:]])
    return 1e6 * float(
        np.trapezoid(np.interp(angles, crank, pressure), np.interp(angles, crank, volume))
    )


def swept_volume(crank: np.ndarray, volume: np.ndarray) -> float | None:
    """The displacement of the slider-crank that fits these volumes; None if none does.

    With r the crank radius over the rod's length,

        V = V0 + (Vd / 2) (1 - cos t + (1 - sqrt(1 - r^2 sin^2 t)) / r) + b sin t,

    where the last term stands for an offset crank. Taken from the volumes themselves, Vd is a
    sector's if they are, and needs no bottom dead centre among the rows.
    """
    every = len(crank) // 400 + 1
    angle, volume = np.radians(crank[::every]), volume[::every]
    if len(angle) < 8 or np.ptp(angle) < np.pi / 4:
        return None

    def fit(ratio: float) -> tuple[float, float]:
        rod = (1 - np.sqrt(1 - (ratio * np.sin(angle)) ** 2)) / ratio
        terms = np.column_stack([(1 - np.cos(angle) + rod) / 2, np.ones_like(angle), np.sin(angle)])
        weights = np.linalg.lstsq(terms, volume)[0]
        return float(np.std(terms @ weights - volume)), float(weights[0])

    roughly = min(np.arange(0.02, 0.6, 0.02), key=fit)
    error, swept = min(map(fit, roughly + np.linspace(-0.015, 0.015, 31)))
    return swept if swept > 0 and error < 0.005 * np.ptp(volume) else None
