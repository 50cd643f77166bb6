"""One driver for a campaign, on any number of login nodes, with no lock left to clear.

Each driver takes the next number in `drivers/`, and the highest holds the campaign. It shows
that it lives by touching its file, which works on a full disk and needs no `flock`.
"""

import os
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import asdict
from pathlib import Path

from edu.errors import UserError
from edu.files import read_json, to_json, write_once
from edu.processes import Process

BEAT_SECONDS = 2.0
SILENCE_SECONDS = 40.0
CLOCK_SKEW_SECONDS = 600.0


def _newest(directory: Path) -> Path | None:
    return max(directory.glob("drivers/[0-9]*.json"), key=lambda f: int(f.stem), default=None)


def _last_beat(file: Path) -> float:
    with file.open("rb") as opened:  # opening makes an NFS client ask the server
        return os.fstat(opened.fileno()).st_mtime


def _is_released(file: Path) -> bool:
    return file.with_suffix(".done").exists()


def current_driver(directory: Path) -> Process | None:
    """The driver that seems to be running, without waiting to be sure."""
    file = _newest(directory)
    if file is None or _is_released(file):
        return None
    holder = Process(**read_json(file))
    if holder.is_visible():
        # A copied folder has a live driver's file, which nobody touches.
        is_beating = holder.is_stopped() or time.time() - _last_beat(file) < CLOCK_SKEW_SECONDS
        return holder if holder.is_alive() and is_beating else None
    return holder if time.time() - _last_beat(file) < SILENCE_SECONDS else None


class DriverLock:
    def __init__(self, directory: Path, announce: Callable[[str], None] = print) -> None:
        self.directory = directory
        self.announce = announce
        self.file: Path | None = None

    def acquire(self) -> None:
        while self.file is None:
            newest = _newest(self.directory)
            if newest and self._is_held(newest):
                raise UserError(
                    f"{self.directory} already has a driver: {Process(**read_json(newest))}. "
                    "Let it run, or end it first; its jobs go on either way."
                )
            file = self.directory / "drivers" / f"{int(newest.stem) + 1 if newest else 1}.json"
            if write_once(file, to_json(asdict(Process.current()))):
                self.file = file
        threading.Thread(target=self._beat, args=[self.file], daemon=True).start()

    def _is_held(self, file: Path) -> bool:
        holder = Process(**read_json(file))
        if _is_released(file):
            return False
        if holder.is_visible():
            # A copied folder has a live driver's file, which nobody touches.
            return holder.is_alive() and (holder.is_stopped() or self._beats(file, 5))
        if time.time() - _last_beat(file) > CLOCK_SKEW_SECONDS:
            return False
        self.announce(f"Checking for up to {SILENCE_SECONDS:g} s whether {holder} still drives.")
        return self._beats(file, SILENCE_SECONDS)

    def _beats(self, file: Path, patience: float) -> bool:
        first, deadline = _last_beat(file), time.monotonic() + patience
        while time.monotonic() < deadline and not _is_released(file):
            time.sleep(0.2)
            if _last_beat(file) != first:
                return True
        return False

    def _beat(self, file: Path) -> None:
        while self.file == file:
            with suppress(OSError):
                os.utime(file)
            time.sleep(BEAT_SECONDS)

    def is_lost(self) -> bool:
        """True if another driver took this one for dead, or the folder was moved."""
        return self.file is not None and _newest(self.directory) != self.file

    def release(self) -> None:
        file, self.file = self.file, None
        if file:
            with suppress(OSError):
                file.with_suffix(".done").touch()

    def __enter__(self) -> None:
        self.acquire()

    def __exit__(self, *_: object) -> None:
        self.release()
