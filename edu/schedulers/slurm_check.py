"""Whether SLURM would run a job, found without submitting it."""

import re
from collections.abc import Iterator, Mapping

from edu.schedulers import slurm_commands as slurm
from edu.schedulers.base import Job, Remark
from edu.schedulers.slurm_request import value_of


def try_request(job: Job, resources: Mapping[str, str]) -> Iterator[Remark]:
    command = [*slurm.sbatch_command(job, resources), "--test-only"]
    if not slurm.is_configured():
        yield "warnings", "There is no SLURM here, so the job request was not tried."
        return
    try:
        reply = slurm.call(command, slurm.batch_script(job))
    except slurm.NoAnswerError as error:
        yield "warnings", f"The job request was not tried: {error}."
        return
    message = slurm.words_of(reply)
    if not reply.returncode:
        yield "passed", f"SLURM accepts the job request. {reply.stderr.strip()}"
        if partition := re.search(r"in partition (\S+)", message):
            yield from _time_limit(job, partition[1], command)
    elif slurm.is_passing(message) or slurm.UNCONFIGURED.search(message):
        yield "warnings", f"The job request could not be tried: {message.splitlines()[-1]}"
    else:
        mend = "Mend `job` in the campaign file, or the profile."
        yield "faults", f"SLURM refuses the job: {message}\n{mend}"


def _time_limit(job: Job, partition: str, sbatch: list[str]) -> Iterator[Remark]:
    """By default SLURM accepts a job that is too long for its partition, and never starts it."""
    where = [*slurm.on(value_of(sbatch, "--clusters") or ""), f"--partition={partition}"]
    shown = slurm.glance(["sinfo", "--noheader", *where, "--format=%l"]).strip()
    if not (limit := re.search(r"(?:(?:(\d+)-)?(\d+):)?(\d+):(\d+)$", shown)):  # as for "infinite"
        return
    days, hours, minutes, seconds = (int(part or 0) for part in limit.groups())
    if job.seconds > ((days * 24 + hours) * 60 + minutes) * 60 + seconds:
        may_be_lifted = any(word.startswith(("--qos", "--reservation")) for word in sbatch)
        yield (
            "warnings" if may_be_lifted else "faults",
            f"job.time is {job.seconds / 3600:g} h, and the time limit of partition {partition} is "
            f"{limit[0]}, so jobs would never start. Lower it, or name a partition or QOS that "
            "allows it.",
        )
