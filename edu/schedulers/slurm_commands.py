"""SLURM's command-line tools, and what their answers mean, through any site's wrappers."""

import os
import re
import shutil
import subprocess
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path

from edu.errors import UserError
from edu.files import read_json, replace_file, to_json
from edu.schedulers.base import Job, Listed, own_user
from edu.schedulers.slurm_request import batch_script, output_option, sbatch_command, site_options
from edu.text import printable

__all__ = ["batch_script", "output_option", "sbatch_command", "site_options"]

PASSING_TROUBLE = re.compile(
    r"Submit\w*Limit|MaxSubmit|GrpSubmit|timed ?out|temporarily|try again later|Unable to contact"
    r"|Zero Bytes|Connection (refused|reset)|Transport endpoint|Communication|standby mode"
    r"|Unexpected message|I/O error|queue full|No space left|authentication|Stale file handle"
    r"|inactive or drain|down, drained or reserved|in DOWN state|(for|under|in|to) maintenance"
    r"|please retry|MaxJobCount|not available now|(presently|submissions) disabled|shutting down"
    r"|currently unavailable|Message (send|receive) failure|socket error|would block|quiesce"
    r"|Requested nodes are busy|Required ports are in use|Reboot already",
    re.IGNORECASE,
)
UNCONFIGURED = re.compile(r"configuration (file|source)|slurm\.conf")

# Settings for reaching SLURM, as opposed to the description of an enclosing job.
CLIENT_VARIABLES = {"SLURM_CONF", "SLURM_CONF_SERVER", "SLURM_JWT", "SLURM_MPI_TYPE"}
CLUSTERS_FILE = "clusters.json"

ROW_FORMAT = "%i|%T|%N|%S|%r|%j|%Z"
ROW = re.compile(r"(\d[^\s|]*)\|([A-Z_]+)\|([^|]*)\|([^|]*)\|([^|]*)\|([^|]*)\|(.*)")
JOB_NUMBER = re.compile(r"(?:Submitted batch job )?([1-9]\d*)(?:(?:;| on cluster )(\S+))?")


class NoAnswerError(Exception):
    """SLURM did not answer, or refused for now. A request may still have taken effect."""


class NoNumberError(NoAnswerError):
    """sbatch claimed success, and no job's number can be told from what it printed."""


def client_environment() -> dict[str, str]:
    """Ours, without what would filter a listing, or leak the driver's own job into a case's."""
    dropped: tuple[str, ...] = ("SQUEUE_", "SINFO_", "SCANCEL_", "SLURM_CLUSTERS")
    dropped += ("SBATCH_WAIT", "SBATCH_ARRAY", "SBATCH_ERROR")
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
    # Not for sbatch, which would hand it on to the job.
    times_in_seconds = {} if script else {"SLURM_TIME_FORMAT": "%s"}
    try:
        return subprocess.run(
            command,
            input=script,
            capture_output=True,
            encoding="utf-8",
            errors="surrogateescape",
            env=client_environment() | times_in_seconds,
            timeout=seconds,
        )
    except FileNotFoundError:
        raise UserError(
            f"{command[0]} was not found. Run this on the cluster's login node, "
            "or leave out --profile slurm to run on this machine."
        ) from None
    except subprocess.TimeoutExpired:
        raise NoAnswerError(f"{command[0]} did not answer") from None


def words_of(reply: subprocess.CompletedProcess[str]) -> str:
    """What a tool said, on both streams: a site's wrapper often refuses on standard output."""
    return printable(f"{reply.stdout.strip()}\n{reply.stderr.strip()}").strip()


def answer(command: Sequence[str]) -> str:
    reply = call(command)
    if reply.returncode:
        raise NoAnswerError(words_of(reply) or f"{command[0]} failed")
    return reply.stdout


def glance(command: Sequence[str]) -> str:
    """The answer, or nothing if it does not come soon."""
    try:
        return call(command, seconds=10).stdout
    except (NoAnswerError, UserError, OSError):
        return ""


def is_configured() -> bool:
    """A machine may have the programs, and no cluster."""
    if not shutil.which("sbatch"):
        return False
    try:
        return not UNCONFIGURED.search(call(["sbatch", "--version"], seconds=20).stderr)
    except NoAnswerError:
        return True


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


def known_clusters(directory: Path) -> list[str]:
    """The other clusters that a campaign's jobs were sent to, which a plain squeue leaves out."""
    return list(read_json(directory / CLUSTERS_FILE) or ())


def remember_clusters(directory: Path, clusters: Iterable[str]) -> None:
    known = known_clusters(directory)
    if new := sorted(set(clusters) - {*known, "", "all"}):
        replace_file(directory / CLUSTERS_FILE, to_json([*known, *new]))


def on(cluster: str) -> list[str]:
    return [f"--clusters={cluster}"] if cluster else []


def squeue(users: Sequence[str], clusters: Sequence[str] = ()) -> list[Listed]:
    """The users' jobs here and on those clusters, with those that ended in the last few minutes."""
    who = ",".join(sorted({*users, own_user()}))
    options = ["--noheader", "--all", "--states=all", f"--user={who}", f"--format={ROW_FORMAT}"]
    jobs: dict[tuple[str, str], Listed] = {}
    for cluster in dict.fromkeys(["", *clusters]):
        for job in parse_listing(answer(["squeue", *on(cluster), *options]), cluster):
            jobs.setdefault((job.id, job.name), job)
    return list(jobs.values())


def parse_listing(text: str, cluster: str = "") -> list[Listed]:
    jobs = []
    for number, state, nodes, start, reason, name, folder in ROW.findall(printable(text)):
        number = re.sub(r"^.*[^\d_+\[\],%-]", "", number)  # the end of a banner
        began = float(start) if start.isdigit() else None
        jobs.append(Listed(number, state, reason, name, folder, nodes, began, cluster))
    return jobs


def scancel(jobs: Sequence[Listed]) -> str:
    """What went wrong, if anything did."""
    troubles = []
    for cluster in {job.cluster for job in jobs}:
        try:
            answer(["scancel", *on(cluster), *(job.id for job in jobs if job.cluster == cluster)])
        except NoAnswerError as trouble:
            troubles.append(str(trouble))
    return "; ".join(troubles)


def could_run(job: Job, resources: Mapping[str, str]) -> bool:
    """sbatch accepts a job that excludes every fit node, and leaves it pending for ever."""
    try:
        reply = call([*sbatch_command(job, resources), "--test-only"], batch_script(job))
    except NoAnswerError:
        return True
    return not re.search(r"node configuration|node name|nodes requested", words_of(reply), re.I)


def sbatch(command: Sequence[str], script: str) -> str:
    """The new job's id."""
    return submitted(call(command, script))[0]


def submitted(reply: subprocess.CompletedProcess[str]) -> tuple[str, str]:
    """The job's id, and its cluster if sbatch names one."""
    lines = printable(reply.stdout).splitlines()
    numbers = [found for line in lines if (found := JOB_NUMBER.fullmatch(line.strip()))]
    message = words_of(reply)
    if reply.returncode == 0 and len(numbers) == 1:
        return numbers[0][1], numbers[0][2] or ""
    if reply.returncode < 0 or is_passing(message) or (reply.returncode and not message):
        raise NoAnswerError(message or "sbatch gave no job number")
    if reply.returncode == 0:
        raise NoNumberError(message or "sbatch gave no job number")
    raise refusal(message)


def refusal(message: str) -> UserError:
    return UserError(
        f"SLURM refused the job:\n{message}\n"
        "Mend the site's settings in the profile (slurm/config.yaml), or `job` in the "
        "campaign file, and run the same command again. No case is marked failed."
    )


def is_passing(message: str) -> bool:
    # Where SLURM itself speaks, a banner beside it has no say.
    own = "\n".join(re.findall(r"(?:sbatch: error|allocation failure):.*", message)) or message
    # SLURM has one text for all accounting limits, and may name the limit on a line before it.
    unnamed_limit = "accounting/QOS policy" in own and not re.search(r"error: (QOS|Assoc)\w+", own)
    return unnamed_limit or bool(PASSING_TROUBLE.search(own))
