"""How an attempt ended: a pure function of all the evidence."""

from dataclasses import dataclass, field

from edu.campaign.store.attempt import Outcome
from edu.schedulers.base import Ending
from edu.solvers.base import Verdict

DISK_FULL = "the disk was full"
SIGNALLED = (
    "a step of the job was signalled, so its exit status 0 shows nothing. If the command ends a "
    "step on purpose, say with simulator.finished_when what shows that a run is finished"
)


@dataclass(frozen=True)
class Evidence:
    verdict: Verdict
    """What the solver's files and logs show, fatal and licence messages included."""
    exit_code: int | None
    """None if it was cut off from outside."""
    cut_off: tuple[Outcome, str] | None = None
    """Why we, or the driver, took it to be cut off."""
    job: Ending = field(default_factory=Ending)
    """What the scheduler says of the job."""
    steps: Ending = field(default_factory=Ending)
    """What the scheduler wrote into the logs of the job's steps."""
    signalled_at: float | None = None
    """When we ourselves were told to end, or ended it."""
    wrote_after_signal: bool = False
    left_running: bool = False
    """The command returned, and the processes that it left at work never came to their end."""
    disk_is_full: bool = False
    disk_was_full: bool = False


@dataclass(frozen=True)
class Judgement:
    outcome: Outcome
    reason: str = ""
    needs_proof: bool = False
    signalled_at: float | None = None


def weigh(evidence: Evidence) -> Judgement:
    """An exit status is one witness. Every sign of harm outweighs it, and only proof those."""
    verdict = evidence.verdict
    if verdict.state == "licence":
        return Judgement("licence", verdict.reason)
    # A last line can fit into a block that a table's rows did not, so even proof is no proof.
    if evidence.disk_is_full:
        return Judgement("disk-full", DISK_FULL)
    signalled_at = _first_signal(evidence)
    is_finished, doubt = verdict.state == "finished", _doubt(evidence)
    if verdict.is_proven and not verdict.outweighs(signalled_at):
        doubt = doubt or _cause_of_cut(evidence)
    if is_finished and (verdict.outweighs(signalled_at) or doubt is None):
        return Judgement("finished")
    if doubt and (is_finished or doubt[0] != "crashed"):
        return Judgement(*doubt, True, signalled_at)
    if evidence.job.cause not in (None, "crashed") or evidence.exit_code is None:
        return Judgement(*_cause_of_cut(evidence), doubt is not None, signalled_at)
    return Judgement(verdict.state, verdict.reason, doubt is not None, signalled_at)


def _first_signal(evidence: Evidence) -> float | None:
    """One of which only the scheduler knows, and not when, may have come at any time."""
    times = [evidence.signalled_at, evidence.job.at, evidence.steps.at]
    if evidence.job.cause and evidence.exit_code is not None and not any(times):
        return 1.0
    return min(filter(None, times), default=None)


def _doubt(evidence: Evidence) -> tuple[Outcome, str] | None:
    """What speaks against a run that looks finished."""
    job, steps = evidence.job, evidence.steps
    if evidence.disk_was_full:
        return "disk-full", DISK_FULL
    if evidence.exit_code is None:
        # A job that is ended after its solver was is not a signal to the solver.
        if steps.cause or evidence.wrote_after_signal or evidence.left_running:
            return _cause_of_cut(evidence)
        return None
    if job.cause:
        return job.cause, job.detail
    if steps.cause == "interrupted" and evidence.exit_code == 0:
        return "signalled", SIGNALLED
    if steps.cause:
        return steps.cause, steps.detail
    if evidence.left_running:
        return "crashed", "the command returned and left the solver running. Remove its `&`"
    return None


def _cause_of_cut(evidence: Evidence) -> tuple[Outcome, str]:
    if evidence.job.cause:
        return evidence.job.cause, evidence.job.detail
    return evidence.cut_off or ("interrupted", "the job ended without a word")
