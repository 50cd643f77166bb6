"""What a campaign needs from a scheduler."""

import os
import pwd
import threading
import time
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Mapping, Sequence
from concurrent.futures import Future
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import Literal

from edu.errors import UserError
from edu.processes import in_a_thread

Cause = Literal["interrupted", "timeout", "out-of-memory", "crashed"]
Remark = tuple[Literal["passed", "warnings", "faults"], str]
ENDED = {
    "BOOT_FAIL", "CANCELLED", "COMPLETED", "DEADLINE", "FAILED",
    "NODE_FAIL", "OUT_OF_MEMORY", "PREEMPTED", "TIMEOUT",
}  # fmt: skip


@dataclass(frozen=True)
class Job:
    name: str
    """The same whenever the same case is run, which is how a live job is recognized."""
    folder: Path
    command: Sequence[str]
    log_folder: str
    """Relative to `folder`."""
    nodes: int = 1
    tasks: int = 1
    cpus_per_task: int = 1
    seconds: int = 3600
    memory: str | None = None
    exclude: Sequence[str] = ()
    """Nodes to keep away from, where others can run the job."""


@dataclass(frozen=True)
class Ending:
    """Why a job is no longer there. No cause means that it exited normally, or nobody knows."""

    cause: Cause | None = None
    detail: str = ""
    at: float | None = field(default=None, compare=False)
    """When it was signalled, if that is known."""


@dataclass(frozen=True)
class Listed:
    """A job as the queue shows it. Its `state` is PENDING, RUNNING, one of ENDED, or other."""

    id: str
    state: str
    reason: str
    name: str
    folder: str
    nodes: str = ""
    start: float | None = None
    """When it began or, while it waits, when the queue expects it to."""
    cluster: str = ""

    @property
    def is_live(self) -> bool:
        return self.state not in ENDED

    def belongs_in(self, folder: Path) -> bool:
        """False for the namesake in a copy of a campaign. A moved campaign's job is its own."""
        try:
            return Path(self.folder).samefile(folder)
        except OSError:
            return True


def own_user() -> str:
    """The owner of our jobs. After su or sudo, USER and LOGNAME may name someone else."""
    try:
        return pwd.getpwuid(os.getuid()).pw_name
    except KeyError:
        return str(os.getuid())


@dataclass(frozen=True)
class Site:
    """How one campaign uses the cluster."""

    job_prefix: str
    """How the names of the campaign's jobs begin."""
    resources: Mapping[str, str] = field(default_factory=dict)
    poll_seconds: float = 60
    users: Sequence[str] = ()
    """Everyone who may have submitted the campaign's jobs."""
    announce: Callable[[str], None] = print
    alert: Callable[[str], None] = print
    """Announces what needs a person."""
    directory: Path | None = None
    """The campaign's folder, for what a scheduler must remember."""
    particular: Callable[[Job], Mapping[str, str]] | None = None
    """Gives one job's resources, where they depend on the case or the attempt."""
    stopping: threading.Event = field(default_factory=threading.Event)

    def resources_for(self, job: Job) -> Mapping[str, str]:
        return self.particular(job) if self.particular else self.resources

    def pause(self, seconds: float) -> None:
        """Sleep, but raise UserError as soon as the driver is stopping."""
        if self.stopping.wait(seconds):
            raise UserError("The driver has stopped.")


class Scheduler(ABC):
    """The driver calls the methods, from many threads. A job calls the static ones."""

    shares_disk_cache = True
    """False if a job's files can take a while to become visible to the driver."""

    listing: Sequence[Listed] = ()
    """The campaign's jobs as they were last seen, so that a display costs the queue nothing."""

    def __init__(self, site: Site) -> None:
        self.site = site

    def jobs(self) -> Sequence[Listed]:
        """What the queue holds now, for `edu status` and `edu cancel`. UserError if unknown."""
        return ()

    def cancel(self, jobs: Sequence[Listed]) -> str:
        """End some of the `jobs`, and say what went wrong, if anything did."""
        return "this scheduler cannot cancel jobs" * bool(jobs)

    def try_request(self, job: Job) -> Iterable[Remark]:
        """For `edu check`: whether the job would be accepted. Nothing is submitted."""
        return ()

    def submit_driver(self, job: Job, stop_file: Path) -> str:
        """For `edu submit`: run the driver as a job that renews itself until that file exists."""
        raise UserError("This scheduler cannot run the driver as a job. Start it with snakemake.")

    def launcher(self, name: str) -> list[str]:
        """What stands before a command to run it on one core of the cluster, and wait for it."""
        return []

    @staticmethod
    def takes(resource: str) -> bool:
        """Whether a resource of the profile is for this scheduler."""
        return resource not in ("tmpdir", "disk", "disk_mb", "disk_mib") and resource[0] != "_"

    @staticmethod
    def is_installed() -> bool:
        return True

    @staticmethod
    def is_login_node() -> bool:
        return False

    @staticmethod
    def own_name() -> str | None:
        """The name of the job that this process runs in."""
        return None

    @abstractmethod
    def find(self, job: Job) -> str | None:
        """The id of a live job of this name. Waits for as long as the answer is unknown."""

    @abstractmethod
    def submit(self, job: Job) -> str:
        """Start the job and return its id. Waits out passing refusals; UserError on others."""

    def wait(self, job_id: str, is_done: Callable[[], bool]) -> Ending:
        """Return when the job has ended, or as soon as `is_done()`. Override this or `ending`."""
        began = time.monotonic()
        while (ending := self.ending(job_id, is_done)) is None:
            self.site.pause(self.interval(time.monotonic() - began))
        return ending

    def ending(self, job_id: str, is_done: Callable[[], bool]) -> Ending | None:
        """As `wait`, but None at once while it would wait. By default that takes a thread."""
        if type(self).wait is Scheduler.wait:
            raise NotImplementedError("A scheduler needs the method `ending`, or `wait`.")
        waits: dict[str, Future[Ending]] = vars(self).setdefault("_waits", {})
        if job_id not in waits:
            waits[job_id] = in_a_thread(partial(self.wait, job_id, is_done))
        return waits.pop(job_id).result() if waits[job_id].done() else None

    def interval(self, waited: float) -> float:
        """Between two looks: quick for short jobs, and easy on the file system for long ones."""
        return min(1 if self.shares_disk_cache else self.site.poll_seconds / 2, 0.05 + waited / 50)

    @staticmethod
    def own_id() -> str | None:
        """The id of the job that this process runs in, if the scheduler keeps one."""
        return None

    @staticmethod
    def own_nodes() -> list[str]:
        """The nodes of the job that this process runs in, if the scheduler has several."""
        return []

    @staticmethod
    def own_ending(since: float) -> Ending:
        """Whether this process's job, or a step of it begun after `since`, was told to end."""
        return Ending()

    @staticmethod
    def seconds_left(requested: int) -> float | None:
        """How long the job that this process runs in may still take; None for no limit."""
        return None

    @staticmethod
    def log_name(job_id: str | None) -> str:
        return "job.log"

    @staticmethod
    def ending_in(log: str) -> Ending:
        """What a job's log says about why it was ended."""
        return Ending()
