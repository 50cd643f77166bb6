"""The `job` section, and durations."""

import re
from typing import Annotated

from pydantic import AfterValidator, Field

from edu.schema import Section


def seconds(duration: str) -> int:
    """A duration in one of SLURM's forms, or with a unit: 36:00:00, 2-12, 90, 36h, 45s."""
    text = duration.strip().lower()
    if match := re.fullmatch(r"(\d+(?:\.\d+)?) ?([smhd])", text):
        return round(float(match[1]) * {"s": 1, "m": 60, "h": 3600, "d": 86400}[match[2]])
    if match := re.fullmatch(r"(?:(\d+)-)?(\d+(?::\d+){0,2})", text):
        parts = [int(part) for part in match[2].split(":")]
        units = (3600, 60, 1) if match[1] or len(parts) == 3 else (60, 1)
        return int(match[1] or 0) * 86400 + sum(n * u for n, u in zip(parts, units, strict=False))
    raise ValueError(f"'{duration}' is not a duration. Write it like 36:00:00, 2-00:00 or 90m.")


def _positive_duration(duration: str) -> str:
    if seconds(duration) <= 0:
        raise ValueError("must be longer than 0. Write it like 36:00:00.")
    return duration


Duration = Annotated[str, AfterValidator(_positive_duration)]


class JobNeeds(Section):
    nodes: int = Field(1, ge=1, description="Nodes for one run.")
    tasks: int = Field(1, ge=1, description="MPI ranks for one run, on all its nodes together.")
    cpus_per_task: int = Field(1, ge=1, description="Cores for each rank.")
    memory: str | None = Field(
        None, pattern=r"^\d+[KMGTkmgt]?[Bb]?$", description="Memory on each node, such as `200G`."
    )
    time: Duration = Field("24:00:00", description="Time limit of one job; SLURM only.")
    stop_margin: Duration = Field(
        "15m",
        description="Ask for a checkpoint this long before the limit; at most a quarter of it.",
    )
    stall_time: Duration | None = Field(
        None,
        description="End a run that has written nothing for so long. By default as the kind "
        "of solver has it: 2h, or never for one that may be silent throughout.",
    )
    max_attempts: int = Field(3, ge=1, description="Crashes without progress that fail a case.")
    max_interruptions: int = Field(
        20,
        ge=1,
        description="Interruptions without progress, and crashes with it, that fail a case.",
    )
    max_cpu_hours: float | None = Field(
        None, gt=0, description="Stop a case that has cost this much, over all its attempts."
    )
    licence_wait: Duration = Field("10m", description="Pause after a licence error.")
    max_licence_waits: int = Field(
        144, ge=0, description="Licence errors in a row, of one case, that stop the driver."
    )
    stop_after_failures: int = Field(
        5,
        ge=1,
        description="Stop the campaign if its first so many cases all fail. No shorter streak of "
        "failures stops it later on.",
    )
    poll_seconds: float = Field(60, gt=0, description="Time between two calls of `squeue`.")
    latency_seconds: float = Field(
        60, ge=0, description="How long an ended job's files may take to become visible."
    )
