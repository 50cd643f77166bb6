"""The stand-in engine as a function: render the shipped decks, run them, and read CA50."""

import math
import tempfile
from pathlib import Path

import numpy as np

from edu.resources import scaffold_root
from edu.solvers.base import Study
from edu.solvers.converge import ConvergeSolver
from edu.standin.program import run
from edu.templates.template import Template, template_context

BOUNDS = {"SOI": (-25.0, 0.0), "GPP": (0.0, 70.0), "RPM": (1200.0, 2400.0), "CN": (25.0, 48.0)}
GOAL = {"goal": "target", "target": 8.0, "epsilon": 0.9, "lower_bound": 0.0}
SPREAD_OVER = ["RPM", "CN"]


def ca50(points: list[dict[str, float]]) -> np.ndarray:
    """NaN for a misfire."""
    decks = scaffold_root() / "templates" / "converge"
    template = Template(decks)
    settings = ConvergeSolver.Settings(kind="converge", template=str(decks), check_echo=False)
    solver = ConvergeSolver(settings, Study(BOUNDS, ("CA50",)))
    values = []
    for point in points:
        with tempfile.TemporaryDirectory() as name:
            folder = Path(name)
            template.render(folder, template_context(point, {}))
            run(folder)
            values.append(solver.read(folder).outputs.get("CA50", math.nan))
    return np.array(values)
