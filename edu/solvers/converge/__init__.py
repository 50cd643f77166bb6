"""The CONVERGE solver: its decks, outputs and restarts."""

from edu.solvers.converge.results import traces
from edu.solvers.converge.solver import ConvergeSolver

__all__ = ["ConvergeSolver", "traces"]
