"""Any program, started by a shell command."""

import json
import math
import re
import shlex
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from pydantic import Field, field_validator

from edu.errors import UserError, suggestion
from edu.solvers.base import Reading, Solver, SolverSettings, Study, Verdict
from edu.solvers.declared import DeclaredOutput, check_pattern, matching_files, to_float
from edu.solvers.shell import licence_refusal, log_lines, setup_script
from edu.text import read_text

OUTPUTS = "outputs.json"
_STALE_OUTPUTS = "outputs.stale.json"
_BEGUN = ".command-begun"
_SUCCEEDED = "edu: the command succeeded"


class CommandSettings(SolverSettings):
    command: str = Field(
        min_length=1,
        description="Run by bash in the case folder. It leaves `outputs.json` (name to number), "
        "unless `outputs` says where the values are.",
    )
    setup: str | list[str] = Field(
        default_factory=list,
        description="Shell lines to run first, such as `module load`. One that fails ends the "
        "attempt.",
    )
    outputs: dict[str, DeclaredOutput] = Field(
        default_factory=dict, description="Outputs to read from the solver's own files, by name."
    )
    checkpoints: str | None = Field(
        None,
        description="Glob of the restart files that the command continues from. An attempt that "
        "writes a newer one has made progress.",
    )
    licence_pattern: str | None = Field(
        None, description="Regular expression for the solver's message that it got no licence."
    )

    @field_validator("licence_pattern")
    @classmethod
    def _compiles(cls, pattern: str | None) -> str | None:
        if pattern is not None:
            check_pattern(pattern)
        return pattern


@dataclass
class _Found:
    values: dict[str, Any] = field(default_factory=dict)
    missing: list[str] = field(default_factory=list)
    """Why needed outputs are absent."""


class CommandSolver(Solver):
    """Parameters reach the command through `params.json` and the template, never the shell."""

    Settings = CommandSettings

    def __init__(self, settings: CommandSettings, study: Study) -> None:
        for name in re.findall(r"\{\{\s*(\w+)", settings.command):
            if name in study.bounds or name in settings.constants:
                raise UserError(
                    f"simulator.command: '{name}' is not filled in here. Put the placeholder in "
                    "a script in the template, or read params.json."
                )
        self._settings = settings
        self._needed = study.outputs

    def script(self) -> str:
        return (
            (f": > {_BEGUN}\n" if self._settings.outputs else "")
            + setup_script(self._settings.setup)
            + f"edu_command={shlex.quote(self._settings.command)}\n"
            # No `||` after the subshell: it would switch off a `set -e` in the command.
            + '(eval "$edu_command")\n'
            + 'edu_status=$?\n[ "$edu_status" -eq 0 ] || exit "$edu_status"\n'
            + f"printf '\\n%s\\n' '{_SUCCEEDED}'\n"
        )

    def prepare(self, folder: Path) -> None:
        if (folder / OUTPUTS).exists():
            (folder / OUTPUTS).replace(folder / _STALE_OUTPUTS)

    def judge(self, folder: Path, log: Path, exit_code: int | None) -> Verdict:
        lines = log_lines(log)
        succeeded = exit_code == 0 or (exit_code is None and _SUCCEEDED in lines)
        # A half-written log or table also gives a number, so only outputs.json can vouch for
        # a run that was cut off. Without a log the command never began, and the file is stale.
        vouched = exit_code is None and log.exists() and not self._settings.outputs
        missing = self._find(folder, log).missing if succeeded or vouched else []
        stale = self._left_from_earlier(folder)
        missing += stale
        if (succeeded or vouched) and not missing:
            return Verdict("finished")
        if refusal := licence_refusal(lines, self._settings.licence_pattern):
            return Verdict("licence", refusal)
        if succeeded and not stale and (self._settings.outputs or (folder / OUTPUTS).exists()):
            return Verdict("finished")  # a misspelt name is no better after another run
        if succeeded:
            return Verdict("crashed", f"the command ended with status 0, but {'; '.join(missing)}")
        if exit_code is None:
            return Verdict("crashed", "the command was cut off before it had finished")
        last_words = f": {lines[-1][:300]}" if lines else ""
        return Verdict("crashed", f"the command ended with status {exit_code}{last_words}")

    def read(self, folder: Path) -> Reading:
        logs = matching_files(folder, "attempts/[0-9]*.log")
        found = self._find(folder, logs[-1] if logs else folder / "attempts" / "001.log")
        numbers = {name: _finite(value) for name, value in found.values.items()}
        outputs = {name: number for name, number in numbers.items() if number is not None}
        faults = found.missing + [
            f"output '{name}' is {json.dumps(found.values[name])[:80]}, not a finite number"
            for name in self._needed
            if name in found.values and name not in outputs
        ]
        units = {name: each.unit for name, each in self._settings.outputs.items() if each.unit}
        return Reading("failed" if faults else "ok", outputs, units, "; ".join(faults))

    def progress(self, folder: Path) -> float | None:
        if not self._settings.checkpoints:
            return None
        files = matching_files(folder, self._settings.checkpoints)
        return max((file.stat().st_mtime for file in files), default=None)

    def check(self, folder: Path) -> list[str]:
        return [
            f"the template already holds {path.relative_to(folder)}, from which '{name}' is "
            "read, so an old value could pass for a new one. Take it out of the template."
            for name, output in self._settings.outputs.items()
            if output.file
            for path in matching_files(folder, output.file)
            if path != folder / "params.json"
        ]

    def _find(self, folder: Path, log: Path) -> _Found:
        found = _Found()
        declared = self._settings.outputs
        from_json = [name for name in self._needed if name not in declared]
        try:
            found.values = _read_outputs(folder / OUTPUTS)
            found.missing = [
                f"{OUTPUTS} has no '{name}'. {suggestion(name, found.values).rstrip('.')}"
                for name in from_json
                if name not in found.values
            ]
        except UserError as error:
            found.missing = [f"'{name}' is missing: {error}" for name in from_json[:1]]
        for name, output in declared.items():
            try:
                found.values[name] = output.find(folder, log)
            except UserError as error:
                found.values.pop(name, None)
                if name in self._needed:
                    found.missing.append(f"'{name}' is missing: {error}")
        return found

    def _left_from_earlier(self, folder: Path) -> list[str]:
        """A script that skips the solver when its log exists would pass off half a run."""
        if not (folder / _BEGUN).exists():
            return []
        begun = (folder / _BEGUN).stat().st_mtime_ns
        return [
            f"{output.file}, with '{name}', is left from an earlier attempt"
            for name, output in self._settings.outputs.items()
            if name in self._needed
            and (files := matching_files(folder, output.file) if output.file else [])
            and all(file.stat().st_ctime_ns < begun for file in files)
            and output.file != "params.json"
        ]


def _read_outputs(path: Path) -> dict[str, Any]:
    if not path.exists():
        raise UserError(f"there is no {OUTPUTS}")
    # C, awk and Fortran print these in lower case, which JSON does not know.
    text = re.sub(r"(?i)(?<=:)\s*[-+]?(nan|inf|infinity)(?=\s*[,}])", "NaN", read_text(path))
    try:
        values = json.loads(text, parse_int=float)
    except (ValueError, RecursionError) as error:
        raise UserError(f"{OUTPUTS} is not valid JSON ({error})") from None
    if not isinstance(values, dict):
        raise UserError(f'{OUTPUTS} must map names to numbers, as in {{"drag": 0.31}}')
    return values


def _finite(value: Any) -> float | None:
    number = to_float(value) if isinstance(value, str) else value
    return number if isinstance(number, float) and math.isfinite(number) else None
