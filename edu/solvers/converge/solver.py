"""CONVERGE, or its stand-in, behind the solver protocol."""

import re
import shlex
from contextlib import suppress
from functools import cached_property
from pathlib import Path
from typing import Literal

from edu.errors import UserError, suggestion
from edu.solvers.base import Reading, Solver, Study, Verdict
from edu.solvers.converge import burn, echo, preflight, restart, results
from edu.solvers.converge.folder import end_time, pieces, reach, read_inputs, thermo_name
from edu.solvers.converge.settings import ConvergeSettings
from edu.solvers.shell import licence_refusal, log_lines, setup_script
from edu.templates.template import Template

_NORMAL_END = re.compile(r"(?i)\bnormal termination")
_ERROR = re.compile(r"(?i)error|fatal|edu-standin: (?!a 0-D)|edu: setup failed|not found")
_ABOUT_CHECKPOINT = re.compile(r"(?i)\.rst\b|restart file")


class ConvergeSolver(Solver):
    Settings = ConvergeSettings
    STALL_SECONDS = 7200

    def __init__(self, settings: ConvergeSettings, study: Study) -> None:
        known = [*burn.UNITS, *settings.outputs]
        for name in settings.outputs:
            if name in burn.UNITS:
                raise UserError(f"simulator.outputs: every run gives '{name}'. Use another name.")
        for name in study.outputs:
            if name not in known:
                raise UserError(
                    f"A CONVERGE run has no output '{name}'. {suggestion(name, known)} "
                    "Any column of an .out file can be added under simulator.outputs."
                )
        # A campaign outlives its template folder, since it renders from a copy.
        template = Path(settings.template).expanduser()
        self._template = Template(template) if template.is_dir() else None
        self._settings = settings
        self._study = study
        self._needs_burn = any(name in burn.UNITS for name in study.outputs)

    def script(self) -> str:
        return setup_script(self._settings.setup) + f"eval {shlex.quote(self._settings.command)}\n"

    def prepare(self, folder: Path) -> None:
        restart.prepare(folder, self._thermo(folder))

    def progress(self, folder: Path) -> float | None:
        thermo = self._thermo(folder)
        checkpoint, rows = restart.best_checkpoint(folder, thermo), reach(folder, thermo)
        if checkpoint is None or rows is None:
            return None
        return rows.last if checkpoint.time is None else checkpoint.time

    def request_stop(self, folder: Path) -> bool:
        (folder / "STOP").touch()
        return True

    def judge(self, folder: Path, log: Path, exit_code: int | None) -> Verdict:
        lines = log_lines(log)
        ended_normally = any(map(_NORMAL_END.search, lines))
        was_stopped = (folder / "STOP").exists() or any("file STOP" in line for line in lines)
        ended_by_itself = (ended_normally or exit_code == 0) and not was_stopped
        try:
            end, rows = end_time(folder), reach(folder, self._thermo(folder))
        except UserError as error:
            return Verdict("crashed", str(error))
        if rows and end is None and ended_by_itself:
            return Verdict("finished")
        if rows and end is not None and rows.covers(end, rows_short=int(ended_by_itself)):
            return Verdict("finished")

        if refusal := licence_refusal(lines):
            return Verdict("licence", refusal)
        where = f"at {rows.last:g}" if rows else "before it wrote a row of thermo.out"
        where += f", short of the end_time of {end:g}" if rows and end is not None else ""
        if ended_normally or (exit_code == 0 and rows):
            return Verdict("stopped", f"the solver stopped {where}")
        if exit_code is None:
            return Verdict("crashed", f"the solver was cut off {where}")
        errors = list(filter(_ERROR.search, lines[-200:]))
        if any(map(_ABOUT_CHECKPOINT.search, errors)):
            restart.distrust_checkpoint(folder, self._thermo(folder))
        last_words = "".join(f": {line[:300]}" for line in (errors or lines)[-1:])
        return Verdict("crashed", f"the solver ended with status {exit_code} {where}{last_words}")

    def read(self, folder: Path) -> Reading:
        try:
            return self._read(folder)
        except UserError as error:
            return Reading("failed", reason=str(error))

    def check(self, folder: Path) -> list[str]:
        try:
            if self._template:
                self._template.check_constants(self._settings.constants)
            return list(preflight.faults(folder, self._settings, self._controls, self._needs_burn))
        except UserError as error:
            return [str(error)]

    def _read(self, folder: Path) -> Reading:
        cycle = results.read_cycle(folder, self._settings)
        source: Literal["solver", "stand-in"] = "stand-in" if cycle.is_stand_in else "solver"
        if self._settings.check_echo and (lost := echo.lost_controls(folder, self._controls)):
            mend = "If the solver did use the deck's value, set simulator.check_echo to false."
            reason = f"a control did not reach the solver: {'; '.join(lost[:3])}. {mend}"
            return Reading("failed", reason=reason, source=source)

        outputs: dict[str, float] = {}
        misfire, faults = "", []
        if self._needs_burn or (
            preflight.has_burn(read_inputs(folder)) and cycle.rows.has("Integrated_HR")
        ):
            outputs, misfire = results.burn_outputs(cycle, self._settings)
        units = {name: burn.UNITS[name] for name in outputs}
        for name, declared in self._settings.outputs.items():
            try:
                outputs[name], units[name] = results.column_output(cycle, declared)
            except UserError as error:
                faults.append(f"'{name}' is missing: {error}")
        if misfire:
            return Reading("misfire", outputs, units, misfire, source)
        missing = [name for name in self._study.outputs if name not in outputs]
        reason = "; ".join(faults or [f"'{name}' is missing" for name in missing])
        return Reading("failed" if missing else "ok", outputs, units, reason, source)

    def _thermo(self, folder: Path) -> str:
        """The file that tells how far the run is. A wrong region must not hide a finished run."""
        with suppress(UserError):
            if pieces(folder, name := thermo_name(folder, self._settings.region)):
                return name
        return thermo_name(folder)

    @cached_property
    def _controls(self) -> echo.Controls:
        if self._template is None:
            return {}
        return echo.controls_of(self._template, self._settings.constants, self._study.bounds)
