"""What is asked of sbatch for a job: its options and its script."""

import math
import os
import re
import shlex
from collections.abc import Mapping, Sequence
from pathlib import Path

from edu.errors import UserError, suggestion
from edu.schedulers.base import Job

SITE_OPTIONS = {
    "slurm_account": "--account",
    "slurm_partition": "--partition",
    "slurm_qos": "--qos",
    "slurm_reservation": "--reservation",
    "clusters": "--clusters",
    "constraint": "--constraint",
    "gres": "--gres",
    "tasks_per_node": "--ntasks-per-node",
    "mem_mb": "--mem",
    "mem_mb_per_cpu": "--mem-per-cpu",
}
# Each of these would hide the job from squeue, or run a case more than once.
UNSAFE_OPTION = re.compile(r"-[aW].*|--(array|wait|wrap|test-only)(=.*)?")
# sbatch refuses any two of these together.
MEMORY_OPTIONS = ("--mem", "--mem-per-cpu", "--mem-per-gpu")
# Without these, a Python from a module does not start where the site exports nothing.
PYTHON_VARIABLES = ("PYTHONPATH", "LD_LIBRARY_PATH")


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


def value_of(options: Sequence[str], *flags: str) -> str | None:
    """What the last of these flags is given, in any spelling: -x n1, -xn1 or --exclude=n1."""
    found = None
    for word, following in zip(options, [*options[1:], ""], strict=False):
        for flag in flags:
            joined = f"{flag}=" if flag.startswith("--") else flag
            if word == flag:
                found = following
            elif word.startswith(joined):
                found = word.removeprefix(joined)
    return found


def without(options: Sequence[str], *flags: str) -> list[str]:
    return [
        word
        for before, word in zip(["", *options], options, strict=False)
        if before not in flags and value_of([word], *flags) is None
    ]


def named_clusters(resources: Mapping[str, str]) -> str:
    """The clusters that jobs are sent to, with commas between; empty for this one."""
    option = value_of(site_options(resources), "-M", "--clusters", "--cluster")
    return option or os.environ.get("SBATCH_CLUSTERS") or os.environ.get("SLURM_CLUSTERS", "")


def excluded_by_user(resources: Mapping[str, str]) -> list[str]:
    nodes = value_of(site_options(resources), "-x", "--exclude") or os.environ.get("SBATCH_EXCLUDE")
    if nodes and "/" in nodes:  # a file of names
        return Path(nodes).read_text().replace(",", " ").split()
    return [nodes] if nodes else []


def _memory(job: Job, options: Sequence[str]) -> list[str]:
    """The job's own, or else the last that the site's settings give."""
    if job.memory:
        return [f"--mem={job.memory}"]
    last = [flag for word in options if (flag := word.partition("=")[0]) in MEMORY_OPTIONS][-1:]
    return [f"{flag}={value_of(options, flag)}" for flag in last]


def sbatch_command(job: Job, resources: Mapping[str, str]) -> list[str]:
    options, clusters = site_options(resources), named_clusters(resources)
    excluded = ",".join([*excluded_by_user(resources), *job.exclude]) if job.exclude else ""
    return [
        "sbatch",
        "--requeue",
        f"--nodes={job.nodes}",
        f"--ntasks={job.tasks}",
        # Left to itself, SLURM fills the first node and gives each other a single rank.
        *([f"--ntasks-per-node={math.ceil(job.tasks / job.nodes)}"] if job.nodes > 1 else []),
        f"--cpus-per-task={job.cpus_per_task}",
        f"--time={math.ceil(job.seconds / 60)}",
        *_memory(job, options),
        *without(options, *MEMORY_OPTIONS),
        # Last, so that nothing overrides them.
        *([f"--clusters={clusters}"] if clusters else []),
        *([f"--exclude={excluded}"] if excluded else []),
        "--parsable",
        f"--job-name={job.name}",
        "--dependency=singleton",
        f"--chdir={job.folder.absolute()}",
        output_option(job.folder / job.log_folder, "slurm-%j.log"),
        "--open-mode=append",
    ]


def output_option(folder: Path, pattern: str) -> str:
    """SLURM reads the whole path as a pattern, and has no way to spell a backslash in it."""
    path = str(folder.absolute())
    return (
        f"--output={os.devnull}"
        if "\\" in path
        else f"--output={path.replace('%', '%%')}/{pattern}"
    )


def python_environment() -> list[str]:
    """Shell lines that give a job what this Python needs, unless the job has its own."""
    return [
        f'[ -n "${name}" ] || export {name}={shlex.quote(value)}'
        for name in PYTHON_VARIABLES
        if (value := os.environ.get(name))
    ]


def batch_script(job: Job) -> str:
    lines = [
        "#!/bin/sh",
        # srun inherits --export=NONE, and the ranks would lose what `setup` has set.
        "export SLURM_EXPORT_ENV=ALL SRUN_EXPORT_ENV=ALL",
        *python_environment(),
    ]
    if job.cpus_per_task > 1:  # from 22.05 to 23.02, srun does not inherit it
        lines.append(f'export SRUN_CPUS_PER_TASK="${{SLURM_CPUS_PER_TASK:-{job.cpus_per_task}}}"')
    return "\n".join([*lines, f"exec {shlex.join(job.command)}", ""])
