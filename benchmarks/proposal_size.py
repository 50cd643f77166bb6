"""Time and peak memory of one proposal of 5 at the rover's size: 780 points, d = 12.

    python benchmarks/proposal_size.py [REPLICATE.json]

The points are those of a rover replicate from `edu benchmark`, or else a Latin hypercube. Each
method gets a fresh process, so its figures include Python's start and the imports.
"""

import json
import os
import resource
import subprocess
import sys
from pathlib import Path

import numpy as np

from edu import Optimizer
from edu.problems import get_problem
from edu.search import lhs
from edu.search.methods import METHODS


def propose(method: str, replicate: str | None = None) -> None:
    rover = get_problem("rover")
    x = np.array(json.loads(Path(replicate).read_text())["points"]) if replicate else lhs(780, 12)
    optimizer = Optimizer({f"x{i}": (0, 1) for i in range(12)}, rover.epsilon, method=method)
    optimizer.tell(optimizer.space.from_unit(x), rover(x))
    optimizer.ask(5)
    usage = resource.getrusage(resource.RUSAGE_SELF)
    seconds, megabytes = usage.ru_utime + usage.ru_stime, usage.ru_maxrss / 1024
    print(f"{method:8} {len(x)} points {seconds:6.1f} CPU s {megabytes:6.0f} MB")


if __name__ == "__main__":
    if sys.argv[1:2] == ["--one"]:
        propose(*sys.argv[2:])
    else:
        for name in METHODS:
            command = [sys.executable, "-W", "error::RuntimeWarning", __file__, "--one", name]
            environment = os.environ | {"OMP_NUM_THREADS": "1"}
            subprocess.run([*command, *sys.argv[1:]], env=environment, check=True)
