"""The whole comparison: which methods meet which problems."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from pathlib import Path

from edu.benchmark.specs import MethodSpec, ProblemSpec

FIRST_SEED = 1000  # the methods' defaults were chosen on seeds below this
IN_BATCHES = ["edu", "edu:lambda=0.25", "ei", "logei", "contour", "robot", "random", "basket"]
ONE_AT_A_TIME = [f"{name}:batch=1" for name in ("edu", "edu:lambda=0.25", "ei", "contour", "robot")]
ASYNCHRONOUS = ["edu:asynchronous=true", "basket:asynchronous=true"]

STUDY = {
    "bowls:d=2": IN_BATCHES + ONE_AT_A_TIME,
    "bowls:d=4:runs=100": IN_BATCHES + ONE_AT_A_TIME,
    "camel": IN_BATCHES + ONE_AT_A_TIME,
    "rover": IN_BATCHES + ONE_AT_A_TIME,
    "engine": IN_BATCHES + ASYNCHRONOUS,
    "wells": IN_BATCHES,
    "draw": IN_BATCHES,
    "steep": IN_BATCHES,
    "single": IN_BATCHES,
    "wells:runs=30": ["edu", "basket", *ASYNCHRONOUS],
}


@dataclass(frozen=True)
class Replicate:
    """One method on one problem from one seed."""

    problem: ProblemSpec
    method: MethodSpec
    seed: int

    def path(self, folder: Path) -> Path:
        return folder / "replicates" / str(self.problem) / str(self.method) / f"{self.seed}.json"


def plan(methods_by_problem: Mapping[str, Iterable[str]], seeds: range) -> list[Replicate]:
    """Seed by seed, so that a comparison which is cut short is still balanced."""
    pairs = dict.fromkeys(
        (ProblemSpec.parse(problem), MethodSpec.parse(method))
        for problem, methods in methods_by_problem.items()
        for method in methods
    )
    return [Replicate(problem, method, seed) for seed in seeds for problem, method in pairs]
