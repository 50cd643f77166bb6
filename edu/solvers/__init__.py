"""The programs that a campaign can run, behind the protocol in `base`."""

from importlib import import_module

from edu.errors import UserError, suggestion
from edu.solvers.base import Solver

__all__ = ["SOLVERS", "solver_class"]

SOLVERS = {
    "converge": "edu.solvers.converge:ConvergeSolver",
    "command": "edu.solvers.command:CommandSolver",
    "analytic": "edu.solvers.analytic:AnalyticSolver",
    "external": "edu.solvers.external:ExternalSolver",
}


def solver_class(kind: str) -> type[Solver]:
    """The solver for `simulator.kind`. Only that one is imported."""
    if kind not in SOLVERS:
        raise UserError(f"simulator.kind: there is no solver '{kind}'. {suggestion(kind, SOLVERS)}")
    module, name = SOLVERS[kind].split(":")
    return getattr(import_module(module), name)
