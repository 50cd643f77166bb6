"""Time campaigns, and weigh the driver: PYTHONPATH=tests python benchmarks/campaign_costs.py"""

import os
import shutil
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path

import numpy as np
import psutil

from edu.campaign.store.case import End, Result, Start
from edu.campaign.store.plan import make_plan
from edu.steps.configure import open_or_create
from edu.steps.propose import propose
from support.cluster import temporary_cluster
from support.workdir import SLURM, Workdir


def report(label: str, action: Callable[[], object], repeats: int = 3) -> None:
    taken = []
    for _ in range(repeats):
        began = time.perf_counter()
        action()
        taken.append(time.perf_counter() - began)
    print(f"{label}: {statistics.median(taken):.1f} s (load {os.getloadavg()[0]:.1f})", flush=True)


def whole_campaigns(work: Workdir) -> None:
    def run(*arguments: str) -> None:
        shutil.rmtree(work.path / "campaigns", ignore_errors=True)
        work.snakemake("--cores", "2", *arguments)

    report("70-case dry run", lambda: run("--config", "dry_run=true"), repeats=1)
    report("70-case stand-in campaign", run, repeats=1)


def many_cases(work: Workdir) -> None:
    """The finished campaign is written directly, with one attempt a case."""
    work.campaign(budget=700, design={"size": 40}, search={"method": "random", "batch_size": 5})
    report("700 cases to do, snakemake -n", lambda: work.snakemake("-n"))
    os.chdir(work.path)
    campaign = open_or_create(Path("config/config.yaml"))
    for number, cases in make_plan(campaign).batches.items():
        for case, point in zip(cases, propose(campaign, number, cases).points, strict=True):
            attempt = campaign.case(case).claim(None, Start(0, "slurm", "1", {}, 128, None, ""))
            assert attempt
            attempt.close(End(86400, "finished"))
            campaign.case(case).record(Result("ok", {"f": point["x"]}))
    report("700 cases done, snakemake -n", lambda: work.snakemake("-n"))
    report("700 cases done, edu status", work.status)


def large_report(work: Workdir) -> None:
    """Of 700 imported runs in four parameters, with one output."""
    x = np.random.default_rng(0).random((700, 4))
    f = ((x - 0.4) ** 2).sum(axis=1) + 0.1 * np.sin(9 * x[:, 0])
    rows, header = np.c_[x, f], "x,y,u,v,f"
    np.savetxt(work.path / "runs.csv", rows, delimiter=",", header=header, comments="")
    work.campaign(parameters={name: {"low": 0, "high": 1} for name in "uv"})
    work.edu("import", "config/config.yaml", "runs.csv")
    report("the report of 700 runs", lambda: work.edu("report", work.folder))
    print(f"{(work.folder / 'report.html').stat().st_size / 1e6:.1f} MB")


def queued_cases(work: Workdir) -> None:
    """Under a login node's limit of address space. The jobs are held, so that all wait at once."""
    work.campaign(budget=1000, design={"size": 1000}, job={"tasks": 1, "poll_seconds": 10})
    work.site(slurm_extra="--begin=now+1day")
    with temporary_cluster() as cluster:
        work.env |= cluster.env
        limited = ("bash", "-c", 'ulimit -v 1000000; exec "$@"', "-")
        driver = psutil.Process(work.start(*SLURM, prefix=limited).pid)
        for wanted in (10, 100, 1000):
            while (queued := len(cluster.run("squeue", "-h", "-o%i").split())) < wanted:
                assert driver.status() != "zombie", work.drivers[0].printed()[-2000:]
                time.sleep(2)
            memory = driver.memory_info()
            sizes = f"{memory.rss / 1e6:.0f} MB in use, {memory.vms / 1e6:.0f} MB of addresses"
            print(f"{queued} cases queued: {driver.num_threads()} threads, {sizes}", flush=True)
        time.sleep(30)
        print(f"then {driver.cpu_percent(30):.0f}% of a core, {driver.num_threads()} threads")
        work.end_processes()


def large_import(work: Workdir) -> None:
    x = np.random.default_rng(0).random((5000, 4))
    y = ((x - 0.4) ** 2).sum(axis=1) + 0.1 * np.sin(9 * x[:, 0])
    np.savetxt(work.path / "runs.csv", np.c_[x, y], delimiter=",", header="x,y,u,v,f", comments="")
    work.campaign(parameters={name: {"low": 0, "high": 1} for name in "uv"})
    command = ["edu", "import", "config/config.yaml", "runs.csv"]
    used = os.wait4(subprocess.Popen(command, cwd=work.path).pid, 0)[2]
    print(
        f"5,000 runs imported: {used.ru_utime + used.ru_stime:.1f} s, {used.ru_maxrss / 1e3:.0f} MB"
    )


if __name__ == "__main__":
    measures = whole_campaigns, many_cases, large_report, queued_cases, large_import
    for measure in (x for x in measures if x.__name__ in sys.argv or len(sys.argv) == 1):
        with tempfile.TemporaryDirectory() as scratch:
            measure(Workdir(Path(scratch, "work")))
            os.chdir(Path(__file__).parent)
