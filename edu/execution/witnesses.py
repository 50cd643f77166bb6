"""Gathers the evidence on an attempt from its files and its scheduler, and records its end."""

from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import replace

from edu.campaign.store.attempt import Attempt, End
from edu.campaign.store.case import Case
from edu.errors import UserError
from edu.execution.ending import Evidence, weigh
from edu.execution.watch import Seen
from edu.schedulers import SCHEDULERS, Ending
from edu.solvers.base import Solver, Verdict
from edu.solvers.logs import attempt_lines, log_lines
from edu.solvers.shell import ShellSolver

FOLDER_LOST = "the case's folder was moved or deleted"
_LAST_LINES = 50


def end_of(solver: Solver, case: Case, attempt: Attempt, seen: Seen, job: Ending, at: float) -> End:
    """`job` is what the scheduler itself has said, if anything."""
    if not case.has_folder():
        return End(at, "interrupted", FOLDER_LOST, needs_proof=True)
    if attempt.step.name == "solver":
        verdict = solver.judge(case.folder, attempt.log, seen.exit_code)
        logs = list(attempt_lines(case.folder, attempt.log, attempt.start.time).values())
    else:
        verdict, logs = _verdict_on_a_step(solver, attempt, seen.exit_code)
    scheduler = SCHEDULERS[attempt.start.scheduler]
    in_steps = (scheduler.ending_in("\n".join(lines)) for lines in logs)
    seen = replace(
        seen,
        disk_was_full=seen.disk_was_full or _tell_of_a_full_disk(logs),
        left_running=seen.left_running or attempt.lingering_file.exists(),
    )
    judgement = weigh(
        Evidence(
            verdict,
            job=job if job.cause else _ending_in_job_log(case, attempt),
            steps=next((ending for ending in in_steps if ending.cause), Ending()),
            **vars(seen),
        )
    )
    progressed, share = False, None
    if attempt.step.name == "solver":
        (now, share), before = headway(solver, case), attempt.start.progress
        progressed = now is not None and (before is None or now > before)
    outcome, reason, needs_proof = vars(judgement).values()
    return End(at, outcome, reason, seen.exit_code, progressed, share, needs_proof)


def headway(solver: Solver, case: Case) -> tuple[float | None, float | None]:
    """The solver's measure of the work that a restart would keep, and the share that is done."""
    progress = position = None
    with suppress(UserError):
        progress = solver.progress(case.folder)
        position = solver.position(case.folder)
    return progress, position.share if position else None


def has_finished_after_all(solver: Solver, case: Case, attempt: Attempt) -> bool:
    """Its last files may have reached the disk late, or the proof asked for was misspelt."""
    end = attempt.end
    if not end or end.exit_code or end.outcome in ("finished", "disk-full", "licence"):
        return False
    if attempt.step.name != "solver" or not (case.has_folder() and attempt.log.exists()):
        return False
    verdict = solver.judge(case.folder, attempt.log, end.exit_code)
    return verdict.state == "finished" and (verdict.is_proven or not end.needs_proof)


def _verdict_on_a_step(
    solver: Solver, attempt: Attempt, exit_code: int | None
) -> tuple[Verdict, list[list[str]]]:
    """For a command of `before` or `after`, with the logs that it wrote."""
    folder, own = attempt.case_folder, log_lines(attempt.log)
    logs = {attempt.log: own}
    if isinstance(solver, ShellSolver):
        logs = {
            path: list(lines)
            for path, lines in solver.logs(folder, attempt.log).items()
            if path == attempt.log or path.stat().st_mtime >= attempt.start.time
        }
        if exit_code and (refusal := solver.signs().licence_refusal(logs)):
            return Verdict("licence", refusal.quoted(folder, attempt.log)), [*logs.values()]
        if fatal := solver.signs().fatal_message(logs):
            return Verdict("crashed", fatal.quoted(folder, attempt.log)), [*logs.values()]
    last_words = f": {own[-1][:300]}" if own else ""
    failure = Verdict("crashed", f"it ended with status {exit_code}{last_words}")
    return Verdict("finished") if exit_code == 0 else failure, [*logs.values()]


def _tell_of_a_full_disk(logs: Iterable[Sequence[str]]) -> bool:
    # MPI only warns when shared memory is short.
    return any(
        ("No space left on device" in line or "Disk quota exceeded" in line)
        and "/dev/shm" not in line
        for lines in logs
        for line in lines[-_LAST_LINES:]
    )


def _ending_in_job_log(case: Case, attempt: Attempt) -> Ending:
    scheduler = SCHEDULERS[attempt.start.scheduler]
    try:
        log = (case.logs / scheduler.log_name(attempt.start.job)).read_bytes()
    except OSError:
        return Ending()
    return scheduler.ending_in(log[attempt.start.job_log_offset :].decode(errors="replace"))
