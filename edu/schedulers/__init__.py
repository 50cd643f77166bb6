"""Where a case runs: on this machine, or on SLURM."""

from edu.plugins import Registry
from edu.schedulers.base import Ending, Job, Scheduler
from edu.schedulers.local import Local
from edu.schedulers.slurm import Slurm

SCHEDULERS = Registry("edu.schedulers", {"local": Local, "slurm": Slurm})

__all__ = ["SCHEDULERS", "Ending", "Job", "Scheduler"]
