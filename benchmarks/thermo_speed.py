"""Time and memory of `edu ca50` on thermo files of growing size, beside numpy.loadtxt alone."""

import os
import sys
import tempfile
import time
import timeit
from collections.abc import Callable
from pathlib import Path

import numpy as np

from edu.solvers.converge.joining import read_series
from edu.standin.engine import Row
from edu.standin.outputs import thermo_header, thermo_line

EDU = str(Path(sys.executable).with_name("edu"))
REPEATS = 3


def write_thermo(path: Path, megabytes: float) -> int:
    row = Row(0, 5.0, 900.0, 1e-4, 1e-3, 0.0, 0.0, 1100.0, 800.0)
    rows = round(megabytes * 1e6 / len(thermo_line(row)))
    with path.open("w") as file:
        file.write(thermo_header())
        for i in range(rows):
            crank = -140 + 260 * i / rows
            file.write(thermo_line(row._replace(crank=crank, heat_release=max(0, 10 * crank))))
    return rows


def command_cost(path: Path) -> tuple[float, float]:
    """The CPU seconds and peak megabytes of a whole `edu ca50` process."""
    quiet = [(os.POSIX_SPAWN_OPEN, 1, os.devnull, os.O_WRONLY, 0)]
    child = os.posix_spawn(EDU, [EDU, "ca50", str(path)], os.environ, file_actions=quiet)
    _, status, usage = os.wait4(child, 0)
    if status:
        sys.exit(f"edu ca50 failed on {path}")
    return usage.ru_utime + usage.ru_stime, usage.ru_maxrss * 1024 / 1e6


def least_seconds(read: Callable[[Path], object], path: Path) -> float:
    return min(timeit.repeat(lambda: read(path), timer=time.process_time, repeat=REPEATS, number=1))


def main() -> None:
    print("| File | Rows | `edu ca50` | Its memory | Reading alone | Against `numpy.loadtxt` |")
    print("|---|---|---|---|---|---|")
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "thermo.out")
        for megabytes in (1, 10, 100):
            rows = write_thermo(path, megabytes)
            seconds, memory = min(command_cost(path) for _ in range(REPEATS))
            ours = least_seconds(lambda one: read_series([one]), path)
            peer = least_seconds(np.loadtxt, path)
            print(
                f"| {megabytes} MB | {rows:,} | {seconds:.2f} s | {memory:.0f} MB "
                f"| {ours:.3f} s | {ours / peer:.1f} times as long |"
            )


if __name__ == "__main__":
    main()
