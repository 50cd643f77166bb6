"""Runs one attempt, and watches over it."""

import os
import subprocess
import sys
import threading
import time
from contextlib import suppress
from dataclasses import dataclass, field, replace
from pathlib import Path

from edu import processes
from edu.campaign.config import PREPARE
from edu.campaign.store.attempt import Attempt, Outcome
from edu.campaign.store.case import Case
from edu.execution import leftovers
from edu.execution.liveness import ATTEMPT_VARIABLE, BEAT_SECONDS, files_of, signature
from edu.execution.pace import PaceLog
from edu.files import has_room, read_json
from edu.solvers.base import Solver

FOLDER_LOST = "the case's folder was moved or deleted"
GRACE_SECONDS = 3
# A scheduler signals the solver and us in no fixed order.
SIGNAL_LAG_SECONDS = 0.5
PROBE_BYTES = 1 << 14


@dataclass(frozen=True)
class Seen:
    """What the watch saw. The fields are those of `Evidence`."""

    exit_code: int | None = None
    cut_off: tuple[Outcome, str] | None = None
    signalled_at: float | None = None
    wrote_after_signal: bool = False
    left_running: bool = False
    disk_is_full: bool = False
    disk_was_full: bool = False


class Termination(threading.Event):
    """Set when the job is told to end."""

    at = float("inf")

    def note(self, *_: object) -> None:
        self.at = min(self.at, time.time())
        self.set()


@dataclass
class Watch:
    solver: Solver
    case: Case
    attempt: Attempt
    terminated: Termination
    stop_at: float
    """When, on the monotonic clock, to ask for a checkpoint."""
    end_at: float
    """When the case has cost all that it may."""
    stall_seconds: float | None
    nearest: Path | None = None
    _has_asked: bool = False
    _disk_was_full: bool = False
    _looked_at: float = field(default_factory=time.monotonic)
    _silence: float = 0.0
    _quiet_looks: int = 0
    _written: object = None
    _cut_at: float = float("inf")

    def __post_init__(self) -> None:
        position = self.solver.position if self.attempt.step.name == "solver" else lambda _: None
        self._pace = PaceLog(self.attempt.file("pace"), lambda: position(self.case.folder))

    def run(self, script: str) -> Seen:
        leftovers.keep_orphans()
        with self.attempt.log.open("ab") as log:
            child = subprocess.Popen(
                ["bash", "-c", script],
                cwd=self.case.folder,
                env=self._environment(),
                stdin=subprocess.DEVNULL,
                stdout=log,
                stderr=log,
            )
        try:
            seen = self._follow(child)
            is_full = not self._has_room()  # asked at once: there may be room again in a moment
            if seen.exit_code == 0 and not is_full and leftovers.descendants():
                self.attempt.lingering_file.touch()  # in case we die before they end
                seen = self._follow_leftovers(child)
                self.attempt.lingering_file.unlink(missing_ok=True)
                is_full = not self._has_room()
        finally:
            # Whatever it left behind would share the folder with the next attempt.
            marked = processes.marked(ATTEMPT_VARIABLE, self.attempt.start.token)
            processes.end([*{*marked, *leftovers.descendants()}], GRACE_SECONDS)
            child.kill()
        self._pace.note(last=True)
        if seen.exit_code is None:
            signalled_at = min(self.terminated.at, self._cut_at) - SIGNAL_LAG_SECONDS
            has_written = signature(self._results())[1] > signalled_at
            seen = replace(seen, signalled_at=signalled_at, wrote_after_signal=has_written)
        return replace(seen, disk_is_full=is_full, disk_was_full=self._disk_was_full)

    def _environment(self) -> dict[str, str]:
        shape = read_json(self.case.rendered_file)
        given = {name: x for name, x in os.environ.items() if name != "EDU_NEAREST"}
        return given | {
            **({"EDU_NEAREST": str(self.nearest)} if self.nearest else {}),
            "PATH": os.pathsep.join([*os.get_exec_path(), str(Path(sys.executable).parent)]),
            "EDU_CASE": str(self.case.number),
            "EDU_OPERATING_POINT": "" if self.case.part == PREPARE else self.case.part,
            "EDU_TASKS": str(shape["tasks"]),
            "EDU_NODES": str(shape["nodes"]),
            ATTEMPT_VARIABLE: self.attempt.start.token,
        }

    def _follow(self, child: subprocess.Popen[bytes]) -> Seen:
        while True:
            with suppress(subprocess.TimeoutExpired):
                child.wait(0.25)
            if child.returncode or (child.returncode == 0 and self._is_near_its_limit()):
                self.terminated.wait(2 * SIGNAL_LAG_SECONDS if self.attempt.start.job else 0.1)
            if child.returncode is not None and not self.terminated.is_set():
                return Seen(child.returncode)
            if cause := self._tend(child):
                return Seen(None, cause)

    def _is_near_its_limit(self) -> bool:
        return time.monotonic() >= self.stop_at

    def _follow_leftovers(self, child: subprocess.Popen[bytes]) -> Seen:
        """A solver that was sent to the background is waited for as if it had not been."""
        verdict = self.solver.judge(self.case.folder, self.attempt.log, 0)
        if verdict.is_proven and self.attempt.step.name == "solver":
            return Seen(0)
        looks_finished = verdict.state == "finished"
        left = leftovers.Leftovers(
            lambda: signature(self._results() if looks_finished else self._everything()),
            looks_finished=looks_finished or self.attempt.step.name != "solver",
        )
        codes: list[int] = []
        leftovers.reap(child.pid)
        while left.are_at_work():
            time.sleep(0.5)
            codes += leftovers.reap(child.pid)
            if cause := self._tend(child):
                return Seen(None, cause, left_running=True)
        codes += leftovers.reap(child.pid)
        failure = next(filter(None, codes), 0) if left.has_worked else 0
        # Workers that all stay, and fall silent, hang. If one ended well, the rest only helped.
        hangs = left.has_worked and not codes and bool(leftovers.descendants())
        return Seen(failure if failure >= 0 else 128 - failure, left_running=hangs)

    def _tend(self, child: subprocess.Popen[bytes]) -> tuple[Outcome, str] | None:
        """Do what is due, and say why the attempt must be cut off, if it must."""
        self._pace.note()
        cause = self._cause_to_cut(child)
        if cause:
            self._cut_at = time.time()
        return cause

    def _cause_to_cut(self, child: subprocess.Popen[bytes]) -> tuple[Outcome, str] | None:
        now = time.monotonic()
        if self.terminated.is_set():
            return "interrupted", "the job was told to end"
        if now >= self.end_at:
            return "interrupted", "the case reached job.max_cpu_hours"
        if now >= self.stop_at and not self._has_asked:
            with suppress(OSError):
                self._has_asked = self.solver.request_stop(self.case.folder) is not False
        interval = min(BEAT_SECONDS, (self.stall_seconds or float("inf")) / 4)
        if now - self._looked_at < interval:
            return None
        self._looked_at = now
        with suppress(OSError):
            self.attempt.beat()
        if child.returncode is None:
            leftovers.reap(child.pid)
        if not self.case.has_folder():
            return "interrupted", FOLDER_LOST
        self._disk_was_full |= not self._has_room()
        # Not by the clock, which runs on while a job is suspended.
        self._silence += interval
        if self.stall_seconds and self._has_stalled(self.stall_seconds):
            return "stalled", f"the solver wrote nothing for {self.stall_seconds:g} s"
        return None

    def _has_stalled(self, limit: float) -> bool:
        """Looks at a folder of many files only a few times for each `limit`."""
        if self._silence < limit / 4:
            return False
        written = signature(self._everything())
        self._quiet_looks = self._quiet_looks + 1 if written == self._written else 0
        self._written, self._silence = written, 0.0
        return self._quiet_looks >= 4

    def _has_room(self) -> bool:
        return not self.case.logs.exists() or has_room(self.case.logs, PROBE_BYTES)

    def _everything(self) -> list[Path]:
        return [self.attempt.log, *files_of(self.case.folder)]

    def _results(self) -> list[Path]:
        needed = self.solver.needed_files(self.case.folder)
        return list(files_of(self.case.folder)) if needed is None else needed
