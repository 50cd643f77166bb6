"""Any program, started by a shell command."""

import os
import shlex
from pathlib import Path

from pydantic import Field

from edu.files import read_json, replace_file, to_json
from edu.solvers.base import Reading, Study, Verdict
from edu.solvers.declared import DeclaredOutput, matching_files
from edu.solvers.logs import Logs, Message, is_named_like_a_log, last_words, mark_logs
from edu.solvers.outputs import OUTPUTS, Outputs
from edu.solvers.proof import Proof
from edu.solvers.shell import ShellSettings, ShellSolver, every_solvers_signs, setup_script
from edu.solvers.signs import Signs

_GIVEN = ".given.json"
_BEGUN = ".command-begun"
_SUCCEEDED = "edu: the command succeeded"
# A program may close its tables this long after it has said that it is done.
_CLOSING_SECONDS = 2


class CommandSettings(ShellSettings):
    command: str = Field(
        min_length=1,
        description="Run by bash in the case folder. It leaves `outputs.json` (name to number), "
        "unless `outputs` says where the values are.",
    )
    outputs: dict[str, DeclaredOutput] = Field(
        default_factory=dict, description="Outputs to read from the solver's own files, by name."
    )
    checkpoints: str | None = Field(
        None,
        description="Glob of the restart files that the command continues from. An attempt that "
        "writes a newer one has made progress.",
    )
    finished_when: Proof | None = Field(
        None,
        description="What shows that the solver ran to its end, such as `{file: log.solver, "
        "pattern: ^End}`. Without it, an exit status of 0 is believed.",
    )


class CommandSolver(ShellSolver):
    """Parameters reach the command through `params.json` and the template, never the shell."""

    Settings = CommandSettings

    def __init__(self, settings: CommandSettings, study: Study) -> None:
        super().__init__(settings, study)
        self._settings = settings
        self._outputs = Outputs(settings.outputs, study.outputs, study.curves)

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
        self._outputs.set_aside(folder)
        given = [os.path.relpath(file, folder) for file in self._outputs.files(folder)]
        if given and not (folder / _BEGUN).exists():
            replace_file(folder / _GIVEN, to_json(given))
        mark_logs(folder, also=self._proof_files(folder))

    def signs(self) -> Signs:
        """The command may start any program that has a solver of its own."""
        return super().signs() | every_solvers_signs()

    def judge_by(self, logs: Logs, folder: Path, log: Path, exit_code: int | None) -> Verdict:
        signs = self.signs()
        succeeded = exit_code == 0 or (exit_code is None and _SUCCEEDED in logs[log])
        logs = {**logs, log: [line for line in logs[log] if line != _SUCCEEDED]}
        verdict = self._by_its_files(folder, log, exit_code, succeeded)
        fatal, refusal = signs.fatal_message(logs), signs.licence_refusal(logs)
        is_finished = verdict.state == "finished"
        if refusal and is_finished and not self._gave_up(refusal, logs, folder, log):
            refusal = None
        if is_finished and not (fatal or refusal):
            return verdict
        if refusal:
            return Verdict("licence", refusal.quoted(folder, log))
        if fatal and succeeded:
            mend = " (if that is harmless, set simulator.harmless_pattern)" if is_finished else ""
            reason = f"the command ended with status 0 after {fatal.quoted(folder, log)}{mend}"
            return Verdict("crashed", reason)
        if is_finished or exit_code:
            words = fatal or last_words(logs, self.needed_files(folder))
            ending = "was cut off" if exit_code is None else f"ended with status {exit_code}"
            quote = f": {words.quoted(folder, log)}" if words else ""
            return Verdict("crashed", f"the command {ending}{quote}")
        return verdict

    def read(self, folder: Path) -> Reading:
        return self._outputs.read(folder)

    def progress(self, folder: Path) -> float | None:
        if not self._settings.checkpoints:
            return None
        files = matching_files(folder, self._settings.checkpoints)
        return max((file.stat().st_mtime for file in files), default=None)

    def needed_files(self, folder: Path) -> list[Path]:
        return list(dict.fromkeys([*self._outputs.files(folder), *self._proof_files(folder)]))

    def check(self, folder: Path) -> list[str]:
        return self._outputs.template_faults(folder)

    def advice(self) -> list[str]:
        growing = [
            output.file or "the command's log"
            for output in self._settings.outputs.values()
            if output.column or not output.file or is_named_like_a_log(Path(output.file).name)
        ]
        if self._settings.finished_when or not growing:
            return self._outputs.advice()
        return [
            *self._outputs.advice(),
            f"Outputs are read from {growing[0]}, where half a run would leave a number too. Say "
            "what shows a whole run, as in simulator.finished_when: {file: log, pattern: ^End}.",
        ]

    def _by_its_files(
        self, folder: Path, log: Path, exit_code: int | None, succeeded: bool
    ) -> Verdict:
        """The verdict from the exit status, the proof and the outputs, but for any message."""
        proof, declared = self._settings.finished_when, self._settings.outputs
        proven_at, lack = proof.look(folder, log) if proof else (None, "")
        # A table that grew after the proof was given may be half written.
        is_proven = proven_at is not None and all(
            path.stat().st_mtime <= proven_at + _CLOSING_SECONDS
            for path in self._outputs.files(folder)
            if path.name != OUTPUTS
        )
        stale = self._left_from_earlier(folder)
        if succeeded:
            if lack:
                reason = f"the command ended with status 0, but {lack} (simulator.finished_when)"
                return Verdict("stopped", reason)
            # A misspelt name is no better after another run, and `after` has yet to make its part.
            is_readable = declared or self._settings.after or not self._outputs.needed
            if not stale and (is_readable or (folder / OUTPUTS).exists()):
                return Verdict("finished", is_proven=is_proven, proven_at=proven_at)
            missing = "; ".join(stale or self._outputs.find(folder, log).missing)
            return Verdict("crashed", f"the command ended with status 0, but {missing}")

        # A half-written log or table also gives a number, so without a proof only outputs.json
        # can vouch for a run that was cut off. Without a log the command never began.
        was_cut_off = exit_code is None or (is_proven and not 0 < exit_code <= 128)
        can_vouch = is_proven or (self._outputs.needed and not (proof or declared))
        if was_cut_off and log.exists() and not stale and can_vouch:
            is_left_to_after = is_proven and self._settings.after
            if is_left_to_after or not self._outputs.find(folder, log).missing:
                return Verdict("finished", is_proven=is_proven, proven_at=proven_at)
        return Verdict("crashed", "the command was cut off before it had finished")

    def _gave_up(self, refusal: Message, logs: Logs, folder: Path, log: Path) -> bool:
        """Whether a script went on without its solver, and not the solver after a wait."""
        if not self._settings.after:
            if self._outputs.find(folder, log).missing:
                return True
            if refusal.log == log or not all(each.file for each in self._settings.outputs.values()):
                return False
        refused = refusal.log.stat().st_mtime_ns
        went_on = any(path.stat().st_mtime_ns >= refused for path in self.needed_files(folder))
        return refusal.text in logs[refusal.log][-5:] and not went_on

    def _proof_files(self, folder: Path) -> list[Path]:
        return self._settings.finished_when.files(folder) if self._settings.finished_when else []

    def _left_from_earlier(self, folder: Path) -> list[str]:
        """A script that skips the solver when its log exists would pass off half a run."""
        may_be_afters = self._settings.after and any(folder.glob("attempts/after-*.log"))
        if may_be_afters or not (folder / _BEGUN).exists():
            return []
        begun = (folder / _BEGUN).stat().st_mtime_ns
        declared = self._settings.outputs
        old = {
            name: files
            for name, output in declared.items()
            if (files := output.files(folder))
            and all(file.stat().st_ctime_ns < begun for file in files)
        }
        # An earlier step may give some outputs, such as a mesh's size, but not all.
        has_worked = len(old) < len(declared) or (folder / OUTPUTS).exists()
        given = ["params.json", *((has_worked and read_json(folder / _GIVEN)) or ())]
        return [
            f"{declared[name].file}, with '{name}', is left from an earlier attempt"
            for name, files in old.items()
            if name in self._outputs.needed and not {folder / x for x in given}.issuperset(files)
        ]
