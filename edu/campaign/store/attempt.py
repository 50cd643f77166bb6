"""One go at one step of a case: how it began and how it ended. Each is written once."""

import os
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any, Literal

from edu.files import to_json, write_once
from edu.processes import Process

Outcome = Literal[
    "finished", "stopped", "licence", "disk-full", "interrupted", "signalled",
    "crashed", "stalled", "timeout", "out-of-memory",
]  # fmt: skip
StepName = Literal["before", "solver", "after"]


@dataclass(frozen=True)
class Step:
    name: StepName = "solver"
    index: int = 0
    """Its place in the list `before` or `after`."""
    command: str = ""
    scripts: str = ""
    """A digest of the template's scripts that an `after` command runs."""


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
    step: Step = field(default_factory=Step)
    setup: list[str] = field(default_factory=list)
    nodes: list[str] = field(default_factory=list)
    share: float | None = None
    """Of the run, that was done before."""
    folder: str = ""
    """Where it ran, which tells a copied record from the original."""
    nearest: str | None = None
    """The name of the case that it may start from; empty if there was none."""


@dataclass(frozen=True)
class End:
    time: float
    outcome: Outcome
    reason: str = ""
    exit_code: int | None = None
    """None if the solver was cut off from outside."""
    progressed: bool = False
    share: float | None = None
    needs_proof: bool = False
    """Something spoke against it that only the solver's own proof of finishing outweighs."""
    signalled_at: float | None = None
    afresh: bool = False
    """It only rendered the case again, so no earlier step counts as done."""


@dataclass(frozen=True)
class Attempt:
    folder: Path
    """Of its records."""
    number: int
    start: Start
    end: End | None
    case_folder: Path

    def file(self, suffix: str) -> Path:
        return self.folder / f"{self.number:03d}.{suffix}"

    @property
    def step(self) -> Step:
        return self.start.step

    @property
    def log(self) -> Path:
        prefix = "" if self.step.name == "solver" else f"{self.step.name}-"
        return self.case_folder / "attempts" / f"{prefix}{self.number:03d}.log"

    @property
    def lingering_file(self) -> Path:
        """There while the command has returned, and processes of it have not."""
        return self.file("lingering")

    @property
    def process(self) -> Process:
        return Process(**self.start.process)

    def beat(self) -> None:
        os.utime(self.file("start.json"))

    @property
    def last_seen(self) -> float:
        if self.end:
            return self.end.time
        with self.file("start.json").open("rb") as file:  # opening makes NFS ask the server
            return os.fstat(file.fileno()).st_mtime

    @property
    def cpu_hours(self) -> float:
        return max(0.0, self.last_seen - self.start.time) * self.start.cores / 3600

    def close(self, end: End) -> None:
        write_once(self.file("end.json"), to_json(asdict(end)))

    def fall_short(self) -> None:
        """Note that the end which it may have reached has been moved."""
        write_once(self.file("short.json"), to_json({"outcome": "stopped"}))

    def vindicate(self) -> None:
        """Note that its files, looked at again, show that it finished after all."""
        write_once(self.file("finished.json"), to_json({"outcome": "finished"}))
