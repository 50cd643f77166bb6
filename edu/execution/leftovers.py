"""Processes that outlive the command: a solver sent to the background, or an idle helper."""

import ctypes
import os
import time
from collections.abc import Callable
from contextlib import suppress

import psutil

# An idle process is a helper after this long; but a solver may pause for longer once it has
# been seen at work, or while there is nothing yet to show for the run.
IDLE_SECONDS, WAITING_SECONDS, PAUSE_SECONDS = 10, 60, 600
BUSY_SHARE = 0.1
# Their ranks work on other nodes, while they themselves only wait.
LAUNCHERS = ("srun", "mpirun", "mpiexec", "mpiexec.hydra", "orterun", "prterun")
_PR_SET_CHILD_SUBREAPER = 36


def keep_orphans() -> None:
    """Have Linux make our orphaned descendants our children, so that none can slip away."""
    with suppress(OSError, AttributeError):
        ctypes.CDLL(None).prctl(_PR_SET_CHILD_SUBREAPER, 1, 0, 0, 0)


def descendants() -> list[psutil.Process]:
    found = []
    for process in psutil.Process().children(recursive=True):
        with suppress(psutil.Error):
            if process.status() != psutil.STATUS_ZOMBIE:
                found.append(process)
    return found


def reap(spared: int) -> list[int]:
    """The exit codes of the orphans that have ended."""
    codes = []
    for process in psutil.Process().children():
        with suppress(ChildProcessError):
            pid, status = os.waitpid(process.pid, os.WNOHANG) if process.pid != spared else (0, 0)
            if pid:
                codes.append(os.waitstatus_to_exitcode(status))
    return codes


class Leftovers:
    """`written` changes whenever something is written that could change the run's result."""

    def __init__(self, written: Callable[[], object], *, looks_finished: bool) -> None:
        self.has_worked = False
        self._written = written
        self._last_written = written()
        self._patience = IDLE_SECONDS if looks_finished else WAITING_SECONDS
        self._cpu_seconds: dict[psutil.Process, float] = {}
        self._looked_at = self._active_at = time.monotonic()

    def are_at_work(self) -> bool:
        now, alive, written = time.monotonic(), descendants(), self._written()
        is_busy = self._are_busy(alive, now - self._looked_at)
        if is_busy or written != self._last_written:
            self._active_at, self.has_worked, self._patience = now, True, PAUSE_SECONDS
        self._looked_at, self._last_written = now, written
        return bool(alive) and now - self._active_at < self._patience

    def _are_busy(self, alive: list[psutil.Process], seconds: float) -> bool:
        used, has_launcher = 0.0, False
        for process in alive:
            with suppress(psutil.Error):
                total = sum(process.cpu_times()[:2])
                used += total - self._cpu_seconds.get(process, total)
                self._cpu_seconds[process] = total
                has_launcher |= process.name() in LAUNCHERS
        return has_launcher or used > BUSY_SHARE * max(seconds, 0.5)
