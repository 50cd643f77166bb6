"""Writes config/synthetic-pressure.csv, the made-up measurement of config/engine-match.yaml."""

import subprocess
import tempfile
from pathlib import Path

import numpy as np

from edu.campaign.config.loading import load_config
from edu.templates.template import Template, template_context

HIDDEN = {"reactivity": 1.2, "CN": 34, "start_bar": 10.65, "injection_ms": 0.75}
NOISE = 0.2  # bar

config = load_config([Path("config/engine-match.yaml")])
solver, angles = config.solver(), np.arange(-30, 40.25, 0.5)
with tempfile.TemporaryDirectory() as scratch:
    context = template_context(HIDDEN, config.simulator.constants)
    Template(config.simulator.template or "").render(Path(scratch), context)
    for script in (*map(solver.step_script, config.simulator.before), solver.script()):
        subprocess.run(["bash", "-c", script], cwd=scratch, check=True)
    trace = solver.read(Path(scratch)).curves["trace"].resampled(angles).y / 1e5
trace += NOISE * np.random.default_rng(0).normal(size=len(trace))
rows = [f"{angle:g},{pressure:.3f}" for angle, pressure in zip(angles, trace, strict=True)]
Path(config.data["measured"].file).write_text("\n".join(["angle [CAD],pressure [bar]", *rows, ""]))
