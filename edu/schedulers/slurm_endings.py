"""Why SLURM ended a job or one of its steps, by its state or by its last words in a log."""

import re
from contextlib import suppress
from dataclasses import replace
from datetime import datetime

from edu.schedulers.base import Ending

TIMEOUT = Ending("timeout", "the job reached its time limit; raise job.time")
OUT_OF_MEMORY = Ending("out-of-memory", "the job ran out of memory; raise job.memory or job.nodes")
NODE_FAIL = Ending("interrupted", "a node failed")
PREEMPTED = Ending("interrupted", "the job was pre-empted")
REQUEUED = Ending("interrupted", "the job was requeued")
CANCELLED = Ending("interrupted", "the job was cancelled")
SIGNALLED = Ending("interrupted", "a step of the job was told to end")
RANK_FAILED = Ending("crashed", "a rank failed, and SLURM ended the others")

BY_STATE = {
    "TIMEOUT": TIMEOUT,
    "OUT_OF_MEMORY": OUT_OF_MEMORY,
    "NODE_FAIL": NODE_FAIL,
    "BOOT_FAIL": NODE_FAIL,
    "PREEMPTED": PREEMPTED,
    "CANCELLED": CANCELLED,
    "DEADLINE": Ending("crashed", "the job could not start before its deadline"),
    "FAILED": Ending("crashed", "the job died"),
}

# What stands before "error:" differs between releases, and may be the rest of a solver's line.
LAST_WORDS = r"error: \*\*\* (?:JOB|STEP) \d\S*(?: ON \S+)? CANCELLED AT \S+"
BY_LOG = {
    r"error: Detected \d+ oom[-_]kill event": OUT_OF_MEMORY,
    r"error: (?:StepId=|Step |Job )\d\S* exceeded (?:virtual )?memory limit": OUT_OF_MEMORY,
    r"error: Exceeded job memory limit\s*$": OUT_OF_MEMORY,
    r"srun: error: \S+: tasks? [\d,-]+: Out Of Memory": OUT_OF_MEMORY,
    rf"{LAST_WORDS} DUE TO TIME LIMIT": TIMEOUT,
    rf"{LAST_WORDS} DUE TO NODE FAILURE": NODE_FAIL,
    r"srun: error: Node failure on \S+": NODE_FAIL,
    rf"{LAST_WORDS} DUE TO PREEMPTION": PREEMPTED,
    rf"{LAST_WORDS} DUE TO JOB REQUEUE": REQUEUED,
    r"error: \*\*\* JOB \d\S*(?: ON \S+)? CANCELLED AT ": CANCELLED,
    rf"{LAST_WORDS} DUE TO TASK FAILURE": RANK_FAILED,
}
# A step that is brought down from within gets the same last words as one that is signalled.
# Only what was said before them tells the two apart.
FAILED_FROM_WITHIN = re.compile(
    r"srun: (?:\S+ )*Terminating (?:StepId=|job step )"
    r"|called MPI_Abort|MPI_ABORT was invoked|PMI2?_Abort|\bAbort\(\d+\)|MPI_ERRORS_ARE_FATAL"
)
ENDED_BY_THE_COMMAND = "srun: forcing job termination"  # as when it stops a helper of its own


def ending_in(log: str) -> Ending:
    ending = _cause_in(log)
    for stamp in re.findall(r"CANCELLED AT (\d\S+)", log)[:1] if ending.cause else ():
        with suppress(ValueError):
            return replace(ending, at=datetime.fromisoformat(stamp).timestamp())
    return ending


def _cause_in(log: str) -> Ending:
    for words, ending in BY_LOG.items():
        if re.search(words, log, re.MULTILINE):
            return ending
    after_previous = 0
    for step in re.finditer(LAST_WORDS, log):
        before, after_previous = log[after_previous : step.start()], step.end()
        if FAILED_FROM_WITHIN.search(before):
            return RANK_FAILED
        if ENDED_BY_THE_COMMAND not in before:
            return SIGNALLED
    return Ending()


def ending_of_job(shown: str) -> Ending:
    """From `scontrol show job`, with times in seconds, of a job that is still at work."""
    fields = dict(re.findall(r"\b(JobState|StartTime|PreemptTime)=(\S+)", shown)[::-1])
    start, preempted = fields.get("StartTime", ""), fields.get("PreemptTime", "")
    if start.isdigit() and preempted.isdigit() and int(preempted) >= int(start):
        return PREEMPTED  # during a grace time its state is still RUNNING
    if fields.get("JobState") == "COMPLETING":  # which hides the cause
        return TIMEOUT if "Reason=TimeLimit" in shown else CANCELLED
    return BY_STATE.get(fields.get("JobState", ""), Ending())


def ending_of_steps(rows: str, since: float, user: int) -> Ending:
    """From sacct's rows of start|state. MPI_Abort, too, cancels a step in its owner's name."""
    for start, by in re.findall(r"^(\d+)\|CANCELLED by (\d+)$", rows, re.MULTILINE):
        if int(start) >= int(since) and int(by) != user:
            return SIGNALLED
    return Ending()
