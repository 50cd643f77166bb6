"""How the stand-in behaves over the shipped campaign's space, and what a run costs."""

import resource
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
from rich.progress import track
from scipy.stats import qmc

from edu.solvers.base import Study
from edu.solvers.converge import ConvergeSolver
from edu.standin.program import run
from edu.templates.template import Template, template_context

TEMPLATE = Path(__file__).parents[1] / "templates" / "converge"
BOUNDS = {"SOI": (-25, 0), "GPP": (0, 70), "RPM": (1200, 2400), "CN": (25, 48)}
POINTS = 512
PROCESS_RUNS = 10


def main() -> None:
    template = Template(TEMPLATE)
    settings = ConvergeSolver.Settings(kind="converge", template=str(TEMPLATE))
    solver = ConvergeSolver(settings, Study(BOUNDS, ("CA50",)))
    unit = qmc.Sobol(len(BOUNDS), seed=0).random(POINTS)
    points = qmc.scale(unit, *zip(*BOUNDS.values(), strict=True)).tolist()
    readings, started = [], time.process_time()
    for i, point in enumerate(track(points, "Running")):
        with tempfile.TemporaryDirectory() as name:
            case = Path(name)
            template.render(case, template_context(dict(zip(BOUNDS, point, strict=True)), {}))
            run(case)
            readings.append(solver.read(case))
            if i < PROCESS_RUNS:
                program = Path(sys.executable).with_name("edu-standin")
                subprocess.run([program], cwd=case, check=True, capture_output=True)

    children = resource.getrusage(resource.RUSAGE_CHILDREN)
    print(f"CPU seconds a run, as a process: {sum(children[:2]) / PROCESS_RUNS:.2f}")
    print(f"CPU seconds to render, run and read: {(time.process_time() - started) / POINTS:.2f}")
    for status in ("misfire", "failed"):
        print(f"{status}: {np.mean([each.status == status for each in readings]):.1%}")
    ca50 = np.array([each.outputs.get("CA50", np.nan) for each in readings])
    on_target = abs(ca50 - 8) <= 0.9
    cells = {tuple(cell) for cell in (4 * unit[on_target, 2:]).astype(int)}
    print(f"CA50 from {np.nanmin(ca50):.1f} to {np.nanmax(ca50):.1f}")
    print(f"CA50 = 8 +/- 0.9: {on_target.mean():.1%}, in {len(cells)} of 16 cells of RPM x CN")


if __name__ == "__main__":
    main()
