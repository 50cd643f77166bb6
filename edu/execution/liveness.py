"""Whether anything may still be at work in a case's folder."""

import os
import time
from collections.abc import Callable, Iterator
from contextlib import suppress
from pathlib import Path

import psutil

from edu import processes
from edu.campaign.store.attempt import Attempt

ATTEMPT_VARIABLE = "EDU_ATTEMPT"
BEAT_SECONDS = 5
# How long a sign of life stays fresh, where the attempt's processes can be seen and where not.
QUIET_SECONDS, SILENCE_SECONDS = 10, 60
CLOCK_SKEW_SECONDS = 600


def is_live(attempt: Attempt) -> bool:
    """Whether an attempt may still be at work. What its scheduler says is no part of this."""
    if attempt.end or is_of_another_copy(attempt):
        return False
    if attempt.process.is_visible():
        if attempt.process.is_alive() or survivors(attempt):
            return True
        return _is_fresh(last_written(attempt.case_folder, attempt.log), QUIET_SECONDS)
    return _is_fresh(attempt.last_seen, SILENCE_SECONDS) or _is_fresh(
        last_written(attempt.case_folder, attempt.log), SILENCE_SECONDS
    )


def _is_fresh(moment: float, seconds: float) -> bool:
    return abs(time.time() - moment) < seconds


def stirs(attempt: Attempt) -> bool:
    """Watch an unseen attempt for a sign of life, since clocks differ and a date can mislead."""
    if attempt.end or attempt.process.is_visible() or is_of_another_copy(attempt):
        return False
    first = attempt.last_seen
    return _is_fresh(first, CLOCK_SKEW_SECONDS) and wait_until(
        lambda: attempt.last_seen != first, 4 * BEAT_SECONDS
    )


def is_of_another_copy(attempt: Attempt) -> bool:
    """A copied campaign's records name the original's jobs and processes."""
    with suppress(OSError, psutil.Error):
        where = attempt.start.folder
        if not where and attempt.process.is_alive():
            where = psutil.Process(attempt.process.pid).cwd()
        return bool(where) and not Path(where).samefile(attempt.case_folder)
    return False


def survivors(attempt: Attempt) -> list[psutil.Process]:
    """The attempt's processes on this machine, even those that shed its environment."""
    found = processes.marked(ATTEMPT_VARIABLE, attempt.start.token)
    folder = attempt.case_folder.resolve()
    for process in psutil.process_iter():
        with suppress(psutil.Error, OSError):
            if (
                process not in found
                and Path(process.cwd()).is_relative_to(folder)
                and os.getsid(process.pid) == attempt.process.pid
            ):
                found.append(process)
    return found


def files_of(folder: Path) -> Iterator[Path]:
    """All that the solver may write: the campaign's own logs are left out."""
    for parent, folders, names in os.walk(folder):
        if Path(parent) == folder and "attempts" in folders:
            folders.remove("attempts")
        yield from (Path(parent, name) for name in names)


def last_written(folder: Path, log: Path) -> float:
    return signature([log, *files_of(folder)])[1]


def signature(files: list[Path]) -> tuple[int, float]:
    """Their total size and newest date, which change whenever one is written to."""
    size, newest = 0, 0.0
    for file in files:
        with suppress(OSError):
            status = file.lstat()
            size, newest = size + status.st_size, max(newest, status.st_mtime)
    return size, newest


def wait_until(condition: Callable[[], bool], seconds: float = float("inf")) -> bool:
    began = time.monotonic()
    while not condition():
        waited = time.monotonic() - began
        if waited >= seconds:
            return False
        time.sleep(min(0.1 + waited / 20, 10))
    return True
