"""A problem as a method meets it: bounds, a goal, a design, and a way to evaluate points."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Any

import numpy as np

from edu.benchmark import engine
from edu.benchmark.specs import ENGINE, ProblemSpec
from edu.problems import Problem, get_problem
from edu.search.designs import initial_design
from edu.search.space import Space

Points = list[dict[str, float]]


@dataclass
class Task:
    spec: ProblemSpec
    seed: int
    bounds: dict[str, Any]
    goal: dict[str, Any]  # keyword arguments of Goal and of Optimizer
    evaluate: Callable[[Points], np.ndarray]
    design_method: str
    spread_over: list[str] | None = None
    truth: Problem | None = None  # None where the regions are not known

    @cached_property
    def space(self) -> Space:
        return Space(self.bounds)

    @cached_property
    def initial(self) -> tuple[Points, np.ndarray]:
        points = initial_design(self.space, self.spec.initial, self.design_method, self.seed)
        return points, self.evaluate(points)


@lru_cache(maxsize=1)
def task_for(spec: ProblemSpec, seed: int) -> Task:
    """The seed picks the initial design and, in a family of problems, the instance."""
    if spec.name == ENGINE:
        return Task(
            spec, seed, engine.BOUNDS, engine.GOAL, engine.ca50, "maxpro", engine.SPREAD_OVER
        )
    problem = get_problem(spec.name, spec.dimension, instance=seed)
    bounds = {f"x{i + 1}": (0.0, 1.0) for i in range(spec.dimension)}

    def evaluate(points: Points) -> np.ndarray:
        return problem([[point[name] for name in bounds] for point in points])

    return Task(spec, seed, bounds, {"epsilon": problem.epsilon}, evaluate, "lhs", truth=problem)
