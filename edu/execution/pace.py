"""The course of an attempt: how far its run had come, and when."""

import time
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

from edu.solvers.base import Position

Course = list[tuple[float, float]]
"""Seconds since the attempt began, each with the share of the run that was done by then."""

SMALLEST_STEP = 0.005


class PaceLog:
    """Appends a line whenever the run has come noticeably further: at most about 200."""

    def __init__(self, file: Path, position: Callable[[], Position | None]) -> None:
        self._file, self._position = file, position
        self._began = time.monotonic()
        self._due = 1.0
        self._share = -1.0

    def note(self, *, last: bool = False) -> None:
        seconds = time.monotonic() - self._began
        if seconds < self._due and not last:
            return
        with suppress(Exception):  # a forecast is never worth a run
            position = self._position()
            if position and (last or position.share >= self._share + SMALLEST_STEP):
                self._share = position.share
                with self._file.open("a") as file:
                    file.write(f"{seconds:.1f} {position.share:.5f}\n")
        taken = time.monotonic() - self._began - seconds
        self._due = seconds + max(1, min(seconds / 50, 120), 100 * taken)


def read_course(file: Path) -> Course:
    """Without the lines that a crash or a full disk has spoilt."""
    course = []
    with suppress(OSError):
        for line in file.read_text(errors="replace").split("\n")[:-1]:
            with suppress(ValueError):
                seconds, share = map(float, line.split())
                if 0 <= share <= 1 and 0 <= seconds < float("inf"):
                    course.append((seconds, share))
    return course
