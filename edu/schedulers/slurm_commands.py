"""SLURM's command-line tools, and what their answers mean."""

import getpass
import math
import os
import re
import shlex
import subprocess
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

from edu.errors import UserError, suggestion
from edu.schedulers.base import Job

ENDED = {
    "BOOT_FAIL", "CANCELLED", "COMPLETED", "DEADLINE", "FAILED",
    "NODE_FAIL", "OUT_OF_MEMORY", "PREEMPTED", "TIMEOUT",
}  # fmt: skip

SITE_OPTIONS = {
    "slurm_account": "--account",
    "slurm_partition": "--partition",
    "slurm_qos": "--qos",
    "slurm_reservation": "--reservation",
    "constraint": "--constraint",
    "mem_mb": "--mem",
    "mem_mb_per_cpu": "--mem-per-cpu",
}

# Each of these would hide the job from squeue, or run a case more than once.
UNSAFE_OPTION = re.compile(r"-[MaW].*|--(clusters?|array|wait|wrap|test-only)(=.*)?")

PASSING_TROUBLE = re.compile(
    r"Submit\w*Limit|MaxSubmit|GrpSubmit|timed? ?out|temporarily|try again|Unable to contact"
    r"|Zero Bytes|Connection (refused|reset)|Transport endpoint|Communication|standby mode"
    r"|Unexpected message|I/O error|queue full|No space left|authentication",
    re.IGNORECASE,
)

# Settings for reaching SLURM, as opposed to the description of an enclosing job.
CLIENT_VARIABLES = {"SLURM_CONF", "SLURM_CONF_SERVER", "SLURM_JWT", "SLURM_MPI_TYPE"}


class NoAnswerError(Exception):
    """SLURM did not answer, or refused for now. A request may still have taken effect."""


@dataclass(frozen=True)
class Listed:
    id: str
    state: str
    reason: str
    name: str
    folder: str

    @property
    def is_live(self) -> bool:
        return self.state not in ENDED

    def belongs_in(self, folder: Path) -> bool:
        """False for the namesake in a copy of a campaign. A moved campaign's job is its own."""
        try:
            return Path(self.folder).samefile(folder)
        except OSError:
            return True


def client_environment() -> dict[str, str]:
    """Ours, without what would filter a listing, or leak the driver's own job into a case's."""
    dropped: tuple[str, ...] = ("SQUEUE_", "SINFO_", "SCANCEL_", "SBATCH_WAIT", "SBATCH_ARRAY")
    if "SLURM_JOB_ID" in os.environ:
        dropped += ("SLURM_", "SLURMD_", "SRUN_", "PMI_", "PMIX_", "TMPDIR")
    return {
        name: value
        for name, value in os.environ.items()
        if name in CLIENT_VARIABLES or not name.startswith(dropped)
    }


def call(
    command: Sequence[str], script: str = "", seconds: float = 300
) -> subprocess.CompletedProcess[str]:
    try:
        return subprocess.run(
            command,
            input=script,
            capture_output=True,
            encoding="utf-8",
            errors="surrogateescape",
            env=client_environment() | ({} if script else {"SLURM_TIME_FORMAT": "%s"}),
            timeout=seconds,
        )
    except FileNotFoundError:
        raise UserError(
            f"{command[0]} was not found. Run this on the cluster's login node, "
            "or leave out --profile slurm to run on this machine."
        ) from None
    except subprocess.TimeoutExpired:
        raise NoAnswerError(f"{command[0]} did not answer") from None


def answer(command: Sequence[str]) -> str:
    reply = call(command)
    if reply.returncode:
        raise NoAnswerError(reply.stderr.strip() or f"{command[0]} failed")
    return reply.stdout


def glance(command: Sequence[str]) -> str:
    """The answer, or nothing if it does not come soon."""
    try:
        return call(command, seconds=10).stdout
    except (NoAnswerError, UserError, OSError):
        return ""


def node_names(nodes: str) -> list[str]:
    """A list in SLURM's short form, such as n[08-10,12],gpu1, written out."""
    names = []
    for entry in re.findall(r"(?:[^,\[]|\[[^]]*\])+", nodes):
        if not (group := re.search(r"\[([^]]*)\]", entry)):
            names.append(entry)
            continue
        for part in group[1].split(","):
            low, _, high = part.partition("-")
            for number in range(int(low), int(high or low) + 1):
                names += node_names(entry.replace(group[0], str(number).zfill(len(low)), 1))
    return names


def squeue(users: Sequence[str]) -> list[Listed]:
    """The users' jobs, with those that ended in the last few minutes."""
    who = ",".join(sorted({*users, getpass.getuser()}))
    command = ["squeue", "--noheader", "--all", "--states=all", f"--user={who}"]
    lines = answer([*command, "--format=%i|%T|%r|%j|%Z"]).splitlines()
    return [Listed(*line.split("|", 4)) for line in lines if line.count("|") >= 4]


def site_options(resources: Mapping[str, str]) -> list[str]:
    known = [*SITE_OPTIONS, "slurm_extra"]
    for name in resources:
        if name.startswith("slurm") and name not in known:
            raise UserError(f"The profile has no resource '{name}'. {suggestion(name, known)}")
    try:
        extra = shlex.split(resources.get("slurm_extra", ""))
    except ValueError as error:
        raise UserError(f"slurm_extra in the profile: {error}. Balance its quotes.") from None
    for word in extra:
        if UNSAFE_OPTION.fullmatch(word):
            raise UserError(
                f"slurm_extra in the profile: with '{word}', jobs could not be tracked. Remove it."
            )
    named = [
        f"{flag}={resources[name]}" for name, flag in SITE_OPTIONS.items() if resources.get(name)
    ]
    return [*named, *extra]


def sbatch_command(job: Job, resources: Mapping[str, str]) -> list[str]:
    if job.memory:
        resources = {name: value for name, value in resources.items() if "mem_mb" not in name}
    options = site_options(resources)
    if job.exclude:  # a later --exclude replaces an earlier one
        options.append(f"--exclude={','.join([*_excluded_by(options), *job.exclude])}")
    return [
        "sbatch",
        "--requeue",
        f"--nodes={job.nodes}",
        f"--ntasks={job.tasks}",
        f"--cpus-per-task={job.cpus_per_task}",
        f"--time={math.ceil(job.seconds / 60)}",
        *([f"--mem={job.memory}"] if job.memory else []),
        *options,
        # Last, so that nothing overrides them.
        "--parsable",
        f"--job-name={job.name}",
        "--dependency=singleton",
        f"--chdir={job.folder.absolute()}",
        output_option(job.folder / job.log_folder, "slurm-%j.log"),
        "--open-mode=append",
    ]


def _excluded_by(options: Sequence[str]) -> list[str]:
    given = re.findall(r"(?:^| )(?:-x ?|--exclude[= ])(\S+)", " ".join(options))
    nodes = given[-1] if given else os.environ.get("SBATCH_EXCLUDE", "")
    if "/" in nodes:  # a file of names
        return Path(nodes).read_text().replace(",", " ").split()
    return [nodes] if nodes else []


def could_run(job: Job, resources: Mapping[str, str]) -> bool:
    """sbatch accepts a job that excludes every fit node, and leaves it pending for ever."""
    try:
        reply = call([*sbatch_command(job, resources), "--test-only"], batch_script(job))
    except NoAnswerError:
        return True
    return not re.search(r"node configuration|node name|nodes requested", reply.stderr, re.I)


def output_option(folder: Path, pattern: str) -> str:
    """SLURM reads the whole path as a pattern, and has no way to spell a backslash in it."""
    path = str(folder.absolute())
    return (
        f"--output={os.devnull}"
        if "\\" in path
        else f"--output={path.replace('%', '%%')}/{pattern}"
    )


def batch_script(job: Job) -> str:
    return f"#!/bin/sh\nexec {shlex.join(job.command)}\n"


def sbatch(command: Sequence[str], script: str) -> str:
    """The new job's id."""
    reply = call(command, script)
    message = reply.stderr.strip()
    job_id = re.search(r"^(\d+)(;.*)?$", reply.stdout, re.MULTILINE)
    if job_id:
        return job_id[1]
    if reply.returncode <= 0 or not message or is_passing(message):
        raise NoAnswerError(message or "sbatch gave no job number")
    raise UserError(
        f"SLURM refused the job:\n{message}\n"
        "Mend the site's settings in the profile (slurm/config.yaml), or `job` in the "
        "campaign file, and run the same command again. No case is marked failed."
    )


def is_passing(refusal: str) -> bool:
    # SLURM has one text for all accounting limits, and may name the limit on a line before it.
    unnamed_limit = "accounting/QOS policy" in refusal and not re.search(
        r"error: (QOS|Assoc)\w+", refusal
    )
    return unnamed_limit or bool(PASSING_TROUBLE.search(refusal))
