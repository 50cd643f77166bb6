"""What a case's attempts add up to: a result, a failure, or another attempt."""

import time
from collections.abc import Callable

from edu import processes
from edu.campaign.store.campaign import Campaign
from edu.campaign.store.case import Attempt, Case, End, Outcome, Result, tail
from edu.files import has_room
from edu.schedulers import SCHEDULERS, Ending

ATTEMPT_VARIABLE = "EDU_ATTEMPT"
SILENCE_SECONDS = 120
DISK_FULL: tuple[Outcome, str] = ("disk-full", "the disk was full")
OWN_FAULTS = ("crashed", "stalled", "timeout", "out-of-memory", "stopped")


def is_live(attempt: Attempt) -> bool:
    """Whether an attempt may still be at work, as far as can be told without its scheduler."""
    if attempt.end:
        return False
    if attempt.process.is_visible():
        runner = attempt.process
        return runner.is_alive() or bool(processes.marked(ATTEMPT_VARIABLE, attempt.start.token))
    return attempt.start.job is None and time.time() - attempt.last_seen < SILENCE_SECONDS


def close(
    campaign: Campaign,
    case: Case,
    attempt: Attempt,
    exit_code: int | None,
    *,
    at: float,
    cause: tuple[Outcome, str] | None = None,
) -> None:
    """Record how an attempt ended. `cause` is what the caller saw, if it was cut off."""
    solver = campaign.solver()
    verdict = solver.judge(case.folder, attempt.log, exit_code)
    outcome: Outcome = verdict.state
    reason = verdict.reason
    if outcome not in ("finished", "licence"):
        logged = _ending_in_job_log(attempt)
        if cause == DISK_FULL or not has_room(case.records) or _met_full_disk(attempt):
            outcome, reason = DISK_FULL
        elif logged.cause:
            outcome, reason = logged.cause, logged.detail
        elif exit_code is None:
            outcome, reason = cause or ("interrupted", "the job ended without a word")
    before, now = attempt.start.progress, solver.progress(case.folder)
    progressed = now is not None and (before is None or now > before)
    attempt.close(End(at, outcome, reason, exit_code, progressed))


def _met_full_disk(attempt: Attempt) -> bool:
    lines = [line for line in tail(attempt.log).splitlines() if "/dev/shm" not in line]
    return any("No space left on device" in line or "quota exceeded" in line for line in lines)


def _ending_in_job_log(attempt: Attempt) -> Ending:
    scheduler = SCHEDULERS[attempt.start.scheduler]
    try:
        log = (attempt.folder / scheduler.log_name(attempt.start.job)).read_bytes()
    except OSError:
        return Ending()
    return scheduler.ending_in(log[attempt.start.job_log_offset :].decode(errors="replace"))


def has_run_to_its_end(campaign: Campaign, case: Case) -> bool:
    last = case.last_attempt()
    if last is None or last.end is None:
        return False
    if last.end.exit_code is None and last.end.outcome != "finished":
        # Judged again, since its last files may have reached the disk after the first look.
        return campaign.solver().judge(case.folder, last.log, None).state == "finished"
    return last.end.outcome == "finished"


def settle(campaign: Campaign, case: Case, ending: Ending | None = None) -> bool:
    """With no job at work, close an abandoned attempt. True if the case needs no other."""
    if case.is_finished():
        return True
    last = case.last_attempt()
    if last and is_live(last):
        return False
    if last and not last.end:
        cause = (ending.cause, ending.detail) if ending and ending.cause else None
        close(campaign, case, last, None, at=last.last_seen, cause=cause)
    return has_run_to_its_end(campaign, case) or _reason_to_give_up(campaign, case) is not None


def _reason_to_give_up(campaign: Campaign, case: Case) -> str | None:
    ends = [attempt.end for attempt in case.attempts_since_retry() if attempt.end]
    faults = [end for end in ends if end.outcome in OWN_FAULTS and not end.progressed]
    # A solver can rewrite its checkpoint and crash at the same place for ever.
    setbacks = [
        end
        for end in ends
        if end.outcome in (("crashed", "stalled") if end.progressed else ("interrupted",))
    ]
    job = campaign.config.job
    for counted, limit in ((faults, job.max_attempts), (setbacks, job.max_interruptions)):
        if len(counted) >= limit:
            return f"{counted[-1].reason.rstrip('.')} (attempts: {len(ends)})"
    return None


def parse(campaign: Campaign, case: Case) -> None:
    """The parse step: record the result of a settled case, unless its job has."""
    last = case.last_attempt()
    if case.is_finished() or last is None:
        return
    if has_run_to_its_end(campaign, case):
        reading = campaign.solver().read(case.folder)
        log_tail = tail(last.log) if reading.status == "failed" else ""
        given = (reading.status, reading.outputs, reading.units, reading.reason, reading.source)
        case.record(Result(*given, log_tail))
    elif reason := _reason_to_give_up(campaign, case):
        case.record(Result("failed", reason=reason, log_tail=tail(last.log)))


def opening_failures(campaign: Campaign) -> list[Case]:
    """The first cases to start, if they all failed and none has worked: a broken set-up.

    First to start, not to end: crashes are quick, and would outrun the healthy cases.
    """
    cases, failed = campaign.cases(), set()
    for case in cases:
        if result := case.result():
            if result.status != "failed":
                return []
            failed.add(case.number)
    enough = min(campaign.config.job.stop_after_failures, campaign.config.budget)
    if len(failed) < enough:
        return []
    starts = {case: attempts[0].start.time for case in cases if (attempts := case.attempts())}
    first = sorted(starts, key=starts.__getitem__)[:enough]
    return first if all(case.number in failed for case in first) else []


def wait_until(condition: Callable[[], bool], seconds: float = float("inf")) -> bool:
    began = time.monotonic()
    while not condition():
        waited = time.monotonic() - began
        if waited >= seconds:
            return False
        time.sleep(min(0.1 + waited / 20, 10))
    return True
