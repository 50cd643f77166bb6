"""A finished run's result, as the campaign records it."""

from pathlib import Path
from typing import Any

from edu.engine import names
from edu.engine.cylinder import SeveralBurnsError
from edu.errors import UserError
from edu.solvers.base import Reading, Source, Study
from edu.solvers.converge import echo, preflight, results
from edu.solvers.converge.folder import read_inputs
from edu.solvers.converge.settings import ConvergeSettings
from edu.solvers.outputs import Outputs

_WHY_ABSENT = {
    "work": "it needs the pressure and volume of the cylinder's own region, over that part",
    "IMEP": "it needs the pressure and volume of the cylinder's own region, over that part",
    "ISFC": "it needs positive work over that part, and decks that tell all of the fuel's mass",
    "ignition": "no injection starts before CA10",
}


def read_run(
    case: Path,
    settings: ConvergeSettings,
    study: Study,
    controls: echo.Controls | None,
    own: Outputs,
) -> Reading:
    """`controls` are those to compare with the echoes, and `own` the outputs of `after`."""
    cycle = results.read_cycle(case, settings)
    source: Source = "stand-in" if cycle.is_stand_in else "solver"
    if controls is not None and (lost := echo.lost_controls(case, controls)):
        mend = "If the solver did use the deck's value, set simulator.check_echo to false."
        reason = f"a control did not reach the solver: {'; '.join(lost[:3])}. {mend}"
        return Reading("failed", reason=reason, source=source)

    needs_engine = any(name in names.UNITS.keys() - settings.outputs for name in study.outputs)
    outputs: dict[str, Any]
    outputs, origins, misfire = _engine_outputs(cycle, settings, needs_engine)
    units = {name: names.UNITS[name] for name in outputs}
    faults = []
    if settings.after:
        made = own.read(case)
        outputs, origins = made.outputs | made.curves | outputs, made.origins | origins
        faults += [made.reason] if made.reason else []
    for name, declared in settings.outputs.items():
        try:
            outputs[name], units[name], origins[name] = results.column_output(cycle, declared)
        except UserError as error:
            outputs.pop(name, None)
            faults.append(f"'{name}' is missing: {error}")
    origins = {name: origins[name].removeprefix(f"{case}/") for name in outputs}
    if misfire:
        return Reading("misfire", outputs, units, misfire, source, origins)
    missing = [name for name in study.outputs if name not in outputs]
    faults += [_absence(name) for name in missing if name in names.UNITS.keys() - settings.outputs]
    return Reading(
        "failed" if missing else "ok", outputs, units, "; ".join(faults), source, origins
    )


def _engine_outputs(
    cycle: results.Cycle, settings: ConvergeSettings, are_needed: bool
) -> tuple[dict[str, float], dict[str, str], str]:
    is_engine = preflight.has_burn(read_inputs(cycle.case)) and cycle.rows.has("Integrated_HR")
    if not (are_needed or is_engine):
        return {}, {}, ""
    cylinder = cycle.cylinder()
    try:
        outputs, misfire = cylinder.outputs(settings)
    except SeveralBurnsError:
        if are_needed:
            raise
        return {}, {}, ""
    return outputs, cylinder.origins(outputs), misfire


def _absence(name: str) -> str:
    why = _WHY_ABSENT.get(name.partition("_")[0])
    return f"'{name}' is missing: {why}" if why else f"'{name}' is missing"
