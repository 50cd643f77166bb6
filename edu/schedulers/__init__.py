"""Where a case runs: on this machine, or on SLURM."""

from collections.abc import Iterator
from contextlib import suppress

from edu.errors import UserError
from edu.plugins import Registry
from edu.schedulers.base import Ending, Job, Scheduler
from edu.schedulers.local import Local
from edu.schedulers.slurm import Slurm

SCHEDULERS = Registry("edu.schedulers", {"local": Local, "slurm": Slurm})

__all__ = ["SCHEDULERS", "Ending", "Job", "Scheduler"]


def usable() -> Iterator[type[Scheduler]]:
    """A package that is broken harms only the campaigns that name it."""
    for name in SCHEDULERS:
        with suppress(UserError):
            yield SCHEDULERS[name]
