"""Test functions on the unit cube, with their minima and near-optimal regions."""

from typing import NamedTuple

from edu.errors import UserError, suggestion
from edu.problems.base import Problem
from edu.problems.families import Draw, Single, Steep, Wells
from edu.problems.rover import Rover
from edu.problems.rugged import Crate, Pits
from edu.problems.separable import Bowls, Camel, NarrowCamel

__all__ = ["PROBLEMS", "Problem", "get_problem"]


class _Entry(NamedTuple):
    build: type[Problem]
    usual_dimension: int
    dimensions: range

    def check(self, dimension: int) -> None:
        if dimension not in self.dimensions:
            raise UserError(
                f"The test function '{self.build.name}' takes {_in_words(self.dimensions)} "
                f"parameters, not {dimension}. Change their number, or choose another function."
            )


PROBLEMS = {
    "bowls": _Entry(Bowls, 2, range(1, 63)),
    "camel": _Entry(Camel, 8, range(2, 63, 2)),
    "narrow_camel": _Entry(NarrowCamel, 8, range(2, 63, 2)),
    "rover": _Entry(Rover, 12, range(12, 13)),
    "wells": _Entry(Wells, 4, range(2, 7)),
    "draw": _Entry(Draw, 4, range(2, 7)),
    "steep": _Entry(Steep, 4, range(2, 7)),
    "pits": _Entry(Pits, 2, range(2, 7)),
    "crate": _Entry(Crate, 2, range(2, 5)),
    "single": _Entry(Single, 4, range(1, 21)),
}


def get_problem(name: str, dimension: int | None = None, instance: int = 0) -> Problem:
    """The problem of that name. `instance` picks a member of a family, such as wells."""
    if name not in PROBLEMS:
        raise UserError(f"There is no test function '{name}'. {suggestion(name, PROBLEMS)}")
    entry = PROBLEMS[name]
    dimension = entry.usual_dimension if dimension is None else dimension
    entry.check(dimension)
    return entry.build(dimension, instance)


def _in_words(dimensions: range) -> str:
    if len(dimensions) == 1:
        return str(dimensions[0])
    span = f"{dimensions[0]} to {dimensions[-1]}"
    return span if dimensions.step == 1 else f"an even number ({span}) of"
