"""Where a run's cycles lie. Angles are in crank angle degrees (CAD)."""

import math
from collections.abc import Iterator

from edu.engine.choice import CycleChoice

CYCLE = 720.0
TURN = 360.0
# A cycle counts if the run goes this far past its firing TDC.
EXPANSION = 60.0

Window = tuple[float, float]


def nearest_tdc(crank: float) -> float:
    return TURN * round(crank / TURN)


def angle_origin(crank: float) -> float:
    """The whole cycles before `crank`, or 0 for a case that fires elsewhere, as at 360."""
    tdc = CYCLE * round(crank / CYCLE)
    return tdc if abs(crank - tdc) < CYCLE / 4 else 0.0


def cycle_windows(start: float, end: float, fires_at: float = 0.0) -> list[Window]:
    """The cycles of a run. Each reaches a turn to either side of its firing TDC.

    `fires_at` is any one of those TDCs.
    """
    if end - start <= CYCLE + 1:  # the last row overshoots the end
        return [(start, end)]
    first = math.floor((start - fires_at) / CYCLE) + 1
    last = math.floor((end - EXPANSION - fires_at) / CYCLE)
    tdcs = [fires_at + CYCLE * k for k in range(first, last + 1)]
    return [(max(start, tdc - TURN), min(end, tdc + TURN)) for tdc in tdcs] or [(start, end)]


def choice_faults(choice: CycleChoice, start: float, end: float) -> Iterator[str]:
    """Why `choice` cannot be met by a run that has yet to go from `start` to `end`."""
    span = f"the run goes from {start:g} to {end:g}"
    if choice.window and not (choice.window[0] < end and start < choice.window[1]):
        yield f"simulator.window: {span}. Choose a window inside that."
    cycles = max(len(cycle_windows(start, end, fires_at)) for fires_at in (0, TURN))
    if choice.cycle and choice.cycle > cycles:
        yield f"simulator.cycle: {span}, so its last cycle is number {cycles}."
