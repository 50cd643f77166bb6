"""Telling whether a recorded process still lives, and ending one's own."""

import os
import socket
import threading
from collections.abc import Callable
from concurrent.futures import Future
from contextlib import suppress
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import TypeVar

import psutil

T = TypeVar("T")


@cache
def _pid_space() -> str:
    """Containers can share a host name and still not see each other's processes."""
    try:
        return os.readlink("/proc/self/ns/pid")
    except OSError:
        return ""


def _birth(pid: int) -> str | None:
    """What tells this process from a later one with its number; None if it has ended."""
    try:
        process = psutil.Process(pid)
        if process.status() == psutil.STATUS_ZOMBIE:
            return None
        if not psutil.LINUX:
            return str(round(process.create_time()))
        # Ticks since boot: unlike create_time, they stay put when the clock is set.
        return Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()[19]
    except (psutil.Error, OSError):
        return None


@dataclass(frozen=True)
class Process:
    host: str
    pid: int
    birth: str | None
    pid_space: str
    user: int

    @classmethod
    def current(cls) -> "Process":
        pid = os.getpid()
        return cls(socket.gethostname(), pid, _birth(pid), _pid_space(), os.getuid())

    def is_visible(self) -> bool:
        """Whether `is_alive` can know. Shared hosts often hide other users' processes."""
        here = (socket.gethostname(), _pid_space(), os.getuid())
        return (self.host, self.pid_space, self.user) == here

    def is_alive(self) -> bool:
        return self.is_visible() and self.birth is not None and _birth(self.pid) == self.birth

    def is_stopped(self) -> bool:
        """As by Ctrl-Z."""
        with suppress(psutil.Error):
            return psutil.Process(self.pid).status() == psutil.STATUS_STOPPED
        return False

    def __str__(self) -> str:
        return f"process {self.pid} on {self.host}"


def in_a_thread(work: Callable[[], T]) -> Future[T]:
    """Unlike a pool's, this thread does not keep the process from ending."""
    future: Future[T] = Future()

    def run() -> None:
        try:
            future.set_result(work())
        except BaseException as error:
            future.set_exception(error)

    threading.Thread(target=run, daemon=True).start()
    return future


def marked(variable: str, value: str) -> list[psutil.Process]:
    """The processes that inherited this variable, including those that lost their parent."""
    found = []
    for process in psutil.process_iter():
        with suppress(psutil.Error, OSError):
            if process.environ().get(variable) == value:
                found.append(process)
    return found


def end(processes: list[psutil.Process], grace_seconds: float) -> None:
    """Ask the processes to end, and kill those that have not after the grace."""
    for process in processes:
        with suppress(psutil.Error):
            process.terminate()
    for process in psutil.wait_procs(processes, timeout=grace_seconds)[1]:
        with suppress(psutil.Error):
            process.kill()
