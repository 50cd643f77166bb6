"""OpenFOAM, of openfoam.com or openfoam.org: its dictionaries, logs and time folders."""

from edu.solvers.openfoam.settings import OpenFoamSettings
from edu.solvers.openfoam.solver import OpenFoamSolver

__all__ = ["OpenFoamSettings", "OpenFoamSolver"]
