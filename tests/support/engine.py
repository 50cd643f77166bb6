"""Cases of the shipped engine template, invented output files, and the real samples."""

import os
from pathlib import Path

import numpy as np
import pytest

from edu.solvers.base import Study
from edu.solvers.converge import ConvergeSolver
from edu.templates.template import Template, template_context

TEMPLATE = Path(__file__).parents[2] / "templates" / "converge"
BOUNDS = {"SOI": (-25, 0), "GPP": (0, 70), "RPM": (1200, 2400), "CN": (25, 48)}
POINT = {"SOI": -8.123456789, "GPP": 30.0, "RPM": 1800.0, "CN": 35.0}


def sample(name):
    if not (folder := os.environ.get("EDU_CONVERGE_SAMPLES")):
        pytest.skip("set EDU_CONVERGE_SAMPLES to a folder of real CONVERGE files")
    return Path(folder) / name


def solver(needs=("CA50",), **settings):
    settings = {"kind": "converge", "template": str(TEMPLATE), **settings}
    return ConvergeSolver(ConvergeSolver.Settings(**settings), Study(BOUNDS, needs))


def render(folder, version="3.0", constants=None, **controls):
    Template(TEMPLATE).render(folder, template_context(POINT | controls, constants or {}))
    edit(folder / "inputs.in", "version: 3.0", f"version: {version}")
    return folder


def edit(path, old, new):
    text = path.read_text()
    assert old in text
    path.write_text(text.replace(old, new))


def out_text(**columns):
    """A time-series file. A column's unit is `u`."""
    lines = [
        "# CONVERGE Release 3.0.0/",
        "# column " + " ".join(str(i + 1) for i in range(len(columns))),
        "# " + " ".join(columns),
        "# " + " ".join("(u)" for _ in columns),
        "#",
        *("".join(f"{v:17.7e}" for v in row) for row in zip(*columns.values(), strict=True)),
    ]
    return "\n".join(lines) + "\n"


def ramp(crank, middle=10, joules=1000):
    """Heat released evenly over the 20 degrees around `middle`."""
    return joules * np.clip((crank - middle) / 20 + 0.5, 0, 1)


def write_thermo(path, start=-140, end=120, heat=ramp):
    crank = np.arange(start, end + 0.5)
    path.parent.mkdir(parents=True, exist_ok=True)
    pressure = 5 - abs((crank + 360) % 720 - 360) / 100
    path.write_text(out_text(Crank=crank, Pressure=pressure, Integrated_HR=heat(crank)))
    return path
