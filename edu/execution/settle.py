"""Applies the policy to a case on disk, and records its result when it needs no more attempts."""

from edu.campaign.config import seconds
from edu.campaign.store.attempt import Attempt, Step
from edu.campaign.store.campaign import Campaign
from edu.campaign.store.case import Case, Result
from edu.errors import UserError
from edu.execution import brakes, witnesses
from edu.execution.liveness import is_live, stirs, wait_until
from edu.execution.policy import CRASHES, GiveUp, Read, Rules, next_step, solved_by
from edu.execution.watch import Seen
from edu.files import has_room
from edu.schedulers import Ending

__all__ = ["conclude", "is_live", "next_for", "read", "rules_of", "settle", "wait_until"]


def rules_of(level: Campaign, bad_nodes: frozenset[str] = frozenset()) -> Rules:
    config, job = level.config, level.config.job
    return Rules(
        before=tuple(Step("before", *each) for each in enumerate(config.simulator.before)),
        solver=Step("solver", command=config.command),
        after=level.after_steps,
        max_attempts=job.max_attempts,
        max_interruptions=job.max_interruptions,
        max_cpu_hours=job.max_cpu_hours,
        job_seconds=seconds(job.time),
        bad_nodes=bad_nodes,
    )


def next_for(campaign: Campaign, case: Case) -> Step | Read | GiveUp:
    """For a case whose attempts have all ended."""
    attempts = [attempt for attempt in case.attempts() if attempt.end]
    has_crashed = any(a.start.nodes and a.end and a.end.outcome in CRASHES for a in attempts)
    bad_nodes = frozenset(brakes.bad_nodes(campaign) if has_crashed else ())
    return next_step(
        attempts, rules_of(campaign.variant_of(case), bad_nodes), case.reopened_after()
    )


def look_again(campaign: Campaign, case: Case) -> None:
    last = case.last_attempt()
    if last and witnesses.has_finished_after_all(campaign.variant_of(case).solver(), case, last):
        case.adopt()
        (case.last_attempt() or last).vindicate()


def settle(campaign: Campaign, case: Case, ending: Ending | None = None) -> bool:
    """With no job at work, close an abandoned attempt. True if the case needs no other."""
    if case.is_finished():
        return True
    last = case.last_attempt()
    if last and not last.end:
        if is_live(last) or stirs(last):
            return False
        cause = (ending.cause, ending.detail) if ending and ending.cause else None
        is_full = case.has_folder() and not has_room(case.logs)
        seen, solver = Seen(None, cause, disk_was_full=is_full), campaign.variant_of(case).solver()
        last.close(witnesses.end_of(solver, case, last, seen, Ending(), last.last_seen))
    else:
        look_again(campaign, case)
    step = next_for(campaign, case)
    return isinstance(step, GiveUp) or (isinstance(step, Read) and case.has_folder())


def read(campaign: Campaign, case: Case) -> Result:
    """What the files of a finished run mean under today's settings."""
    try:
        reading = campaign.variant_of(case).solver().read(case.folder)
    except UserError as error:
        return Result("failed", reason=str(error))
    solved = solved_by(case.attempts())
    log_tail = _tail(campaign, case, solved) if solved and reading.status == "failed" else ""
    facts = reading.status, reading.outputs, reading.units, reading.reason, reading.source
    return Result(*facts, log_tail, curves=reading.curves)


def _tail(campaign: Campaign, case: Case, attempt: Attempt) -> str:
    return witnesses.telling_tail(campaign.variant_of(case).solver(), attempt)


def conclude(campaign: Campaign, case: Case) -> None:
    """Record the result of a settled case, unless that is done."""
    last = case.last_attempt()
    if case.is_finished() or last is None or last.end is None:
        return
    match next_for(campaign, case):
        case Read() if case.has_folder():
            result = read(campaign, case)
            if result.status != "failed" or (case.has_folder() and not case.fall_back()):
                case.record(result)
        case GiveUp(reason) if not case.fall_back():
            case.record(Result("failed", reason=reason, log_tail=_tail(campaign, case, last)))
