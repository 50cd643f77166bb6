"""Gathers the evidence on an attempt from its files and its scheduler, and records its end."""

import os
import re
from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

from edu.campaign.store.attempt import Attempt, End
from edu.campaign.store.case import Case, tail
from edu.errors import UserError
from edu.execution.ending import Evidence, weigh
from edu.execution.liveness import signature
from edu.execution.watch import FOLDER_LOST, Seen
from edu.schedulers import SCHEDULERS, Ending
from edu.solvers.base import Solver, Verdict
from edu.solvers.logs import Logs, attempt_lines, last_words
from edu.solvers.shell import ShellSolver

_LAST_LINES = 50
_FULL_DISK = re.compile("No space left on device|Disk quota exceeded")
_ABSOLUTE_PATH = re.compile(r"(?<=[\s'\"(])/[^\s'\":,)\0]+")


def end_of(solver: Solver, case: Case, attempt: Attempt, seen: Seen, job: Ending, at: float) -> End:
    """`job` is what the scheduler itself has said, if anything."""
    if not case.has_folder():
        return End(at, "interrupted", FOLDER_LOST, needs_proof=True)
    if attempt.step.name == "solver":
        verdict = solver.judge(case.folder, attempt.log, seen.exit_code)
        written = verdict.logs or _logs_of(solver, attempt)
    else:
        written = {
            path: lines
            for path, lines in _logs_of(solver, attempt).items()
            if path == attempt.log or signature([path])[1] >= attempt.start.time
        }
        verdict = _verdict_on_a_step(solver, attempt, written, seen.exit_code)
    logs = written.values()
    scheduler = SCHEDULERS[attempt.start.scheduler]
    in_steps = (scheduler.ending_in("\n".join(lines)) for lines in logs)
    seen = replace(
        seen,
        disk_was_full=seen.disk_was_full or tell_of_a_full_disk(logs, case.folder),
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
    return End(at, exit_code=seen.exit_code, progressed=progressed, share=share, **vars(judgement))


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
    if (
        not end
        or end.afresh
        or end.exit_code
        or end.outcome in ("finished", "disk-full", "licence")
    ):
        return False
    if attempt.step.name != "solver" or not (case.has_folder() and attempt.log.exists()):
        return False
    verdict = solver.judge(case.folder, attempt.log, end.exit_code)
    return verdict.state == "finished" and (
        verdict.outweighs(end.signalled_at) or not (end.needs_proof or verdict.is_proven)
    )


def telling_tail(solver: Solver, attempt: Attempt) -> str:
    """The end of the log that holds the cause, and of the attempt's own."""
    logs, folder = _logs_of(solver, attempt), attempt.case_folder
    signs = solver.signs() if isinstance(solver, ShellSolver) else solver.SIGNS
    others = {path: lines for path, lines in logs.items() if path != attempt.log}
    found = signs.fatal_message(logs) or last_words(others, solver.needed_files(folder) or ())
    if not found or found.log == attempt.log:
        return tail(attempt.log)
    name = os.path.relpath(found.log, folder)
    return f"{tail(attempt.log, 8)}\n==> {name} <==\n{tail(found.log)}".strip()


def _logs_of(solver: Solver, attempt: Attempt) -> Logs:
    if isinstance(solver, ShellSolver):  # which leaves out what the user calls harmless
        return solver.logs(attempt.case_folder, attempt.log)
    return attempt_lines(attempt.case_folder, attempt.log, attempt.start.time)


def _verdict_on_a_step(
    solver: Solver, attempt: Attempt, logs: Logs, exit_code: int | None
) -> Verdict:
    """For a command of `before` or `after`."""
    signs = solver.signs() if isinstance(solver, ShellSolver) else solver.SIGNS
    if exit_code and (refusal := signs.licence_refusal(logs)):
        return Verdict("licence", refusal.quoted(attempt.case_folder, attempt.log))
    if fatal := signs.fatal_message(logs):
        return Verdict("crashed", fatal.quoted(attempt.case_folder, attempt.log))
    if exit_code == 0:
        return Verdict("finished")
    last_words = "".join(f": {line[:300]}" for line in logs[attempt.log][-1:])
    return Verdict("crashed", f"it ended with status {exit_code}{last_words}")


def tell_of_a_full_disk(logs: Iterable[Sequence[str]], folder: Path) -> bool:
    """A warning about another place, such as shared memory or a cache at home, does not count."""
    lines = (line for log in logs for line in log[-_LAST_LINES:] if _FULL_DISK.search(line))
    return any(
        not (paths := _ABSOLUTE_PATH.findall(line))
        or str(folder.resolve()) in line
        or any(Path(path).resolve().is_relative_to(folder.resolve()) for path in paths)
        for line in lines
    )


def _ending_in_job_log(case: Case, attempt: Attempt) -> Ending:
    scheduler = SCHEDULERS[attempt.start.scheduler]
    try:
        log = (case.logs / scheduler.log_name(attempt.start.job)).read_bytes()
    except OSError:
        return Ending()
    return scheduler.ending_in(log[attempt.start.job_log_offset :].decode(errors="replace"))
