"""Any OpenFOAM case, behind the solver protocol."""

import re
import shlex
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

from edu.engine import names
from edu.engine.choice import CycleChoice
from edu.errors import UserError
from edu.solvers.base import Position, Reading, Study, Verdict
from edu.solvers.discarding import DISCARDED
from edu.solvers.logs import Logs, last_words, own_log
from edu.solvers.openfoam import control, preflight, programs, resuming
from edu.solvers.openfoam.journal import SIGNALLED, journalled
from edu.solvers.openfoam.run import Run
from edu.solvers.openfoam.settings import EngineChoice, OpenFoamSettings
from edu.solvers.outputs import Outputs
from edu.solvers.shell import ShellSolver, setup_script
from edu.templates.template import Template
from edu.text import MB

# Every job imports this module, so those that need NumPy are imported where they are used.
if TYPE_CHECKING:
    import numpy as np

    from edu.engine.cylinder import Cylinder

# Debian's programs are on the PATH, but cannot find their own settings without this.
_FIND_DEBIANS = (
    '[ -n "${WM_PROJECT_DIR:-}" ] || [ ! -e /usr/share/openfoam/etc/controlDict ] ||\n'
    "  export WM_PROJECT_DIR=/usr/share/openfoam\n"
)


class OpenFoamSolver(ShellSolver):
    Settings = OpenFoamSettings
    STALL_SECONDS = 7200
    SKIPS_BY_FILES = True
    SIGNS = programs.SIGNS

    def __init__(self, settings: OpenFoamSettings, study: Study) -> None:
        super().__init__(settings, study)
        self._settings = settings
        self._template = Path(settings.template).expanduser()
        undeclared = [name for name in study.outputs if name not in settings.outputs]
        self._engine_outputs = [name for name in undeclared if name in names.UNITS]
        others = [name for name in study.outputs if name not in self._engine_outputs]
        self._outputs = Outputs(settings.outputs, others, study.curves)

    def step_script(self, command: str) -> str:
        return super().step_script(_FIND_DEBIANS + command)

    def script(self) -> str:
        settings = self._settings
        command = journalled(shlex.quote(settings.command), not settings.harmless_pattern)
        return setup_script(settings.setup) + _FIND_DEBIANS + command

    def can_resume(self, folder: Path) -> bool:
        return self._way_on(_run(folder)) is not None

    def prepare(self, folder: Path) -> None:
        run = _run(folder)
        is_first = not run.own_log.exists() and (
            any(folder.glob("attempts/before-*.log")) or not (run.solver or self.progress(folder))
        )
        if way := None if is_first else self._way_on(run):
            resuming.ready(run, way)
        else:
            resuming.begin(run)
        if not way or way.solves:
            self._outputs.set_aside(folder)
        super().prepare(folder)

    def _way_on(self, run: Run) -> resuming.Way | None:
        if not (run.journal.folder.exists() or self.progress(run.case)):
            return None
        logs, signs = self.logs(run.case, run.own_log), self.signs()
        try:
            return resuming.way_on(run, [x for x in logs if signs.fatal_message({x: logs[x]})])
        except UserError:  # the controlDict is lost, or yet to be made
            return None

    def request_stop(self, folder: Path) -> bool:
        """Only of a solver at work. The script is halted too, or a later stage would begin."""
        run = Run(folder, own_log(folder), tail_bytes=MB // 4)
        try:
            if run.journal.entries and not (run.solver and not run.solver.has_ended):
                return False
            control.ask_to_stop(run.home)
        except UserError:
            return False
        run.journal.mark("halt")
        return True

    def progress(self, folder: Path) -> float | None:
        with suppress(UserError, OSError):
            if checkpoint := _run(folder).checkpoint():
                return checkpoint.time
        return None

    def position(self, folder: Path) -> Position | None:
        run = Run(folder, own_log(folder), tail_bytes=MB // 4)
        with suppress(UserError, OSError):
            solver, end = run.solver, run.control.end
            if solver and solver.now is not None and end is not None:
                # A steady run that has converged is done, however many iterations it was allowed.
                end = solver.now if run.is_finished() else end
                return Position(solver.now, run.start, end, solver.unit)
        return None

    def judge_by(self, logs: Logs, folder: Path, log: Path, exit_code: int | None) -> Verdict:
        run = Run(folder, log)
        try:
            is_finished = run.is_finished()
        except UserError as error:
            return Verdict("crashed", str(error))
        if fatal := self.signs().fatal_message(logs):
            mend = " (if that is harmless, set simulator.harmless_pattern)" if is_finished else ""
            where = "" if is_finished or not run.solver else f"the solver failed{_where(run)}: "
            return Verdict("crashed", f"{where}{fatal.quoted(folder, log)}{mend}")
        if not is_finished:
            return self._unfinished(run, logs, exit_code)
        if run.journal.has("skipping"):
            return Verdict("crashed", "the command did not come to where it had left off")
        if run.journal.has("halted"):
            return Verdict("stopped", "the script was halted after the solver had finished")
        if exit_code in (None, *SIGNALLED) and self._has_more_to_do(run):
            return Verdict("crashed", "the command was cut off after the solver had finished")
        # A signal can make a solver end early too.
        return Verdict("finished", is_proven=bool(run.solver and run.ending(run.solver) != "early"))

    def read(self, folder: Path) -> Reading:
        own = self._outputs_of(folder).read(folder)
        try:
            if reason := self._fault_of_ending(_run(folder)):
                return replace(own, status="failed", reason=reason)
            if self._engine_outputs or control.is_engine(folder):
                return self._with_engine(own, folder)
        except UserError as error:
            if self._engine_outputs or self._settings.must_converge:
                return replace(own, status="failed", reason=str(error))
        return own

    def _fault_of_ending(self, run: Run) -> str:
        for solver in run.last_solvers():
            ending, log = run.ending(solver), solver.log.relative_to(run.case)
            if ending == "gave up":
                guards = ", ".join(solver.conditions)
                return f"{log}: the solver was ended at {solver.now:g} by its guard '{guards}'"
            if ending in ("cut", "stopped") and solver != run.solver:
                return f"{log} breaks off, though the script went on"
            if self._settings.must_converge and ending != "converged":
                return f"{log} ends without convergence (simulator.must_converge)"
            if ending == "early" and not self._settings.may_end_early:
                return (
                    f"{log}: the solver ended by itself at {solver.now or 0:g}, short of its "
                    "endTime. If the case means it to, set simulator.may_end_early"
                )
        return ""

    def check(self, folder: Path) -> list[str]:
        try:
            if self._template.is_dir():
                template = Template(self._template, self._settings.verbatim)
                template.check_constants(self._settings.constants)
            cases = [] if (folder / control.CONTROL).exists() else control.inner_cases(folder)
            found = [
                fault
                for case in cases or [folder]
                for fault in preflight.faults(_run(case), self._settings, self._engine_outputs)
            ]
            return found or self._outputs.template_faults(folder)
        except UserError as error:
            return [str(error)]

    def advice(self) -> list[str]:
        return list(preflight.advice(self._settings, self._outputs.needed))

    def needed_files(self, folder: Path) -> list[Path]:
        """The dictionaries, tables and logs, from which a new output may be wanted later."""
        from edu.solvers.openfoam.geometry import points_files

        places = ("*", "system/**/*", "constant/*", "postProcessing/**/*.dat")
        kept = [path for place in places for path in sorted(folder.glob(place)) if path.is_file()]
        with suppress(UserError):
            kept += points_files(folder) if control.is_engine(folder) else []
        kept += [*programs.case_logs(folder), *self._outputs_of(folder).files(folder)]
        return list(dict.fromkeys(kept))

    def has_traces(self) -> bool:
        return bool(self._engine_outputs) or (self._template / control.MESH_MOTION[0]).is_file()

    def traces(self, folder: Path) -> "dict[str, np.ndarray]":
        from edu.solvers.openfoam.engine import read_cylinder

        return read_cylinder(folder, self._settings).traces()

    @classmethod
    def read_cylinder(
        cls, path: Path, choice: CycleChoice, region: str | None = None
    ) -> "Cylinder | None":
        if not (path / control.CONTROL).is_file():
            return None
        from edu.solvers.openfoam.engine import read_cylinder

        if not control.is_engine(path):
            raise UserError(f"{path} is an OpenFOAM case, but of no engine: it has no stroke.")
        return read_cylinder(path, EngineChoice(**choice.model_dump(), region=region))

    def _unfinished(self, run: Run, logs: Logs, exit_code: int | None) -> Verdict:
        if refusal := self.signs().licence_refusal(logs):
            return Verdict("licence", refusal.quoted(run.case, run.own_log))
        if run.solver and run.solver.has_ended:
            return Verdict("stopped", f"the solver stopped{_where(run)}")
        ending = "was cut off" if exit_code is None else f"ended with status {exit_code}"
        lack = "no log shows that a solver ran"
        if run.solver:
            lack = f"{run.solver.log.name} breaks off{_where(run)}"
        words = None if exit_code is None else last_words(logs)
        quote = f": {words.quoted(run.case, run.own_log)}" if words else ""
        return Verdict("crashed", f"the command {ending}, and {lack}{quote}")

    def _has_more_to_do(self, run: Run) -> bool:
        """Whether a script that was cut off after a solver's end had yet to make the results."""
        if run.journal.entries:
            is_lone = len(run.journal.entries) == 1 and not re.search(
                r"[;\n]|&[& ]|\|\|", self._settings.command
            )
            is_lone = is_lone and run.journal.entries[0].place.count(";") == 1
            if not is_lone:
                return not run.journal.has("ended")
        last, application = next(run.latest_first()), run.control.application
        if last.name and not last.has_ended:
            return True
        if run.solver and application and run.solver.name not in ("", application):
            return True
        return not self._settings.after and bool(self._outputs.find(run.case, run.own_log).missing)

    def _outputs_of(self, folder: Path) -> Outputs:
        """A log that a restart set aside still counts toward a least, a greatest or a mean."""
        declared = {
            name: output.model_copy(update={"file": f"**/{output.file}"})
            if output.pattern
            and (output.take != "last" or output.at is not None or output.window)
            and any(folder.glob(f"{DISCARDED}/*/{output.file}"))
            else output
            for name, output in self._settings.outputs.items()
        }
        return replace(self._outputs, declared=declared)

    def _with_engine(self, own: Reading, folder: Path) -> Reading:
        from edu.solvers.openfoam.engine import read_cylinder

        cycle = read_cylinder(folder, self._settings)
        outputs, misfire = cycle.outputs(self._settings)
        reading = replace(
            own,
            outputs=outputs | own.outputs,
            units={name: names.UNITS[name] for name in outputs} | own.units,
            origins=cycle.origins(outputs) | own.origins,
        )
        if misfire:
            return replace(reading, status="misfire", reason=misfire)
        if missing := [name for name in self._engine_outputs if name not in reading.outputs]:
            reason = f"'{missing[0]}' is missing. This run gives {', '.join(outputs)}"
            return replace(reading, status="failed", reason=reason)
        return reading


def _run(folder: Path) -> Run:
    return Run(folder, own_log(folder))


def _where(run: Run) -> str:
    if run.solver is None or run.solver.now is None:
        return " before its first step"
    end = run.control.end
    short = "" if end is None or run.solver.now >= end else f", short of the endTime of {end:g}"
    return f" at {run.solver.now:g}{short}"
