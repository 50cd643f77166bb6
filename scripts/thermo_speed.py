"""Time and memory of `edu ca50` on thermo files of growing size, beside numpy.loadtxt alone."""

import os
import sys
import tempfile
from pathlib import Path

from edu.standin.engine import Row
from edu.standin.outputs import thermo_header, thermo_line

EDU = str(Path(sys.executable).with_name("edu"))
LOADTXT = "import sys, numpy; numpy.loadtxt(sys.argv[1])"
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


def cost(*command: str) -> tuple[float, float]:
    """The least CPU seconds of a few runs, and the peak megabytes."""
    runs = []
    for _ in range(REPEATS):
        quiet = [(os.POSIX_SPAWN_OPEN, 1, os.devnull, os.O_WRONLY, 0)]
        _, status, usage = os.wait4(
            os.posix_spawn(command[0], command, os.environ, file_actions=quiet), 0
        )
        if status:
            sys.exit(f"{command} failed")
        runs.append((usage.ru_utime + usage.ru_stime, usage.ru_maxrss / 1000))
    return min(runs)


def main() -> None:
    print("| File | Rows | `edu ca50` | Peak memory | `numpy.loadtxt` |\n|---|---|---|---|---|")
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "thermo.out")
        for megabytes in (0.1, 10, 100):
            rows = write_thermo(path, megabytes)
            seconds, memory = cost(EDU, "ca50", str(path))
            peer, _ = cost(sys.executable, "-c", LOADTXT, str(path))
            print(
                f"| {megabytes} MB | {rows:,} | {seconds:.2f} s | {memory:.0f} MB | {peer:.2f} s |"
            )


if __name__ == "__main__":
    main()
