"""An engine case's history, scaled to the whole cylinder."""

import os
import re
from pathlib import Path

import numpy as np

from edu.engine.cylinder import Cylinder, Fuel, ended_at
from edu.errors import UserError
from edu.solvers.declared import matching_files, table_files
from edu.solvers.openfoam.control import read_control
from edu.solvers.openfoam.dictionary import dictionaries, number, read_dictionary
from edu.solvers.openfoam.geometry import read_geometry
from edu.solvers.openfoam.settings import EngineChoice
from edu.tables.series import Series, read_series

HEAT, PRESSURE = "volIntegrate(Qdot)", "volAverage(p)"
HEATING_VALUE = 44e6  # J/kg, of diesel and petrol to a few per cent; only the misfire limit uses it
WIDEST_STEP = 5.0  # CAD


def read_cylinder(case: Path, choice: EngineChoice) -> Cylinder:
    """The chosen cycle. A run that is short of its end is refused."""
    rates = _table(case, HEAT, choice.region)
    if rates is None:
        raise UserError(
            f"{case} has no table with the column {HEAT} in postProcessing. Add a function "
            "object `volFieldValue` with `operation volIntegrate; fields (Qdot);` to controlDict."
        )
    _refuse_holes(rates, case)
    geometry = read_geometry(case, choice.sector_angle)
    crank, watts = rates.time, rates[HEAT] / geometry.share
    joules = (watts[1:] + watts[:-1]) / 2 * np.diff(crank) / (6 * geometry.rpm)
    pressure, pressure_name = _pressure(case, choice.region, crank)
    # The last step ends up to half a step from the end, and the work would jump with it.
    heat, end = np.concatenate([[0], np.cumsum(joules)]), read_control(case).end
    if end is not None:
        crank, heat, pressure = ended_at(end, crank, heat, pressure)
    degrees = 360 * geometry.share
    note = f"The mesh holds {degrees:g} degrees. Heat and work are the whole cylinder's."
    return Cylinder(
        _named(rates, HEAT, case),
        crank,
        heat,
        pressure,
        geometry.swept(crank),
        _fuel(case, geometry.share),
        geometry.displacement,
        notes=(note,) if degrees < 360 else (),
        pressure_name=pressure_name,
    ).cycle(choice)


def _table(case: Path, column: str, region: str | None) -> Series | None:
    """Function objects have any name, so a table is known by its heading."""
    zones: dict[str, str] = {}
    for path in matching_files(case, "postProcessing/*/*/vol*.dat"):
        with path.open(errors="replace") as file:
            header = file.read(4096)
        if column in header:
            zone = re.search(r"^# (?:Region|Selection)\s*: (all|\w+ +(\S+))", header, re.MULTILINE)
            zones.setdefault((zone and zone[2]) or "all", path.parents[1].name)
    if not zones:
        return None
    name = zones.get(region or (next(iter(zones)) if len(zones) == 1 else "all"))
    if name is None:
        raise UserError(
            f"{case} has {column} of these cells: {', '.join(zones)}. Name the cylinder's with "
            "simulator.region, or --region."
        )
    return read_series(table_files(case, f"postProcessing/{name}/*/vol*.dat"))


def _pressure(case: Path, region: str | None, crank: np.ndarray) -> tuple[np.ndarray | None, str]:
    """In MPa, and its origin. engineFoam's own summary serves if no function object does."""
    table, column = _table(case, PRESSURE, region), PRESSURE
    if table is None and region is None:
        table, column = read_series(matching_files(case, "logSummary.*.dat")), "p"
    if table is None:
        return None, ""
    _refuse_holes(table, case)
    return np.interp(crank, table.time, table[column]) / 1e6, _named(table, column, case)


def _named(table: Series, column: str, case: Path) -> str:
    return f"{os.path.relpath(table.path, case)}, column {column}"


def _refuse_holes(table: Series, case: Path) -> None:
    control, crank = read_control(case), table.time
    steps = np.diff(crank)
    if not len(steps) or steps.max() > WIDEST_STEP:
        raise UserError(
            f"{table.path} needs a row at least every {WIDEST_STEP:g} CAD. Give its function "
            "object `writeControl timeStep; writeInterval 1;`."
        )
    if control.end is not None and crank[-1] < control.end - 1.01 * steps[-3:].max():
        raise UserError(
            f"{table.path} ends at {crank[-1]:g}, short of the endTime of {control.end:g}. "
            "Finish the run, or restore the pieces that a restart wrote."
        )
    if control.start is not None and crank[0] > max(control.start, -90) + WIDEST_STEP:
        raise UserError(
            f"{table.path} starts at {crank[0]:g}, after the startTime of {control.start:g}. "
            "Restore the pieces that were written before the restart."
        )


def _fuel(case: Path, share: float) -> Fuel:
    """What the spray's injectors are set to give. A premixed case has none."""
    clouds = [f"constant/{path.name}" for path in case.glob("constant/*[cC]loudProperties")]
    injectors = [
        entries
        for name in clouds
        for entries in dictionaries(read_dictionary(case, name))
        if "massTotal" in entries
    ]
    masses = [number(entries, "massTotal", "kg") for entries in injectors]
    mass = 0.0 if None in masses else sum(filter(None, masses)) / share
    starts = (number(entries, "SOI") for entries in injectors)
    return Fuel(mass * HEATING_VALUE, mass, tuple(each for each in starts if each is not None))
