"""Time campaigns, and weigh the driver: PYTHONPATH=tests python benchmarks/campaign_costs.py"""

import os
import shutil
import statistics
import tempfile
import time
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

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


def driver_memory(work: Workdir) -> None:
    work.campaign(budget=45, design={"size": 40}, search={"batch_size": 5}, job={"tasks": 8})
    work.hold()
    with temporary_cluster() as cluster:
        work.env |= cluster.env
        driver, peak = work.start(*SLURM), 0.0
        process = psutil.Process(driver.pid)

        def megabytes() -> float:
            with suppress(psutil.Error):
                family = [process, *process.children(recursive=True)]
                return sum(each.memory_info().rss for each in family) / 1e6
            return 0

        work.await_starts(40)
        print(f"40 cases in flight: {megabytes():.0f} MB")
        time.sleep(50)
        print(f"40 cases in flight, after the second process has ended: {megabytes():.0f} MB")
        work.release()
        while driver.poll() is None:
            peak = max(peak, megabytes())
            time.sleep(0.05)
        print(f"peak, when proposing and drawing: {peak:.0f} MB")


if __name__ == "__main__":
    for measure in (whole_campaigns, many_cases, driver_memory):
        with tempfile.TemporaryDirectory() as scratch:
            measure(Workdir(Path(scratch, "work")))
            os.chdir(Path(__file__).parent)
