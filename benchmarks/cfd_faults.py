"""All of config/engine-openfoam.yaml on the test cluster, with a driver kill and a node failure.

PYTHONPATH=tests python benchmarks/cfd_faults.py
"""

import shutil
from collections import Counter

from cfd_runs import RESULTS, ca50, cpu_seconds, run

from support.cluster import temporary_cluster
from support.foam import engine_campaign_under_faults
from support.workdir import Workdir


def main() -> None:
    shutil.rmtree(RESULTS / "faults", ignore_errors=True)
    with temporary_cluster() as cluster:
        work = Workdir(RESULTS.absolute() / "faults")
        work.env |= cluster.env
        try:
            point = engine_campaign_under_faults(cluster, work)
        finally:
            work.end_processes()

    rows = work.table()
    print("Statuses:", dict(Counter(work.statuses())))
    print("Tolerable:", sum(row["tolerable"].lower() == "true" for row in rows))
    print("Attempts:", dict(Counter(tuple(work.outcomes(int(row["case"]))) for row in rows)))
    print(f"Solver's CPU seconds: {sum(map(cpu_seconds, work.folder.glob('cases/*'))):.0f}")
    log = (work.folder / "cases/0002/log.engineFoam").read_text()
    print("Case 2 resumed:", next(line for line in log.splitlines() if "mesh for time" in line))
    print(f"Its CA50: {rows[1]['CA50']}; undisturbed: {ca50(run(point))}")


if __name__ == "__main__":
    main()
