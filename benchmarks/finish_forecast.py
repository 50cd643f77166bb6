"""How well the finish of an OpenFOAM engine run is foreseen halfway.

python benchmarks/finish_forecast.py FOLDER RUNS SEED

The clock is the solver's CPU time, so other work on the machine does not disturb it. The courses
are kept in FOLDER, and a second call only adds those that are missing.
"""

import statistics
import subprocess
import sys
import time
from contextlib import suppress
from pathlib import Path

import numpy as np
import psutil

from edu.campaign.config.loading import load_config
from edu.campaign.store.campaign import Batch, Campaign
from edu.campaign.store.case import Case
from edu.execution.pace import Course, read_course
from edu.status import forecast
from edu.status.cases import RECENT_RUNS
from edu.steps.configure import as_configured, put_into_force
from edu.steps.render import render


def measure(campaign: Campaign, case: Case, file: Path) -> None:
    solver, lines = campaign.solver(), []
    for command in campaign.config.simulator.before:
        subprocess.run(["bash", "-c", solver.step_script(command)], cwd=case.folder, check=True)
    solver.prepare(case.folder)
    shell = psutil.Popen(["bash", "-c", solver.script()], cwd=case.folder)
    while shell.poll() is None:
        time.sleep(0.3)
        with suppress(psutil.Error):
            seconds = sum(sum(p.cpu_times()[:4]) for p in [shell, *shell.children(recursive=True)])
            if position := solver.position(case.folder):
                lines.append(f"{seconds:.2f} {position.share:.5f}\n")
    file.write_text("".join(lines))


def error_halfway(course: Course, finished: list[Course], by: int) -> float:
    """Halfway `by` the seconds (0) or the crank angle (1)."""
    whole = course[-1][0]
    own = [sample for sample in course if sample[by] <= course[-1][by] / 2]
    left = forecast.seconds_left(own, finished)
    return abs(left / (whole - own[-1][0]) - 1) if left else float("inf")


def main(folder: Path, runs: int, seed: int) -> None:
    config = load_config([Path("config/engine-openfoam.yaml")], {"directory": str(folder)})
    campaign, space = put_into_force(as_configured(config)), config.space()
    points = space.from_unit(space.sample(runs, np.random.default_rng(seed)))
    courses, burning = [], []
    for number, point in enumerate(points, 1):
        case, file = campaign.case(number), folder / f"{number}.pace"
        if not file.exists():
            campaign.record(Batch(number, [number], [point], "random", seed))
            render(campaign, case, point)
            measure(campaign, case, file)
        courses.append(forecast.joined([(0.0, read_course(file))]))
        burning.append(campaign.solver().read(case.folder).status == "ok")
        print(f"case {number}: {courses[-1][-1][0]:.1f} s, burns: {burning[-1]}", flush=True)
    known = [[c for c, ok in zip(courses[:n], burning, strict=False) if ok] for n in range(runs)]
    for by, measure_of_half in enumerate(["time", "crank angle"]):
        pairs = zip(courses, known, strict=True)
        for label, errors in {
            "no finished run": [error_halfway(course, [], by) for course in courses],
            "the runs before it": [error_halfway(c, k[-RECENT_RUNS:], by) for c, k in pairs if k],
        }.items():
            print(
                f"halfway by {measure_of_half}, with {label}: "
                f"{sum(error <= 0.25 for error in errors)} of {len(errors)} within 25%, "
                f"median error {statistics.median(errors):.0%}, largest {max(errors):.0%}"
            )


if __name__ == "__main__":
    main(Path(sys.argv[1]).absolute(), *map(int, sys.argv[2:]))
