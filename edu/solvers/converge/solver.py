"""CONVERGE, or its stand-in, behind the solver protocol."""

import re
from collections.abc import Sequence
from contextlib import suppress
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

from edu.engine import choice, names
from edu.errors import UserError, suggestion
from edu.solvers.base import MadeTemplate, Position, Reading, Source, Study, Verdict
from edu.solvers.converge import echo, ending, preflight, restart
from edu.solvers.converge.folder import (
    Reach,
    end_time,
    is_case,
    output_folders,
    pieces,
    reach,
    read_inputs,
    thermo_name,
)
from edu.solvers.converge.settings import STAND_IN, ConvergeSettings, CycleChoice
from edu.solvers.logs import Logs, Message, attempt_logs, is_named_like_a_log, last_words, own_log
from edu.solvers.outputs import Outputs
from edu.solvers.shell import ShellSolver
from edu.templates.template import Template

# Every job imports this module, so those that need NumPy are imported where they are used.
if TYPE_CHECKING:
    import numpy as np

    from edu.engine.cylinder import Cylinder

_ERROR = re.compile(r"(?i)error|fatal|edu-standin: (?!a 0-D)|edu: setup failed|not found")
_ABOUT_CHECKPOINT = re.compile(r"(?i)\.rst\b|restart file")


def traces(case: Path, settings: CycleChoice | None = None) -> "dict[str, np.ndarray]":
    """A cycle's crank (CAD), pressure (MPa), heat_release_rate (J/CAD) and heat_release (J)."""
    from edu.solvers.converge.results import read_cycle

    return read_cycle(Path(case), settings or CycleChoice()).cylinder().traces()


class ConvergeSolver(ShellSolver):
    Settings = ConvergeSettings
    STALL_SECONDS = 7200
    SIGNS = ending.SIGNS
    READS_PARAMS = False

    def __init__(self, settings: ConvergeSettings, study: Study) -> None:
        super().__init__(settings, study)
        known = [*names.UNITS, *settings.outputs]
        for name in settings.outputs:
            if name in names.BURN_UNITS:
                raise UserError(f"simulator.outputs: every run gives '{name}'. Use another name.")
        for name in study.outputs:
            may_be_afters = settings.after and name.lower() not in map(str.lower, known)
            if name not in known and not may_be_afters:
                raise UserError(
                    f"A CONVERGE run has no output '{name}'. {suggestion(name, known)} "
                    "Any column of an .out file can be added under simulator.outputs, and "
                    "simulator.after can write others to outputs.json."
                )
        # A campaign outlives its template folder, since it renders from a copy.
        template = Path(settings.template).expanduser()
        self._template = Template(template, settings.verbatim) if template.is_dir() else None
        self._settings = settings
        self._study = study
        undeclared = [name for name in study.outputs if name not in settings.outputs]
        self._engine_outputs = [name for name in undeclared if name in names.UNITS]
        others = [name for name in undeclared if name not in names.UNITS]
        self._own_outputs = Outputs({}, others, study.curves)

    def prepare(self, folder: Path) -> None:
        restart.prepare(folder, self._thermo(folder))
        self._own_outputs.set_aside(folder)
        super().prepare(folder)

    def progress(self, folder: Path) -> float | None:
        thermo = self._thermo(folder)
        checkpoint, rows = restart.best_checkpoint(folder, thermo), reach(folder, thermo)
        if checkpoint is None or rows is None:
            return None
        return rows.last if checkpoint.time is None else checkpoint.time

    def position(self, folder: Path) -> Position | None:
        try:
            inputs, end, rows = read_inputs(folder), end_time(folder), self._reach(folder)
            start = inputs.number("simulation_control.start_time")
            unit = "CAD" if inputs.number("simulation_control.crank_flag") else "s"
            if inputs.number("solver_control.steady_solver"):
                unit = "cycles"
        except (UserError, OSError):
            return None
        if rows is None or start is None or end is None:
            return None
        return Position(rows.last, start, end, unit)

    def request_stop(self, folder: Path) -> bool:
        (folder / "STOP").touch()
        return True

    def judge_by(self, logs: Logs, folder: Path, log: Path, exit_code: int | None) -> Verdict:
        how, fatal = ending.ending(folder, logs), self.signs().fatal_message(logs)
        is_clean = how.is_normal or (exit_code == 0 and not fatal)
        ended_by_itself = is_clean and not how.was_stopped
        try:
            end, rows = end_time(folder), self._reach(folder)
            has_converged = ending.has_converged(folder, how)
        except UserError as error:
            return Verdict("crashed", str(error))
        if rows and end is not None and rows.covers(end):
            return Verdict("finished", is_proven=True)
        if rows and ended_by_itself and (end is None or rows.covers(end, rows_short=1)):
            return Verdict("finished", is_proven=how.is_normal and end is not None)
        if rows and ended_by_itself and has_converged:
            return Verdict("finished", is_proven=how.says_steady)

        if refusal := self.signs().licence_refusal(logs):
            return Verdict("licence", refusal.quoted(folder, log))
        where = f"at {rows.last:g}" if rows else "before it wrote a row of thermo.out"
        where += f", short of the end_time of {end:g}" if rows and end is not None else ""
        if how.is_normal or (is_clean and rows):
            return Verdict("stopped", f"the solver stopped {where}")
        if exit_code is None:
            return Verdict("crashed", f"the solver was cut off {where}")
        errors = _errors(logs)
        if any(_ABOUT_CHECKPOINT.search(each.text) for each in errors):
            restart.distrust_checkpoint(folder, self._thermo(folder))
        words = fatal or next(iter(errors), None) or last_words(logs)
        quote = f": {words.quoted(folder, log)}" if words else ""
        return Verdict("crashed", f"the solver ended with status {exit_code} {where}{quote}")

    def read(self, folder: Path) -> Reading:
        from edu.solvers.converge.reading import read_run

        try:
            controls = self._controls if self._settings.check_echo else None
            return read_run(folder, self._settings, self._study, controls, self._own_outputs)
        except UserError as error:
            return Reading("failed", reason=str(error))

    def check(self, folder: Path) -> list[str]:
        try:
            if self._template:
                self._template.check_constants(self._settings.constants)
            needed = self._engine_outputs
            return list(preflight.faults(folder, self._settings, self._controls, needed))
        except UserError as error:
            return [str(error)]

    def needed_files(self, folder: Path) -> list[Path]:
        """Every deck, echo and time series. They are small, and a new output may want any."""
        kept = [
            path
            for _, place in output_folders(folder)
            for path in sorted(place.iterdir())
            if path.suffix in (".in", ".echo", ".out", ".done") and path.is_file()
        ]
        with suppress(UserError):
            if ending.monitors_steady_state(folder):
                kept += filter(Path.exists, attempt_logs(folder, own_log(folder)))
        return list(dict.fromkeys([*kept, *self._own_outputs.files(folder)]))

    def is_light(self) -> bool:
        return self.source() == "stand-in"

    def source(self) -> Source:
        return "stand-in" if STAND_IN in self._settings.command else "solver"

    def parameters_of(self, folder: Path, template: Template) -> tuple[dict[str, Any], list[str]]:
        from edu.solvers.converge.template_inverse import recover_point

        return recover_point(template, self._settings.constants, self._study, folder)

    def has_traces(self) -> bool:
        return True

    def traces(self, folder: Path) -> "dict[str, np.ndarray]":
        return traces(folder, self._settings)

    @classmethod
    def read_cylinder(
        cls, path: Path, choice: choice.CycleChoice, region: str | None = None
    ) -> "Cylinder | None":
        from edu.solvers.converge.results import read_cycle

        if path.is_dir() and not is_case(path):
            return None
        return read_cycle(path, CycleChoice(**choice.model_dump(), region=region)).cylinder()

    @classmethod
    def template_from(
        cls, case: Path, dest: Path, assignments: Sequence[str]
    ) -> MadeTemplate | None:
        from edu.solvers.converge.template_campaign import describe
        from edu.solvers.converge.templating import make_template

        if not any(path.suffix in (".in", ".echo") for path in case.iterdir()):
            return None
        return describe(make_template(case, dest, assignments), dest)

    def _reach(self, folder: Path) -> Reach | None:
        return reach(folder, self._thermo(folder))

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
        return echo.controls_of(self._template, self._settings.constants, self._study)


def _errors(logs: Logs) -> list[Message]:
    """The last lines of each log that speak of one, the latest first."""
    return [
        Message(path, line)
        for path, lines in logs.items()
        if is_named_like_a_log(path.name)
        for line in reversed(lines[-200:])
        if _ERROR.search(line)
    ]
