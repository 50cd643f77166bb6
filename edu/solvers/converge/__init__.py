"""The CONVERGE solver: its decks, outputs and restarts."""

from edu.solvers.converge.solver import ConvergeSolver, traces

__all__ = ["ConvergeSolver", "traces"]
