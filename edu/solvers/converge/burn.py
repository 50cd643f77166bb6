"""Burn angles and peak pressures of one engine cycle."""

import math
from dataclasses import replace

import numpy as np

from edu.errors import UserError
from edu.solvers.converge.series import Series

CYCLE = 720.0
BURN_ANGLES = {"CA10": 0.1, "CA50": 0.5, "CA90": 0.9}
UNITS = dict.fromkeys(BURN_ANGLES, "CAD") | {
    "heat_release": "J",
    "peak_pressure": "MPa",
    "peak_pressure_rise_rate": "MPa/CAD",
}
# A cycle counts if the run goes this far past its firing TDC.
EXPANSION = 60.0


def cycle_windows(start: float, end: float) -> list[tuple[float, float]]:
    """The cycles of a run. Each reaches half a cycle to either side of its firing TDC."""
    if end - start <= CYCLE + 1:  # the last row overshoots the end
        return [(start, end)]
    first, last = math.floor(start / CYCLE) + 1, math.floor((end - EXPANSION) / CYCLE)
    tdcs = [CYCLE * k for k in range(first, last + 1)]
    return [(max(start, tdc - CYCLE / 2), min(end, tdc + CYCLE / 2)) for tdc in tdcs] or [
        (start, end)
    ]


def within(series: Series, window: tuple[float, float]) -> Series:
    first = np.searchsorted(series.time, window[0], side="left")
    last = np.searchsorted(series.time, window[1], side="right")
    if first >= last:
        raise UserError(
            f"{series.path} has no row from {window[0]:g} to {window[1]:g}: it runs from "
            f"{series.time[0]:g} to {series.time[-1]:g}. Choose a window inside that."
        )
    return replace(series, rows=series.rows[first:last])


def heat_released(cycle: Series) -> np.ndarray:
    """Joules since the cycle's first row."""
    total = cycle["Integrated_HR"]
    heat = total - total[0]
    # The solver may zero the total between cycles: a fall from the last cycle's sum to nothing.
    before, after = total[:-1], total[1:]
    falls = np.flatnonzero((before > 0.25 * total.max()) & (abs(after) < 0.01 * before))
    if len(falls) <= 2:  # one at each end of the cycle; any more are noise
        for fall in falls:
            heat[fall + 1 :] += total[fall]
    return heat


def burn_angles(crank: np.ndarray, heat: np.ndarray) -> dict[str, float]:
    """Where `heat`, which starts at 0 and ends above it, first rises through each share."""
    angles = {}
    for name, share in BURN_ANGLES.items():
        level = share * heat[-1]
        after = int(np.argmax(heat >= level))
        rows = slice(after - 1, after + 1)
        angles[name] = float(np.interp(level, heat[rows], crank[rows]))
    tdc = firing_tdc(angles["CA50"])
    return {name: angle - tdc for name, angle in angles.items()}


def firing_tdc(crank: float) -> float:
    """The whole cycles before `crank`, or 0 for a case that fires elsewhere, as at 360."""
    tdc = CYCLE * round(crank / CYCLE)
    return tdc if abs(crank - tdc) < CYCLE / 4 else 0.0


def pressure_peaks(cycle: Series) -> dict[str, float]:
    pressure = pressure_in_megapascals(cycle)
    steps = np.diff(cycle.time)
    # Rows that almost coincide, as at a seam, would make a steep slope out of rounding.
    wide = steps > 0.05 * np.median(steps)
    rates = np.diff(pressure)[wide] / steps[wide]
    return {"peak_pressure": float(pressure.max()), "peak_pressure_rise_rate": float(rates.max())}


def pressure_in_megapascals(cycle: Series) -> np.ndarray:
    scale = {"pa": 1e-6, "kpa": 1e-3, "bar": 0.1}.get(cycle.unit("Pressure").lower(), 1.0)
    return cycle["Pressure"] * scale
