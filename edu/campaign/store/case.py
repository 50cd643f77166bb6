"""One case's folder: its parameters, its attempts and its result."""

import os
import time
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any, Literal

from edu.errors import UserError
from edu.files import read_json, to_json, write_once
from edu.processes import Process

Outcome = Literal[
    "finished", "stopped", "licence", "disk-full", "interrupted",
    "crashed", "stalled", "timeout", "out-of-memory",
]  # fmt: skip


@dataclass(frozen=True)
class Result:
    status: Literal["ok", "misfire", "failed"]
    outputs: dict[str, float] = field(default_factory=dict)
    units: dict[str, str] = field(default_factory=dict)
    reason: str = ""
    source: str = "solver"
    log_tail: str = ""


@dataclass(frozen=True)
class Start:
    time: float
    scheduler: str
    job: str | None
    process: dict[str, Any]
    cores: int
    progress: float | None
    token: str
    """In the environment of all of the attempt's processes."""
    job_log_offset: int = 0


@dataclass(frozen=True)
class End:
    time: float
    outcome: Outcome
    reason: str = ""
    exit_code: int | None = None
    """None if the solver was cut off from outside."""
    progressed: bool = False


@dataclass(frozen=True)
class Attempt:
    folder: Path
    number: int
    start: Start
    end: End | None = None

    def file(self, suffix: str) -> Path:
        return self.folder / f"{self.number:03d}.{suffix}"

    @property
    def log(self) -> Path:
        return self.file("log")

    @property
    def process(self) -> Process:
        return Process(**self.start.process)

    def beat(self) -> None:
        os.utime(self.file("start.json"))

    @property
    def last_seen(self) -> float:
        return self.end.time if self.end else self.file("start.json").stat().st_mtime

    @property
    def cpu_hours(self) -> float:
        return max(0.0, self.last_seen - self.start.time) * self.start.cores / 3600

    def close(self, end: End) -> None:
        write_once(self.file("end.json"), to_json(asdict(end)))


class Case:
    RECORDS = "attempts"

    def __init__(self, folder: Path, number: int) -> None:
        self.folder = folder
        self.number = number
        self.records = folder / self.RECORDS
        self.params_file = folder / "params.json"
        self.result_file = folder / "result.json"
        self.rendered_file = self.records / "rendered.json"
        self.submitted_file = self.records / "submitted"

    def __str__(self) -> str:
        return f"case {self.number}"

    def is_finished(self) -> bool:
        return self.result() is not None

    def result(self) -> Result | None:
        """None also for a file of that name that a solver wrote for itself."""
        try:
            stored = read_json(self.result_file)
        except UserError:
            return None
        is_ours = isinstance(stored, dict) and stored.keys() == Result.__annotations__.keys()
        return Result(**stored) if is_ours else None

    def record(self, result: Result) -> None:
        if self.result_file.exists() and not self.is_finished():
            self.result_file.replace(self.folder / "result.solver.json")
        write_once(self.result_file, to_json(asdict(result)))

    def reopen(self) -> None:
        """Take back the result, if there is one, and let the attempts so far no longer count."""
        self.submitted_file.unlink(missing_ok=True)
        last = self.last_attempt()
        if last and self.is_finished():
            self.result_file.replace(last.file("result.json"))
        elif last:
            write_once(last.file("result.json"), to_json(None))

    def attempts(self) -> list[Attempt]:
        found = []
        for file in self.records.glob("[0-9]*.start.json"):
            number = int(file.name.split(".")[0])
            end = read_json(file.with_name(f"{number:03d}.end.json"))
            start = Start(**read_json(file))
            found.append(Attempt(self.records, number, start, End(**end) if end else None))
        return sorted(found, key=lambda attempt: attempt.number)

    def last_attempt(self) -> Attempt | None:
        return next(reversed(self.attempts()), None)

    def attempts_since_retry(self) -> list[Attempt]:
        """Since `reopen`, which files the result under the last attempt's number."""
        since: list[Attempt] = []
        for attempt in self.attempts():
            since = [] if attempt.file("result.json").exists() else [*since, attempt]
        return since

    def claim(self, after: Attempt | None, start: Start) -> Attempt | None:
        """Begin the attempt that follows `after`. Of several claimants, only one gets it."""
        attempt = Attempt(self.records, after.number + 1 if after else 1, start)
        return attempt if write_once(attempt.file("start.json"), to_json(asdict(start))) else None

    def set_aside(self, shelf: Path) -> None:
        """Empty the folder for a fresh start. Nothing is deleted."""
        self.rendered_file.unlink(missing_ok=True)  # from here on, no job starts in it
        place = (
            shelf / f"{self.folder.name}-{time.strftime('%Y%m%d-%H%M%S')}-{time.time_ns() % 10**6}"
        )
        place.mkdir(parents=True)
        # The result goes last: cut short, this leaves a case that is as finished as before.
        for entry in sorted(self.folder.iterdir(), key=lambda entry: entry == self.result_file):
            entry.rename(place / entry.name)


def tail(log: Path, lines: int = 20) -> str:
    try:
        with log.open("rb") as file:
            file.seek(max(0, log.stat().st_size - 4000))
            text = file.read().decode(errors="replace").replace("\0", "")
    except OSError:
        return ""
    return "\n".join(text.rstrip().splitlines()[-lines:])
