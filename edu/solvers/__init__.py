"""The programs that a campaign can run, behind the protocol in `base`."""

from collections.abc import Iterator
from contextlib import suppress
from typing import Any

from edu.errors import UserError, suggestion
from edu.plugins import Registry
from edu.solvers.base import Solver

__all__ = ["SOLVERS", "solver_class", "solver_classes"]


class _Solvers(Registry):
    def __getitem__(self, name: str) -> Any:
        """The entry as it was registered. `solver_class` loads it."""
        return self.entry(name)


SOLVERS = _Solvers(
    "edu.solvers",
    {
        "converge": "edu.solvers.converge:ConvergeSolver",
        "openfoam": "edu.solvers.openfoam:OpenFoamSolver",
        "command": "edu.solvers.command:CommandSolver",
        "analytic": "edu.solvers.analytic:AnalyticSolver",
        "external": "edu.solvers.external:ExternalSolver",
    },
)


def solver_class(kind: str) -> type[Solver]:
    """The solver for `simulator.kind`. Only that one is imported."""
    if kind not in SOLVERS:
        raise UserError(f"simulator.kind: there is no solver '{kind}'. {suggestion(kind, SOLVERS)}")
    found = SOLVERS.load(kind)
    if not (isinstance(found, type) and issubclass(found, Solver)):
        raise UserError(
            f"simulator.kind: '{kind}' is registered as {SOLVERS[kind]}, which is no subclass of "
            "edu.solvers.base.Solver."
        )
    return found


def solver_classes() -> Iterator[type[Solver]]:
    """Every solver that loads. A broken package must not harm campaigns that do not use it."""
    for kind in SOLVERS:
        with suppress(UserError):
            yield solver_class(kind)
