"""CPU seconds of `edu lookup --grid` for 21 x 21 cells, beside another installation's.

    python benchmarks/table_speed.py OTHER/bin/edu

Both read the same 70 runs of the test engine, and the times include Python's start.
"""

import resource
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
import yaml

from edu import Optimizer
from edu.problems.calibration import Ignition

OURS = Path(sys.executable).with_name("edu")
KEYS = {"per": ["RPM", "CN"], "prefer": {"minimize": "GPP"}}


def seconds(program: Path, runs: pd.DataFrame, objective: dict) -> float:
    """The lesser of two times."""
    config = {
        "name": "speed",
        "budget": 1,
        "parameters": {n: {"low": low, "high": high} for n, (low, high) in Ignition.bounds.items()},
        "objective": {"output": "CA50", **objective},
        "simulator": {"kind": "external"},
    }
    times = []
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "speed.yaml").write_text(yaml.safe_dump(config))
        runs.to_csv(Path(folder, "runs.csv"), index=False)
        lookup = "lookup campaigns/speed --grid RPM,CN --steps 21"
        for command in ("import speed.yaml runs.csv", lookup, lookup):
            before = sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])
            subprocess.run(
                [program, *command.split()], cwd=folder, check=True, stdout=subprocess.DEVNULL
            )
            times.append(sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2]) - before)
    return min(times[1:])


def main(other: Path) -> None:
    points = Optimizer(Ignition.bounds, 1).ask(70)
    values = Ignition().run(points, np.random.default_rng(0))
    runs = pd.DataFrame(points).assign(CA50=values, status=np.where(values > -99, "ok", "misfire"))
    lowest = {"goal": "minimize", "epsilon": 0.9}
    for name, objective in (("target", Ignition.goal), ("minimum", lowest)):
        theirs = seconds(other, runs, objective)
        print(f"{name}: {theirs:.2f} s for the other installation")
        for keys in ({}, KEYS):
            ours = seconds(OURS, runs, objective | keys)
            print(f"  ours with {list(keys)}: {ours:.2f} s, {ours / theirs:.2f} times", flush=True)


if __name__ == "__main__":
    main(Path(sys.argv[1]).absolute())
