"""Where each unfinished case stands, and how long finished ones took."""

from contextlib import suppress
from dataclasses import asdict, dataclass, field
from statistics import median
from typing import Any

from edu.campaign.store.campaign import Campaign
from edu.campaign.store.case import Attempt, Case
from edu.execution import settle
from edu.execution.pace import Course, read_course
from edu.schedulers.base import Listed
from edu.solvers.base import Position
from edu.status import forecast, logs

RECENT_RUNS = 15


@dataclass
class Standing:
    """One unfinished case. Moments are seconds since 1970, and None is unknown."""

    case: int
    job: str | None
    state: str
    attempts: int
    fidelity: str = "fine"
    part: str = ""
    """Its operating point, or `prepare`."""
    node: str | None = None
    reason: str | None = None
    """SLURM's reason for waiting."""
    step: str | None = None
    elapsed_seconds: float = 0.0
    """At work, over all its attempts."""
    progress: dict[str, Any] | None = None
    remaining_seconds: float | None = None
    expected_start: float | None = None
    expected_finish: float | None = None
    last_seen: float | None = None
    """When its job last showed that it lives."""
    last_output: float | None = None
    """When its solver last wrote to a file."""
    last_log_line: str | None = None
    crashes: int = 0

    @property
    def is_running(self) -> bool:
        return self.state == "running"


@dataclass
class Experience:
    """The attempts of the runs that have finished well, in one variant."""

    level: Campaign
    runs: list[list[Attempt]] = field(default_factory=list)

    def __post_init__(self) -> None:
        self.solver = self.level.solver()
        config = self.level.config
        asked = config.job.tasks * config.job.cpus_per_task
        self.cores = asked if self.level.queue else config.local_cores()
        recent = self.runs[-RECENT_RUNS:]
        courses = [course for run in recent if (course := _whole_course(run))[-1][0] > 0]
        self.seconds = median(course[-1][0] for course in courses) if courses else None
        self.courses = [course for course in courses if len(course) > 3] or courses

    def position(self, case: Case) -> Position | None:
        with suppress(Exception):  # the solver is writing these files
            return self.solver.position(case.folder)
        return None


def _seconds(attempt: Attempt) -> float:
    return max(0.0, attempt.last_seen - attempt.start.time)


def _whole_course(attempts: list[Attempt]) -> Course:
    goes = [attempt for attempt in attempts if attempt.step.name == "solver"]
    pieces = [(go.start.share or 0.0, read_course(go.file("pace"))) for go in goes]
    if not any(course for _, course in pieces):
        kept = [go for go in goes if go is goes[-1] or (go.end and go.end.progressed)]
        return [(0.0, 0.0), (sum(map(_seconds, kept)), 1.0)]
    pieces[-1][1].append((_seconds(goes[-1]), 1.0))
    return forecast.joined(pieces)


def standing(
    case: Case,
    attempts: list[Attempt],
    job: Listed | None,
    experience: Experience,
    now: float,
    *,
    idle: str,
) -> Standing:
    """`idle` is its state if nothing is at work for it."""
    last = attempts[-1] if attempts else None
    found = Standing(case.number, job.id if job else None, idle, len(attempts))
    found.crashes = sum(bool(each.end and each.end.outcome == "crashed") for each in attempts)
    if job:
        found.state, found.node = job.state.lower(), job.nodes or None
        if job.state != "RUNNING" and job.reason != "None":
            found.reason = job.reason
        if job.state == "PENDING":
            found.state += f" ({job.reason})"
            found.expected_start = job.start if job.start and job.start > now else None
    elif last and settle.is_live(last):
        found.state, found.job = "running", last.start.job
        found.node = ",".join(last.start.nodes) or last.process.host
    found.remaining_seconds = experience.seconds
    if last:
        _add_progress(found, case, attempts, experience, now)
    begins = now if found.is_running else found.expected_start
    if begins and found.remaining_seconds is not None:
        found.expected_finish = begins + found.remaining_seconds
    return found


def _add_progress(
    found: Standing, case: Case, attempts: list[Attempt], experience: Experience, now: float
) -> None:
    last = attempts[-1]
    is_at_work = found.is_running and last.end is None
    going = max(0.0, now - last.start.time) if is_at_work else _seconds(last)
    found.elapsed_seconds = sum(map(_seconds, attempts[:-1])) + going
    found.step = last.step.name if is_at_work else None
    written = logs.written_by(last)
    found.last_output = max(written.values(), default=None)
    found.last_seen = max(last.last_seen, found.last_output or 0.0)
    if own_logs := logs.logs_among(last, written):
        found.last_log_line = logs.last_line(own_logs[-1])

    if position := experience.position(case):
        found.progress = asdict(position) | {"share": position.share}
        own = [(0.0, position.share)]
        if found.step == "solver":
            start = min(last.start.share or 0.0, position.share)
            own = [(0.0, start), *read_course(last.file("pace")), (going, position.share)]
        found.remaining_seconds = forecast.seconds_left(own, experience.courses)
    elif experience.seconds is not None and is_at_work:
        kept = sum(_seconds(each) for each in attempts[:-1] if each.end and each.end.progressed)
        left = experience.seconds - kept - going
        found.remaining_seconds = left if left > 0 else None
