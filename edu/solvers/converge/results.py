"""What a finished run gave."""

import re
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from edu.errors import UserError
from edu.solvers.converge import burn, folder, misfire
from edu.solvers.converge.joining import read_series
from edu.solvers.converge.series import Series
from edu.solvers.converge.settings import ColumnOutput, CycleChoice

STAND_IN = "edu-standin"


@dataclass(frozen=True)
class Cycle:
    """The chosen rows of a run's thermo file. `notes` say what was assumed in choosing."""

    case: Path
    rows: Series
    window: tuple[float, float]
    notes: list[str] = field(default_factory=list)

    @property
    def is_stand_in(self) -> bool:
        return self.rows.banner.startswith(STAND_IN)


def read_cycle(path: Path, choice: CycleChoice) -> Cycle:
    """From a case folder or one thermo file. An unfinished run is refused."""
    if not path.exists():
        raise UserError(f"{path} does not exist. Give a thermo file or a case folder.")
    case, notes = folder.case_of(path), []
    if path.is_dir():
        name = folder.thermo_name(case, choice.region)
        series = _series(case, name)
        if name == "thermo.out" and choice.region is None and folder.written_regions(case):
            notes.append("No one region is named as the cylinder, so this is the whole domain.")
    else:
        if choice.region is not None:
            raise UserError(f"{path} is one file. To choose a region, give its case folder.")
        series = _series(case, path.name, [path])
        siblings = folder.pieces(case, re.sub(r"^thermo\d+", "thermo", path.name))
        if len(siblings) > 1:
            notes.append("The run has other pieces. Give the case folder to have them joined.")
    end = folder.end_time(case)
    if end is None:
        notes.append("No inputs file tells the end time, so the run may be unfinished.")
    else:
        _refuse_unfinished(series, end)

    windows = burn.cycle_windows(series.time[0], series.time[-1]) if series.is_by_crank else []
    window = choice.window or (-np.inf, np.inf)
    if choice.cycle and choice.cycle > len(windows):
        raise UserError(f"{series.path} has no cycle {choice.cycle}: it holds {len(windows)}.")
    if windows and not choice.window:
        window = windows[(choice.cycle or 0) - 1]
        if len(windows) > 1 and not choice.cycle:
            notes.append(f"This is the last of {len(windows)} cycles.")
    rows = burn.within(series, window)
    if rows.is_by_crank and rows.time[0] == series.time[0] and not choice.window:
        _refuse_late_start(series, case)
    return Cycle(case, rows, window, notes)


def _series(case: Path, name: str, paths: list[Path] | None = None) -> Series:
    paths = paths or folder.pieces(case, name)
    if not paths:
        present = ", ".join(folder.output_names(case)) or "none"
        raise UserError(f"{case} has no {name}. Its output files are: {present}.")
    series = read_series(paths)
    if series is None:
        raise UserError(f"{paths[-1]} holds no rows of numbers. The run wrote no results.")
    return series


def _refuse_unfinished(series: Series, end: float) -> None:
    # One row short is let pass, since a last line may be cut.
    if not folder.reach_of(series.time[-10:].tolist()).covers(end, rows_short=1):
        raise UserError(
            f"{series.path} ends at {series.time[-1]:g}, short of the end_time of {end:g}. "
            "Finish the run or, if it was restarted, give its case folder."
        )


def _refuse_late_start(series: Series, case: Path) -> None:
    """A restart's piece alone reaches the end, but has missed heat if it starts near TDC."""
    start, first = folder.read_inputs(case).number("simulation_control.start_time"), series.time[0]
    is_near_tdc = (first + burn.EXPANSION) % burn.CYCLE < 4 * burn.EXPANSION
    if start is not None and first > start + 1 and is_near_tdc:
        raise UserError(
            f"{series.path} starts at {first:g}, after the start_time of {start:g}. Give the "
            "case folder with all of the run's pieces, or choose a window."
        )


def burn_outputs(cycle: Cycle, choice: CycleChoice) -> tuple[dict[str, float], str]:
    """The outputs, and why the cycle is a misfire if it is one. A misfire has no angles."""
    rows = cycle.rows
    if not rows.is_by_crank:
        raise UserError(f"{rows.path} counts in {rows.names[0]}, so it has no burn angles.")
    if rows.time[0] == rows.time[-1]:
        raise UserError(
            f"{rows.path} has only one row to read. Finish the run or widen the window."
        )
    heat = burn.heat_released(rows)
    least = choice.misfire_below
    if least is None:
        least = misfire.least_heat(cycle.case, rows, choice.misfire_fraction)
    reason = misfire.misfire_reason(heat, least)
    angles = {} if reason else burn.burn_angles(rows.time, heat)
    peaks = burn.pressure_peaks(rows) if rows.has("Pressure") else {}
    return {**angles, "heat_release": float(heat[-1]), **peaks}, reason


def column_output(cycle: Cycle, output: ColumnOutput) -> tuple[float, str]:
    """The value and its unit."""
    rows = burn.within(_series(cycle.case, output.file), cycle.window)
    values, span = rows[output.column], np.ptp(rows.time)
    taken = {
        "last": values[-1],
        "first": values[0],
        "min": values.min(),
        "max": values.max(),
        # Rows crowd where the time step is short, which would bias a plain mean.
        "mean": np.trapezoid(values, rows.time) / span if span else values[-1],
    }
    return float(taken[output.take]), output.unit or rows.unit(output.column)


def traces(case: Path, settings: CycleChoice | None = None) -> dict[str, np.ndarray]:
    """A cycle's crank (CAD), pressure (MPa), heat_release_rate (J/CAD) and heat_release (J)."""
    rows = read_cycle(Path(case), settings or CycleChoice()).rows
    heat, steps = burn.heat_released(rows), np.diff(rows.time, prepend=-np.inf)
    peak = rows.time[rows["Pressure"].argmax()]
    return {
        "crank": rows.time - burn.firing_tdc(peak),
        "pressure": burn.pressure_in_megapascals(rows),
        "heat_release_rate": np.diff(heat, prepend=0) / np.where(steps > 0, steps, np.inf),
        "heat_release": heat,
    }
