"""A problem as a method meets it: bounds, a goal, a design, and a way to evaluate points."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, lru_cache
from pathlib import Path
from typing import Any

import numpy as np

from edu.benchmark import engine
from edu.benchmark.outside import OUTSIDE, OutsideProblem
from edu.benchmark.outside.base import Columns
from edu.benchmark.specs import ENGINE, ProblemSpec
from edu.problems import Problem, get_problem
from edu.space.designs import initial_design
from edu.space.space import Space

Points = list[dict[str, float]]
_OUTPUT = "y"  # of a problem that has no other


@dataclass
class Task:
    spec: ProblemSpec
    seed: int
    bounds: dict[str, Any]
    goal: dict[str, Any]  # keyword arguments of Goal and of Optimizer
    evaluate: Callable[[Points], Columns]  # the solver's outputs and the formulas' values
    design_method: str
    spread_over: list[str] | None = None
    truth: Problem | None = None  # None where the regions are not known
    outside: OutsideProblem | None = None

    @property
    def output(self) -> str:
        return self.outside.output if self.outside else _OUTPUT

    @property
    def minimum(self) -> float:
        known = self.truth or self.outside
        return known.minimum if known else self.goal["lower_bound"]

    @cached_property
    def space(self) -> Space:
        return Space(self.bounds)

    @cached_property
    def initial(self) -> tuple[Points, Columns]:
        points = initial_design(self.space, self.spec.initial, self.design_method, self.seed)
        return points, self.evaluate(points)


@lru_cache(maxsize=1)
def task_for(spec: ProblemSpec, seed: int, data: Path | None = None) -> Task:
    """The seed picks the initial design and, in a family of problems, the instance."""
    if spec.name == ENGINE:
        return Task(spec, seed, engine.BOUNDS, engine.GOAL, _burn, "maxpro", engine.SPREAD_OVER)
    if spec.name in OUTSIDE:
        return _outside_task(spec, seed, OUTSIDE[spec.name](data))
    problem = get_problem(spec.name, spec.dimension, instance=seed)
    bounds = {f"x{i + 1}": (0.0, 1.0) for i in range(spec.dimension)}

    def evaluate(points: Points) -> Columns:
        return {_OUTPUT: problem(_rows(points, bounds))}

    return Task(spec, seed, bounds, {"epsilon": problem.epsilon}, evaluate, "lhs", truth=problem)


def _outside_task(spec: ProblemSpec, seed: int, problem: OutsideProblem) -> Task:
    def evaluate(points: Points) -> Columns:
        return problem.columns(_rows(points, problem.bounds))

    goal = {"epsilon": problem.epsilon, "limits": problem.limits}
    return Task(spec, seed, problem.bounds, goal, evaluate, "lhs", outside=problem)


def _burn(points: Points) -> Columns:
    return {_OUTPUT: engine.ca50(points)}


def _rows(points: Points, names: dict[str, Any]) -> np.ndarray:
    return np.array([[point[name] for name in names] for point in points])
