"""The whole comparison: which methods meet which problems."""

import shlex
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from pathlib import Path

from edu.benchmark.specs import MethodSpec, ProblemSpec
from edu.schedulers import SCHEDULERS
from edu.schedulers.base import Site

FIRST_SEED = 1000  # the methods' defaults were chosen on seeds below this
IN_BATCHES = ["edu", "edu:lambda=0.25", "ei", "logei", "contour", "robot", "random", "basket"]
ONE_AT_A_TIME = [f"{name}:batch=1" for name in ("edu", "edu:lambda=0.25", "ei", "contour", "robot")]
ASYNCHRONOUS = ["edu:asynchronous=true", "basket:asynchronous=true"]
# Other readings of what the paper leaves open.
READINGS = ["edu:batch=1:outputs=restored"] + [
    f"{name}:batch=1:{reading}"
    for name in ("edu", "ei")
    for reading in ("outputs=raw", "restarts=5")
]

STUDY = {
    "bowls:d=2": [*IN_BATCHES, *ONE_AT_A_TIME, *READINGS, "edu:backend=botorch"],
    "bowls:d=4:runs=100": IN_BATCHES + ONE_AT_A_TIME + READINGS,
    "camel": IN_BATCHES + ONE_AT_A_TIME,
    "narrow_camel": IN_BATCHES + ONE_AT_A_TIME + READINGS,
    "rover": IN_BATCHES + ONE_AT_A_TIME,
    "engine": IN_BATCHES + ASYNCHRONOUS,
    "wells": IN_BATCHES,
    "draw": IN_BATCHES,
    "steep": IN_BATCHES,
    "pits": IN_BATCHES,
    "crate": IN_BATCHES,
    "single": IN_BATCHES,
    "wells:runs=30": ["edu", "basket", *ASYNCHRONOUS],
}


@dataclass(frozen=True)
class Replicate:
    """One method on one problem from one seed."""

    problem: ProblemSpec
    method: MethodSpec
    seed: int
    data: Path | None = None  # the folder of the measurements that some outside problems need

    def path(self, folder: Path) -> Path:
        return folder / "replicates" / str(self.problem) / str(self.method) / f"{self.seed}.json"


def plan(
    methods_by_problem: Mapping[str, Iterable[str]], seeds: range, data: Path | None = None
) -> list[Replicate]:
    """Seed by seed, so that a comparison which is cut short is still balanced."""
    pairs = dict.fromkeys(
        (ProblemSpec.parse(problem), MethodSpec.parse(method))
        for problem, methods in methods_by_problem.items()
        for method in methods
    )
    return [Replicate(problem, method, seed, data) for seed in seeds for problem, method in pairs]


def replicate_files(folder: str, seeds: int) -> list[str]:
    replicates = plan(STUDY, range(FIRST_SEED, FIRST_SEED + seeds))
    return [str(replicate.path(Path(folder))) for replicate in replicates]


def launcher(scheduler: str, resources: Mapping[str, str]) -> str:
    """What stands before a replicate's command. With srun, a job ends when its driver does."""
    words = SCHEDULERS[scheduler](Site("edu-study", resources)).launcher("edu-study")
    return shlex.join(["env", "OMP_NUM_THREADS=1", *words])
