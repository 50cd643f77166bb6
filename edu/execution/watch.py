"""Runs the solver for one attempt, and watches over it."""

import os
import subprocess
import sys
import threading
import time
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from edu import processes
from edu.campaign.store.case import Attempt, Case, Outcome
from edu.execution.settle import ATTEMPT_VARIABLE
from edu.files import read_json
from edu.solvers.base import Solver

BEAT_SECONDS = 15
GRACE_SECONDS = 3


@dataclass
class Watch:
    solver: Solver
    case: Case
    attempt: Attempt
    terminated: threading.Event
    stop_at: float | None
    """When, on the monotonic clock, to ask for a checkpoint."""
    stall_seconds: float | None

    def run(self) -> tuple[int | None, tuple[Outcome, str] | None]:
        """The solver's exit code, or else why it was cut off."""
        with self.attempt.log.open("ab") as log:
            child = subprocess.Popen(
                ["bash", "-c", self.solver.script()],
                cwd=self.case.folder,
                env=self._environment(),
                stdin=subprocess.DEVNULL,
                stdout=log,
                stderr=log,
            )
        try:
            return self._follow(child)
        finally:
            # Whatever it left behind would share the folder with the next attempt.
            own = processes.marked(ATTEMPT_VARIABLE, self.attempt.start.token)
            processes.end(own, GRACE_SECONDS)
            child.kill()

    def _environment(self) -> dict[str, str]:
        shape = read_json(self.case.rendered_file)
        return os.environ | {
            "PATH": os.pathsep.join([*os.get_exec_path(), str(Path(sys.executable).parent)]),
            "EDU_CASE": str(self.case.number),
            "EDU_TASKS": str(shape["tasks"]),
            "EDU_NODES": str(shape["nodes"]),
            ATTEMPT_VARIABLE: self.attempt.start.token,
        }

    def _follow(
        self, child: subprocess.Popen[bytes]
    ) -> tuple[int | None, tuple[Outcome, str] | None]:
        interval = min(BEAT_SECONDS, (self.stall_seconds or float("inf")) / 4)
        looked_at = time.monotonic()
        written, silence = None, 0.0
        while True:
            with suppress(subprocess.TimeoutExpired):
                child.wait(0.25)
            if child.returncode:
                # A scheduler signals the solver and us in no fixed order.
                self.terminated.wait(1 if self.attempt.start.job else 0.1)
            if self.terminated.is_set():
                return None, ("interrupted", "the job was told to end")
            if child.returncode is not None:
                return child.returncode, None
            now = time.monotonic()
            if self.stop_at is not None and now >= self.stop_at:
                with suppress(OSError):
                    self.solver.request_stop(self.case.folder)
                    self.stop_at = None
            if now - looked_at < interval:
                continue
            looked_at = now
            with suppress(OSError):
                self.attempt.beat()
            if self.stall_seconds is None:
                continue
            if (size := self._written()) != written:
                written, silence = size, 0.0
                continue
            silence += interval  # not by the clock, which runs on while a job is suspended
            if silence >= self.stall_seconds:
                return None, ("stalled", f"the solver wrote nothing for {self.stall_seconds:g} s")

    def _written(self) -> tuple[int, float]:
        """Changes whenever the solver writes to its folder or its log."""
        files = [self.attempt.log]
        for parent, folders, names in os.walk(self.case.folder):
            folders[:] = [name for name in folders if Path(parent, name) != self.case.records]
            files += [Path(parent, name) for name in names]
        size, newest = 0, 0.0
        for file in files:
            with suppress(OSError):
                status = file.lstat()
                size, newest = size + status.st_size, max(newest, status.st_mtime)
        return size, newest
