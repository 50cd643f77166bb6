"""The outputs of an engine run, with their units."""

import math
from collections.abc import Iterable, Iterator

from edu.engine.choice import CycleChoice
from edu.engine.cycles import TURN, Window

BURN_ANGLES = {"CA10": 0.1, "CA50": 0.5, "CA90": 0.9}
BURN_UNITS = dict.fromkeys(BURN_ANGLES, "CAD") | {
    "heat_release": "J",
    "peak_pressure": "MPa",
    "peak_pressure_rise_rate": "MPa/CAD",
}
"""What every cycle that fires gives."""

PARTS = ("partial", "closed", "gross", "net")
WORK_UNITS = {"work": "J", "IMEP": "MPa", "ISFC": "g/kWh"}
UNITS = {
    **BURN_UNITS,
    "ignition_delay": "CAD",
    "burn_duration": "CAD",
    **{f"{name}_{part}": unit for part in PARTS for name, unit in WORK_UNITS.items()},
}

# Rows may begin or end this far inside a stroke. The piston all but rests there.
_SLACK = 1.0


def parts_covered(first: float, last: float, tdc: float) -> dict[str, Window]:
    """The parts of the cycle whose work the rows from `first` to `last` give.

    net: all four strokes. gross: compression and expansion. closed: less than those, but at
    least a quarter turn to either side of TDC, as from one valve's closing to the other's
    opening. partial: less still.
    """

    def reaches(degrees: float) -> bool:
        return first <= tdc - degrees + _SLACK and tdc + degrees - _SLACK <= last

    if not first < tdc < last:
        return {}
    name = "gross" if reaches(TURN / 2) else "closed" if reaches(TURN / 4) else "partial"
    parts = {name: (max(first, tdc - TURN / 2), min(last, tdc + TURN / 2))}
    if last - first >= 2 * TURN - _SLACK:
        # A window wider than a cycle is cut to the one around this TDC.
        start = min(max(first, tdc - TURN), max(first, last - 2 * TURN))
        parts["net"] = (start, min(last, start + 2 * TURN))
    return parts


def part_faults(
    needed: Iterable[str], choice: CycleChoice, start: float, end: float
) -> Iterator[str]:
    """The needed outputs that a run from `start` to `end` cannot give, wherever it fires."""
    first, last = choice.window or (start, end)
    first, last = max(first, start), min(last, end)
    turns = range(math.ceil(first / TURN), math.floor(last / TURN) + 1)
    parts = {part for turn in turns[:1000] for part in parts_covered(first, last, TURN * turn)}
    for name in needed:
        quantity, _, part = name.rpartition("_")
        if quantity in WORK_UNITS and part not in parts:
            given = " or ".join(f"{quantity}_{each}" for each in PARTS if each in parts)
            mend = f"Use {given}." if given else "They must pass through a TDC."
            yield f"rows from {first:g} to {last:g} CAD do not give {name}. {mend}"
