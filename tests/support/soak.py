"""A stand-in campaign on the test cluster, under a seeded barrage of faults.

The long form: PYTHONPATH=tests python -m support.soak
"""

import json
import os
import random
import signal
import tempfile
import time
from collections import Counter
from pathlib import Path

import yaml

from support.cluster import temporary_cluster
from support.waiting import wait_for
from support.workdir import SLURM, Workdir

SIGNALS = [signal.SIGKILL] * 5 + [signal.SIGHUP, signal.SIGINT, signal.SIGTERM]
# The lock outlives neither the stand-in nor its node, and so shows two of them in one folder.
COMMAND = """\
exec 9>>solver.lock
flock --nonblock 9 || echo >>overlaps
while [ -e "$TEST_WORKDIR/control/hold-$EDU_CASE" ]; do sleep 0.2; done
edu-standin
"""


def configure(work, budget):
    config = yaml.safe_load((work.path / "config/config.yaml").read_text())
    config |= {"budget": budget, "directory": "campaigns/test"}
    config["design"]["size"] = budget // 2
    config["search"]["batch_size"] = 3
    config["simulator"]["command"] = COMMAND
    config["job"] |= {"poll_seconds": 1, "latency_seconds": 5}
    work.write("config/config.yaml", yaml.safe_dump(config, sort_keys=False))


def records(work):
    """The stand-in's own events, by case."""
    return {
        int(file.parent.name): [json.loads(line) for line in file.read_text().splitlines()]
        for file in work.folder.glob("cases/*/standin.jsonl")
    }


def busy_nodes(cluster, work):
    return cluster.jobs(work.identity(), "%N", states="R")


def soak(cluster, work, *, budget, pace, kills, node_failures, outages, seed):
    """Returns the faults that were dealt and the harm that was done."""
    configure(work, budget)
    work.snakemake("--config", "directory=undisturbed")
    work.env["EDU_STANDIN_SECONDS"] = str(pace)
    work.hold(budget)  # so that the campaign outlasts the faults, however quick the machine

    rng, dealt = random.Random(seed), Counter()
    extras = ["node failure"] * node_failures + ["controller outage"] * outages
    rng.shuffle(extras)
    due = dict(zip(sorted(rng.sample(range(2, kills), len(extras))), extras, strict=True))
    for kill in range(kills):
        driver = work.start(*SLURM)
        if kill in due or rng.random() < 0.8:  # the others die as they start up
            wait_for(lambda d=driver: "runs to go" in d.printed() or d.poll() is not None)
        if due.get(kill) == "node failure":
            nodes = wait_for(lambda: busy_nodes(cluster, work))
            cluster.reboot(rng.choice(sorted(nodes)))
        elif kill in due:
            cluster.stop_controller()
            time.sleep(15)
        time.sleep(rng.expovariate(1 / 0.8))
        assert driver.poll() is None, driver.printed()
        os.killpg(driver.pid, rng.choice(SIGNALS))
        driver.wait()
        if due.get(kill) == "controller outage":
            cluster.start_controller()
        dealt.update(filter(None, ["driver kill", due.get(kill)]))
    work.release(budget)
    work.snakemake(*SLURM)

    events = records(work)
    finishes = {case: sum(e["event"] == "finish" for e in seen) for case, seen in events.items()}
    starts = [[e["crank"] for e in seen if e["event"] == "start"] for seen in events.values()]
    results = (work.folder / "results.csv").read_text()
    return dealt, {
        "lost": budget - sum(status in ("ok", "misfire") for status in work.statuses()),
        "finished twice": sum(count > 1 for count in finishes.values()),
        "two solvers in a folder": len(list(work.folder.glob("cases/*/overlaps"))),
        "table differs": results != (work.path / "undisturbed/results.csv").read_text(),
    }, {
        "solver starts": sum(map(len, starts)),
        "from a checkpoint": sum(crank > cranks[0] for cranks in starts for crank in cranks),
        "jobs": len(list(work.folder.glob("cases/*/attempts/slurm-*.log"))),
    }  # fmt: skip


if __name__ == "__main__":
    with temporary_cluster() as test_cluster, tempfile.TemporaryDirectory() as scratch:
        workdir = Workdir(Path(scratch, "work"))
        workdir.env |= test_cluster.env
        sizes = {"budget": 60, "pace": 40, "kills": 120, "node_failures": 12, "outages": 3}
        try:
            print(*map(dict, soak(test_cluster, workdir, **sizes, seed=0)), sep="\n")
        finally:
            workdir.end_processes()
