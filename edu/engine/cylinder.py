"""A cylinder's history, and the outputs of one of its cycles.

cycle = Cylinder("thermo.out", crank, heat, pressure, volume).cycle(choice)
outputs, misfire = cycle.outputs(choice)
"""

from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from edu.engine import burn, work
from edu.engine.choice import CycleChoice
from edu.engine.cycles import CYCLE, TURN, Window, angle_origin, cycle_windows, nearest_tdc
from edu.engine.names import parts_covered
from edu.errors import UserError

LEAST_HEAT = 1.0  # J: the fuel's energy where nothing tells it


class SeveralBurnsError(UserError):
    """The rows have no one set of burn angles."""


@dataclass(frozen=True)
class Fuel:
    """What one cycle is given. What is not known is 0 or empty."""

    energy: float = 0.0
    """J. The misfire limit is a share of it."""
    mass: float = 0.0
    """kg. Give it only if it is all the fuel, since ISFC comes from it."""
    injections: tuple[float, ...] = ()
    """The crank angles at which injections start, in this cycle or any other."""


@dataclass(frozen=True)
class Cylinder:
    """Rows in order of crank angle. Heat, volume and fuel must be of the same piece of the
    cylinder, be it a sector or the whole; heat release and work are then that piece's."""

    name: str
    """The file that the rows are from, for messages."""
    crank: np.ndarray
    heat: np.ndarray
    """J, as a running total."""
    pressure: np.ndarray | None = None
    """MPa."""
    volume: np.ndarray | None = None
    """Cubic metres."""
    fuel: Fuel = Fuel()
    displacement: float | None = None
    """Cubic metres. By default it is found from `volume`."""
    notes: tuple[str, ...] = ()
    """Sentences on what was assumed."""
    is_stand_in: bool = False
    pressure_name: str = ""
    """The file that the pressure is from, if that is another."""

    def cycle(self, choice: CycleChoice) -> Self:
        """The rows of the chosen cycle alone."""
        window, notes = choose_window(self.name, self.crank, self.pressure, self.heat, choice)
        rows = rows_within(self.name, self.crank, window)
        if self.crank[rows][-1] < window[1]:
            rows = slice(rows.start, rows.stop + 1)
        columns = [self.heat, self.pressure, self.volume]
        crank, heat, pressure, volume = ended_at(
            min(window[1], self.crank[-1]),
            self.crank[rows],
            *(x if x is None else x[rows] for x in columns),
        )
        notes = [*self.notes, *notes]
        return replace(
            self, crank=crank, heat=heat, pressure=pressure, volume=volume, notes=tuple(notes)
        )

    def outputs(self, choice: CycleChoice) -> tuple[dict[str, float], str]:
        """Of one cycle, with why it is a misfire if it is one. A misfire has no angles."""
        if self.crank[0] == self.crank[-1]:
            raise UserError(
                f"{self.name} has only one row to read. Finish the run or widen the window."
            )
        heat = burn.heat_since_start(self.heat)
        least = choice.misfire_below
        if least is None:
            least = choice.misfire_fraction * (self.fuel.energy or LEAST_HEAT)
        misfire = burn.misfire_reason(heat, least)
        outputs = {} if misfire else self._timing(heat, is_chosen=bool(choice.window))
        outputs["heat_release"] = float(heat[-1])
        if self.pressure is not None:
            outputs["peak_pressure"] = float(self.pressure.max())
            outputs["peak_pressure_rise_rate"] = burn.steepest_rise(self.crank, self.pressure)
        return outputs | self._work(heat[-1]), misfire

    def origins(self, outputs: dict[str, float]) -> dict[str, str]:
        """For each output, the rows that it is from."""
        parts = self._parts()
        whole = (self.crank[0], self.crank[-1])
        spans = {name: parts.get(name.rpartition("_")[2], whole) for name in outputs}
        files = {name: self.name for name in outputs} | {
            name: self.pressure_name
            for name in outputs
            if self.pressure_name and name.startswith(("peak_pressure", "work", "IMEP", "ISFC"))
        }
        return {name: f"{files[name]}, {a:.5g} to {b:.5g} CAD" for name, (a, b) in spans.items()}

    def traces(self) -> dict[str, np.ndarray]:
        """crank (CAD), pressure (MPa), heat_release_rate (J/CAD) and heat_release (J)."""
        if self.pressure is None:
            raise UserError(f"{self.name} has no pressure.")
        heat, steps = burn.heat_since_start(self.heat), np.diff(self.crank, prepend=-np.inf)
        return {
            "crank": self.crank - angle_origin(self.crank[self.pressure.argmax()]),
            "pressure": self.pressure,
            "heat_release_rate": np.diff(heat, prepend=0) / np.where(steps > 0, steps, np.inf),
            "heat_release": heat,
        }

    def _timing(self, heat: np.ndarray, is_chosen: bool) -> dict[str, float]:
        at = burn.crossings(self.crank, heat)
        duration = at["CA90"] - at["CA10"]
        if duration > 0.75 * TURN and not is_chosen:
            raise SeveralBurnsError(
                f"{self.name} holds more than one burn, from {at['CA10']:.0f} to "
                f"{at['CA90']:.0f} CAD, as of two strokes or several cylinders. Choose a window "
                "around one."
            )
        timing = {name: angle - angle_origin(at["CA50"]) for name, angle in at.items()}
        delays = [(at["CA10"] - start) % CYCLE for start in self.fuel.injections]
        # The first injection of this cycle. One that follows ignition did not cause it.
        if earlier := [delay for delay in delays if delay < TURN + TURN / 4]:
            timing["ignition_delay"] = max(earlier)
        return timing | {"burn_duration": duration}

    def _parts(self) -> dict[str, Window]:
        if self.pressure is None or self.volume is None or not np.ptp(self.volume):
            return {}
        tdc = nearest_tdc(self.crank[self.pressure.argmax()])
        return parts_covered(self.crank[0], self.crank[-1], tdc)

    def _work(self, heat: float) -> dict[str, float]:
        parts = self._parts()
        if self.pressure is None or self.volume is None or not parts:
            return {}
        swept = self.displacement or work.swept_volume(self.crank, self.volume)
        # More heat than the fuel holds: there is other fuel, as through a port.
        is_all_fuel = self.fuel.mass > 0 and heat < 1.2 * self.fuel.energy
        outputs = {}
        for part, window in parts.items():
            joules = work.indicated_work(self.crank, self.pressure, self.volume, window)
            outputs[f"work_{part}"] = joules
            if swept:
                outputs[f"IMEP_{part}"] = joules / swept / 1e6
            if is_all_fuel and joules > 0:
                outputs[f"ISFC_{part}"] = 1e3 * self.fuel.mass * work.JOULES_PER_KWH / joules
        return outputs


def ended_at(end: float, crank: np.ndarray, *columns: Any) -> list[Any]:
    """The angles and the columns, with a last row that lies within a step of `end` moved there."""
    if len(crank) < 2 or not crank[-2] < end <= 2 * crank[-1] - crank[-2]:
        return [crank, *columns]
    share = (end - crank[-2]) / (crank[-1] - crank[-2])
    return [
        None if each is None else np.r_[each[:-1], each[-2] + share * (each[-1] - each[-2])]
        for each in (crank, *columns)
    ]


def choose_window(
    name: str,
    crank: np.ndarray,
    pressure: np.ndarray | None,
    heat: np.ndarray | None,
    choice: CycleChoice,
) -> tuple[Window, list[str]]:
    """The angles to read, and notes on the choice."""
    if choice.window:
        return choice.window, []
    if pressure is not None:
        fires_at = nearest_tdc(crank[pressure.argmax()])
    elif heat is not None and np.ptp(heat):
        fires_at = nearest_tdc(crank[np.diff(heat).argmax()])
    else:
        fires_at = 0.0
    windows = cycle_windows(crank[0], crank[-1], fires_at)
    if choice.cycle and choice.cycle > len(windows):
        raise UserError(f"{name} has no cycle {choice.cycle}: it holds {len(windows)}.")
    is_assumed = len(windows) > 1 and not choice.cycle
    notes = [f"This is the last of {len(windows)} cycles."] if is_assumed else []
    return windows[(choice.cycle or 0) - 1], notes


def rows_within(name: str, crank: np.ndarray, window: Window) -> slice:
    first = int(np.searchsorted(crank, window[0], side="left"))
    last = int(np.searchsorted(crank, window[1], side="right"))
    if first >= last:
        raise UserError(
            f"{name} has no row from {window[0]:g} to {window[1]:g}: it runs from "
            f"{crank[0]:g} to {crank[-1]:g}. Choose a window inside that."
        )
    return slice(first, last)
