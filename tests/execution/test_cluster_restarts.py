"""The stand-in goes on from its checkpoints, and ends as if nothing had happened."""

import json

import pytest

from support import soak
from support.workdir import SLURM

pytestmark = pytest.mark.cluster


def test_a_run_longer_than_its_time_limit_checkpoints_and_goes_on(cluster, work):
    soak.configure(work, budget=1)
    soak.undisturbed(work)
    work.env["EDU_STANDIN_SECONDS"] = "20"
    work.snakemake(*SLURM, "--config", "job={time: 12s, max_attempts: 2}")

    lines = (work.folder / "cases/0001/standin.jsonl").read_text().splitlines()
    events = list(map(json.loads, lines))
    pieces = len(events) // 2
    assert pieces > 1
    assert [e["event"] for e in events] == ["start", "stop"] * (pieces - 1) + ["start", "finish"]
    assert [e["crank"] for e in events[1:-1:2]] == [e["crank"] for e in events[2::2]]
    assert work.outcomes(1) == ["stopped"] * (pieces - 1) + ["finished"]
    assert work.table() == work.table("../../undisturbed/results.csv")


def test_a_short_soak_of_two_levels(cluster, work):
    kinds = ("node_failure", "preemption", "broken_node", "controller_outage", "deleted_folder")
    faults = dict.fromkeys(kinds, 1)
    dealt, harm, _ = soak.soak(
        cluster, work, budget=4, coarse=6, pace=12, kills=7, faults=faults, seed=1
    )
    assert dealt == {"driver_kill": 7, **faults}
    assert not any(harm.values()), harm
