"""What a finished run gave."""

import re
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from edu.engine.cycles import CYCLE, EXPANSION, Window
from edu.engine.cylinder import Cylinder, choose_window, ended_at
from edu.errors import UserError
from edu.solvers.converge import ending, folder
from edu.solvers.converge.fuel import fuel_of
from edu.solvers.converge.joining import read_series
from edu.solvers.converge.settings import STAND_IN, ColumnOutput, CycleChoice
from edu.solvers.declared import Found
from edu.solvers.logs import attempt_lines, own_log
from edu.tables.series import Series
from edu.tables.series.joining import WIDEST_SEAM

_MEGAPASCALS = {"pa": 1e-6, "kpa": 1e-3, "bar": 0.1}


@dataclass(frozen=True)
class Cycle:
    """The chosen rows of a run's thermo file. `notes` say what was assumed in choosing."""

    case: Path
    rows: Series
    window: Window
    notes: list[str] = field(default_factory=list)
    is_whole_domain: bool = False
    """The rows are of several regions together."""
    end: float = np.inf
    """Where the rows should end. The last step may fall a little to either side."""

    @property
    def is_stand_in(self) -> bool:
        return self.rows.banner.startswith(STAND_IN)

    def cylinder(self) -> Cylinder:
        rows = self.rows
        if not rows.is_by_crank:
            raise UserError(f"{rows.path} counts in {rows.names[0]}, so it has no burn angles.")
        # The mean pressure of a cylinder and its ports does no work.
        has_volume = rows.has("Volume") and not self.is_whole_domain
        columns = [rows["Integrated_HR"], _pressure(rows), rows["Volume"] if has_volume else None]
        crank, heat, pressure, volume = ended_at(self.end, rows.time, *columns)
        return Cylinder(
            str(rows.path),
            crank,
            heat,
            pressure,
            volume,
            fuel=fuel_of(self.case, rows),
            notes=tuple(self.notes),
            is_stand_in=self.is_stand_in,
        )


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
        _refuse_unfinished(series, end, case)

    window = choice.window or (-np.inf, np.inf)
    if series.is_by_crank:
        heat = series["Integrated_HR"] if series.has("Integrated_HR") else None
        window, said = choose_window(str(series.path), series.time, _pressure(series), heat, choice)
        notes += said
    elif choice.cycle:
        raise UserError(f"{series.path} has no cycle {choice.cycle}: it is not in crank angles.")
    rows = series.within(*window)
    _refuse_holes(rows)
    if rows.is_by_crank and rows.time[0] == series.time[0] and not choice.window:
        _refuse_late_start(series, case)
    has_regions = len(folder.regions(case)) > 1 or len(folder.written_regions(case)) > 1
    is_whole_domain = has_regions and "_region" not in series.path.name
    last = min(np.inf if end is None else end, choice.window[1] if choice.window else np.inf)
    return Cycle(case, rows, window, notes, is_whole_domain, last)


def _pressure(series: Series) -> np.ndarray | None:
    if not series.has("Pressure"):
        return None
    return series["Pressure"] * _MEGAPASCALS.get(series.unit("Pressure").lower(), 1.0)


def _series(case: Path, name: str, paths: list[Path] | None = None) -> Series:
    paths = paths or folder.pieces(case, name)
    if not paths:
        present = ", ".join(folder.output_names(case)) or "none"
        raise UserError(f"{case} has no {name}. Its output files are: {present}.")
    series = read_series(paths)
    if series is None:
        raise UserError(f"{paths[-1]} holds no rows of numbers. The run wrote no results.")
    return series


def _refuse_unfinished(series: Series, end: float, case: Path) -> None:
    # One row short is let pass, since a last line may be cut.
    if folder.reach_of(series.time[-10:].tolist()).covers(end, rows_short=1):
        return
    if not ending.has_converged(case, ending.ending(case, attempt_lines(case, own_log(case)))):
        raise UserError(
            f"{series.path} ends at {series.time[-1]:g}, short of the end_time of {end:g}. "
            "Finish the run or, if it was restarted, give its case folder."
        )


def _refuse_holes(rows: Series) -> None:
    """Lines that are no rows are passed over, so damage can show as one long step."""
    steps = np.diff(rows.time)
    for at in np.flatnonzero(steps[:-1] > WIDEST_SEAM * steps[1:]):
        around = np.r_[steps[max(0, at - 10) : at], steps[at + 1 : at + 11]]
        if at and steps[at] > WIDEST_SEAM * around.max():
            raise UserError(
                f"{rows.path} has no rows from {rows.time[at]:g} to {rows.time[at + 1]:g}. "
                "The file is damaged: restore it, or run the case again."
            )


def _refuse_late_start(series: Series, case: Path) -> None:
    """A restart's piece alone reaches the end, but has missed heat if it starts near TDC."""
    start, first = folder.read_inputs(case).number("simulation_control.start_time"), series.time[0]
    is_near_tdc = (first + EXPANSION) % CYCLE < 4 * EXPANSION
    if start is not None and first > start + 1 and is_near_tdc:
        raise UserError(
            f"{series.path} starts at {first:g}, after the start_time of {start:g}. Give the "
            "case folder with all of the run's pieces, or choose a window."
        )


def column_output(cycle: Cycle, output: ColumnOutput) -> Found:
    rows, zero = _series(cycle.case, output.file), 0.0
    asked = output.window or (None if output.at is None else (output.at, output.at))
    if asked is None or output.along:
        rows = rows.within(*cycle.window)
    elif rows.is_by_crank:
        # An angle stands for its place in the chosen cycle, whichever cycle it is counted in.
        first, last, middle = cycle.rows.time[0], cycle.rows.time[-1], sum(asked) / 2
        if not first <= middle <= last:
            zero = CYCLE * round(((first + last) / 2 - middle) / CYCLE)
    found = output.pick(rows, output.column, zero=zero, weighted=True)
    return found._replace(origin=str(rows.path) + found.origin.removeprefix(rows.path.name))
