"""What to do next with a case: a pure function of its ended attempts and the settings."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

from edu.campaign.store.attempt import Attempt, End, Step

OWN_FAULTS = ("crashed", "stalled", "timeout", "out-of-memory", "stopped")
CRASHES = ("crashed", "stalled")
SITE_FAULTS = ("licence", "disk-full")
MOST_JOBS = 500
"""No run is meant to take more."""
LEAST_SIGNALS = 3
# A run has collapsed if over so many jobs it went so much slower, and needs so many more.
RECENT_JOBS, SLOWDOWN, JOBS_TO_GO = 2, 50, 20
LET_IT_GO_ON = "`edu retry` lets it go on from its checkpoint"


@dataclass(frozen=True)
class Rules:
    before: tuple[Step, ...] = ()
    solver: Step = Step()  # noqa: RUF009
    after: tuple[Step, ...] = ()
    max_attempts: int = 3
    max_interruptions: int = 20
    max_cpu_hours: float | None = None
    job_seconds: float = 86400
    bad_nodes: frozenset[str] = frozenset()


@dataclass(frozen=True)
class Read:
    """All steps have finished."""


@dataclass(frozen=True)
class GiveUp:
    reason: str


def next_step(
    attempts: Sequence[Attempt], rules: Rules, reopened_after: int = 0
) -> Step | Read | GiveUp:
    """Faults count from the attempt after `reopened_after`; work that is done counts for good."""
    step = _due(attempts, rules, reopened_after)
    if step is None:
        return Read()
    earlier = [each for each in attempts if each.number <= reopened_after]
    tries = [
        each
        for each in attempts[len(earlier) :]
        if (each.step.name == "solver" if step.name == "solver" else each.step == step)
        and not _end(each).afresh
    ]
    reason = _too_many_faults(tries, rules)
    if step.name == "solver":
        if cpu_hours_left(attempts, rules, reopened_after) <= 0:
            limit = f"job.max_cpu_hours ({rules.max_cpu_hours:g})"
            reason = reason or f"it has used up {limit}. {LET_IT_GO_ON}"
        if not _creeping(earlier, rules):  # or else the user has let it go on
            reason = reason or _creeping(tries, rules)
    elif reason:
        reason = f"simulator.{step.name}, `{step.command}`: {reason}"
    return GiveUp(reason) if reason else step


def solved_by(attempts: Sequence[Attempt]) -> Attempt | None:
    return next((a for a in attempts if a.step.name == "solver" and _has(a, "finished")), None)


def since_rendered(attempts: Sequence[Attempt]) -> Sequence[Attempt]:
    return attempts[
        max((n for n, x in enumerate(attempts, 1) if x.end and x.end.afresh), default=0) :
    ]


def may_hold_work(attempts: Sequence[Attempt]) -> bool:
    """Whether the solver may have left a checkpoint, seen by us or not, or its results."""
    return any(
        each.step.name == "solver"
        and (not _has(each, "crashed", "licence") or _end(each).progressed)
        for each in since_rendered(attempts)
    )


def cpu_hours_left(attempts: Sequence[Attempt], rules: Rules, reopened_after: int = 0) -> float:
    if rules.max_cpu_hours is None:
        return math.inf
    earlier = sum(each.cpu_hours for each in attempts if each.number <= reopened_after)
    forgiven = earlier if earlier >= rules.max_cpu_hours else 0
    return rules.max_cpu_hours + forgiven - sum(each.cpu_hours for each in attempts)


def _has(attempt: Attempt, *outcomes: str) -> bool:
    return attempt.end is not None and attempt.end.outcome in outcomes


def _end(attempt: Attempt) -> End:
    assert attempt.end, "only ended attempts are weighed"
    return attempt.end


def _due(attempts: Sequence[Attempt], rules: Rules, reopened_after: int) -> Step | None:
    if not (solved := solved_by(attempts)):
        # A new mesh under an old checkpoint would be worse than the old mesh.
        before = (
            None
            if may_hold_work(attempts)
            else _first_undone(rules.before, since_rendered(attempts))
        )
        return before or rules.solver
    after = _first_undone(rules.after, [each for each in attempts if each.number > solved.number])
    if after is None and rules.after and attempts[-1].number <= reopened_after:
        return rules.after[-1]  # it went well, and yet what it wrote was of no use
    return after


def _first_undone(steps: Sequence[Step], attempts: Sequence[Attempt]) -> Step | None:
    """To run a step again undoes those that follow it."""
    done: list[Step] = []
    for attempt in attempts:
        if steps and attempt.step.name == steps[0].name:
            done = done[: attempt.step.index] + [attempt.step] * _has(attempt, "finished")
    return next((step for step in steps if step not in done), None)


def _too_many_faults(tries: Sequence[Attempt], rules: Rules) -> str | None:
    ends = [
        _end(each)
        for each in tries
        if not _has(each, "finished", *SITE_FAULTS)
        and not (_has(each, *CRASHES) and rules.bad_nodes.intersection(each.start.nodes))
    ]
    in_vain = [end for end in ends if not end.progressed]
    # A solver can rewrite its checkpoint and crash at the same place for ever.
    setbacks = [e for e in ends if e.outcome in (CRASHES if e.progressed else ("interrupted",))]
    for counted, limit in (
        ([end for end in in_vain if end.outcome in OWN_FAULTS], rules.max_attempts),
        ([e for e in in_vain if e.outcome == "signalled"], max(rules.max_attempts, LEAST_SIGNALS)),
        (setbacks, rules.max_interruptions),
        # A node that is kept away from can still be the only one.
        ([_end(a) for a in tries if not _has(a, *SITE_FAULTS)], MOST_JOBS),
        (
            [_end(a) for a in tries if _has(a, *CRASHES)],
            rules.max_attempts + rules.max_interruptions,
        ),
    ):
        if len(counted) >= limit:
            return f"{counted[-1].reason.rstrip('.')} (attempts: {len(tries)})"
    return None


def _creeping(attempts: Sequence[Attempt], rules: Rules) -> str | None:
    """Time is counted in jobs, which last as long as the longest attempt that had to stop."""
    stops = [_end(a).time - a.start.time for a in attempts if _has(a, "stopped", "timeout")]
    whole = max(stops, default=0) or rules.job_seconds
    jobs = 0.0
    marks: list[tuple[float, float]] = []
    for attempt in attempts:
        end = _end(attempt)
        if attempt.step.name != "solver" or end.share is None or _has(attempt, *SITE_FAULTS):
            continue
        marks = marks or [(0.0, attempt.start.share or 0.0)]
        seconds = end.time - attempt.start.time
        is_stop = _has(attempt, "stopped", "timeout")
        jobs += round(seconds / whole, 1) if is_stop else seconds / rules.job_seconds
        # What had to be done again, from a checkpoint, was no progress.
        marks = [*((then, min(share, end.share)) for then, share in marks), (jobs, end.share)]
    earlier = [mark for mark in marks if mark[0] <= jobs - RECENT_JOBS]
    if not earlier or not _end(attempts[-1]).progressed:
        return None
    (then, share_then), share = earlier[-1], marks[-1][1]
    pace = (share - share_then) / (jobs - then)
    former_pace = (share_then - marks[0][1]) / then if then else 0
    allowed = JOBS_TO_GO if pace * SLOWDOWN < former_pace else MOST_JOBS
    if 1 - share <= allowed * max(pace, 0):
        return None
    outlook = f"it would take {(1 - share) / pace:,.0f} more" if pace > 0 else "it would never end"
    return (
        f"it is at {share:.1%} of the run, and at the pace of its last jobs {outlook}. Its time "
        f"step may have collapsed. {LET_IT_GO_ON}"
    )
