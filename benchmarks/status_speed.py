"""Time `edu status` with 700 cases, 40 of them running, against another installation of edu.

python benchmarks/status_speed.py OTHER_PYTHON
"""

import os
import resource
import statistics
import subprocess
import sys
import tempfile
from pathlib import Path

REPEATS = 9
# Each installation writes the campaign in its own format, through names that both have. The
# running cases are halfway through a stand-in run, with about 12,000 rows of thermo.out.
BUILD = """
import getpass, shutil, subprocess, time
from pathlib import Path
import numpy as np
from edu.campaign.case import End, Result, Start
from edu.campaign.changes import as_configured, put_into_force
from edu.campaign.folder import Batch
from edu.campaign.loading import load_config
from edu.campaign.render import render

config = load_config([Path("config/config.yaml")], {"budget": "700"})
campaign = put_into_force(as_configured(config), scheduler="slurm")
space, rng, now, rows = config.space(), np.random.default_rng(0), time.time(), []
process = {"host": "n1", "pid": 1, "birth": "1", "pid_space": "", "user": 0}
groups = [range(1, 41), *(range(n, n + 5) for n in range(41, 661, 5)), range(661, 701)]
for batch, numbers in enumerate(groups):
    points = space.from_unit(space.sample(len(numbers), rng))
    campaign.record(Batch(batch, list(numbers), points, "random", 0))
    for number, point in zip(numbers, points):
        case = campaign.case(number)
        if number > 660:
            render(campaign, case, point)
        attempt = case.claim(None, Start(now - 43200, "slurm", str(number), process, 128, None, ""))
        done = 200 if number <= 660 else 100
        attempt.file("pace").write_text("".join(f"{432 * n} {n / 200}\\n" for n in range(done)))
        if number <= 660:
            attempt.close(End(now + 43200, "finished"))
            case.record(Result("ok", {"CA50": 8 + point["SOI"] / 5}))
            continue
        if number == 661:
            subprocess.run("edu-standin", cwd=case.folder, check=True, capture_output=True)
            lines = next(case.folder.rglob("thermo*.out")).read_text().splitlines(True)
            data = [line for line in lines if not line.startswith("#")]
            data = data[: len(data) // 2]
            table = [line for line in lines if line.startswith("#")]
            table += [line for line in data for _ in range(max(1, 12000 // len(data)))]
            place = next(case.folder.rglob("thermo*.out")).relative_to(case.folder)
        (case.folder / place).parent.mkdir(parents=True, exist_ok=True)
        (case.folder / place).write_text("".join(table))
        attempt.log.write_text("a line of the solver's log\\n" * 100000)
        fields = {"%i": number, "%T": "RUNNING", "%r": "None", "%N": "n1", "%S": int(now)}
        rows.append(fields | {"%j": campaign.job_name(case), "%Z": case.folder.absolute()})

from edu.schedulers import slurm_commands
columns = getattr(slurm_commands, "ROW_FORMAT", "%i|%T|%r|%j|%Z").split("|")
Path("listing").write_text("".join("|".join(str(row[c]) for c in columns) + "\\n" for row in rows))
Path("squeue").write_text("#!/bin/sh\\necho >>calls\\ncat listing\\n")
Path("squeue").chmod(0o755)
"""


def run(python: str, folder: Path, *arguments: str) -> tuple[float, str]:
    """The CPU seconds that it took, and what it printed."""
    path = os.pathsep.join([str(folder), str(Path(python).parent), os.environ["PATH"]])
    before = resource.getrusage(resource.RUSAGE_CHILDREN)
    printed = subprocess.check_output(
        [python, "-P", *arguments], cwd=folder, env=os.environ | {"PATH": path}, text=True
    )
    after = resource.getrusage(resource.RUSAGE_CHILDREN)
    return sum(after[:2]) - sum(before[:2]), printed


def main(other: str, scratch: Path) -> None:
    folders = {other: scratch / "other", sys.executable: scratch / "this"}
    taken: dict[str, list[float]] = {python: [] for python in folders}
    for python, folder in folders.items():
        folder.mkdir()
        run(python, folder, "-m", "edu", "init", ".")
        run(python, folder, "-c", BUILD)
    for _ in range(REPEATS):
        for python, folder in folders.items():
            seconds, printed = run(python, folder, "-m", "edu", "status", "campaigns/engine")
            assert printed.count(" running ") == 40, printed
            taken[python].append(seconds)
    assert printed.count("% ") >= 40, printed
    for python, folder in folders.items():
        calls = len((folder / "calls").read_text()) / REPEATS
        print(f"{folder.name}: {statistics.median(taken[python]):.2f} s, {calls:g} squeue")
    theirs, ours = map(statistics.median, taken.values())
    print(f"ratio: {ours / theirs:.2f}")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as temporary:
        main(sys.argv[1], Path(temporary))
