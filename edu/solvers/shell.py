"""What the solvers share that are started by a shell command."""

import re
import shlex
from collections.abc import Sequence
from dataclasses import replace
from functools import reduce
from operator import or_
from pathlib import Path

from pydantic import Field, field_validator

from edu.errors import UserError
from edu.solvers import solver_classes
from edu.solvers.base import Solver, SolverSettings, Study, Verdict
from edu.solvers.declared import check_pattern
from edu.solvers.logs import Logs, attempt_lines, log_lines, mark_logs
from edu.solvers.signs import ANY_PROGRAM, Signs

__all__ = ["ShellSettings", "ShellSolver", "licence_refusal", "log_lines", "setup_script"]

# `module` is a shell function, which only a login shell is sure to have.
_FIND_MODULE = """\
for edu_init in "${MODULESHOME:-/usr/share/modules}/init/bash" \\
    /etc/profile.d/{z00_lmod,lmod,modules}.sh; do
  if ! type module >/dev/null 2>&1 && [ -r "$edu_init" ]; then . "$edu_init"; fi
done"""

# Not `set -e`: the site scripts that setup lines source often have harmless failures inside.
_STOP_AT_FAILURE = """\
edu_setup_failed() { echo "edu: setup failed: $2" | paste -sd ' ' >&2; exit "$1"; }
edu_depth=${#BASH_SOURCE[@]}
trap 'edu_status=$?; [ ${#BASH_SOURCE[@]} -gt $edu_depth ] ||
  edu_setup_failed $edu_status "$edu_line"' ERR"""


def setup_script(setup: str | Sequence[str] | None) -> str:
    """Bash that runs the `setup` lines in the current shell, and exits at the first that fails."""
    entries = [setup] if isinstance(setup, str) else list(setup or ())
    entries = [entry.strip() for entry in entries if entry.strip()]
    if not entries:
        return ""
    steps = [f'edu_line={shlex.quote(entry)}\neval "$edu_line"' for entry in entries]
    return "\n".join([_FIND_MODULE, _STOP_AT_FAILURE, *steps, "trap - ERR", ""])


class ShellSettings(SolverSettings):
    command: str = Field(min_length=1, description="Run by bash in the case folder.")
    setup: str | list[str] = Field(
        default_factory=list,
        description="Shell lines to run first, such as `module load`. One that fails ends the "
        "attempt.",
    )
    licence_pattern: str | None = Field(
        default=None,
        description="Regular expression for the solver's message that it got no licence.",
    )
    fatal_pattern: str | None = Field(
        default=None,
        description="Regular expression for a line by which any log shows that a run is spoilt.",
    )
    harmless_pattern: str | None = Field(
        default=None,
        description="Regular expression for lines of a log that look fatal and are not, or for "
        "the name of a log to pass over.",
    )

    @field_validator("licence_pattern", "fatal_pattern", "harmless_pattern")
    @classmethod
    def _compiles(cls, pattern: str | None) -> str | None:
        if pattern is not None:
            check_pattern(pattern)
        return pattern


class ShellSolver(Solver):
    """Runs `setup`, then `command`. A subclass that overrides `prepare` calls this one last."""

    def __init__(self, settings: ShellSettings, study: Study) -> None:
        for name in re.findall(r"\{\{\s*(\w+)", settings.command):
            if name in study.names or name in settings.constants:
                raise UserError(
                    f"simulator.command: '{name}' is not filled in here. Put the placeholder in "
                    "a script in the template, or read params.json."
                )
        self._shell = settings

    def script(self) -> str:
        return self.step_script(self._shell.command)

    def step_script(self, command: str) -> str:
        return setup_script(self._shell.setup) + super().step_script(command)

    def prepare(self, folder: Path) -> None:
        mark_logs(folder)

    def logs(self, folder: Path, log: Path) -> Logs:
        """What this attempt wrote to any log, but for what the user calls harmless."""
        logs = attempt_lines(folder, log)
        if not self._shell.harmless_pattern:
            return logs
        is_harmless = re.compile(self._shell.harmless_pattern).search
        return {
            path: [line for line in lines if not is_harmless(line)]
            for path, lines in logs.items()
            if path == log or not is_harmless(path.name)
        }

    def judge(self, folder: Path, log: Path, exit_code: int | None) -> Verdict:
        logs = self.logs(folder, log)
        return replace(self.judge_by(logs, folder, log, exit_code), logs=logs)

    def judge_by(self, logs: Logs, folder: Path, log: Path, exit_code: int | None) -> Verdict:
        """A subclass gives this, or `judge` itself."""
        raise NotImplementedError(f"{type(self).__name__} has neither judge nor judge_by")

    def signs(self) -> Signs:
        """This solver's, any program's, and the user's."""
        users = (self._shell.fatal_pattern, self._shell.licence_pattern)
        return self.SIGNS | ANY_PROGRAM | Signs(*((each,) if each else () for each in users))


def every_solvers_signs() -> Signs:
    return reduce(or_, (solver.SIGNS for solver in solver_classes()), ANY_PROGRAM)


def licence_refusal(lines: Sequence[str], pattern: str | None = None) -> str | None:
    """The last of these lines that refuses any solver's licence, unless one was granted after."""
    signs = every_solvers_signs() | Signs(licence=(pattern,) if pattern else ())
    refusal = signs.licence_refusal({Path(): lines})
    return refusal.text[:300] if refusal else None
