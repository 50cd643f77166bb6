"""The SLURM scheduler on the real test cluster, with what sites put around it."""

import os
import shutil
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import pytest

from edu.errors import UserError
from edu.schedulers import Job
from edu.schedulers.base import Site
from edu.schedulers.slurm import Slurm
from edu.schedulers.slurm_commands import known_clusters
from support.waiting import wait_for

pytestmark = pytest.mark.cluster


class Rig:
    def __init__(self, cluster, work):
        self.cluster, self.work, self.said, self.alerts = cluster, work, [], []
        self.name = work.path.parent.name

    def scheduler(self, **resources):
        say, alert = self.said.append, self.alerts.append
        return Slurm(Site(self.name, resources, 0.3, (), say, alert, self.work.path))

    def job(self, script="true", **shape):
        return Job(self.name, self.work.path, ["sh", "-c", script], ".", **shape)

    def run(self, job, **resources):
        """What the job printed."""
        scheduler = self.scheduler(**resources)
        assert scheduler.find(job) is None
        job_id = scheduler.submit(job)
        assert scheduler.wait(job_id, lambda: False).cause is None
        return (self.work.path / Slurm.log_name(job_id)).read_text().split()


@pytest.fixture
def rig(cluster, work, monkeypatch):
    for name in ("SLURM_CONF", "PATH", "TEST_WORKDIR"):
        monkeypatch.setenv(name, work.env[name])
    return Rig(cluster, work)


@pytest.mark.parametrize("banner", ["printf 'Checking ... OK'", "echo 4000"])
def test_a_number_that_cannot_be_told_from_the_banner_still_gives_one_job(rig, banner):
    rig.work.wrap("sbatch", f'{banner}; $real "$@"; sleep 1')
    assert rig.run(rig.job("echo once")) == ["once"]
    assert len(rig.cluster.jobs(rig.name)) == 1


@pytest.mark.parametrize("status", [0, 1])
def test_a_refusal_on_standard_output(rig, status):
    rig.work.wrap("sbatch", f"echo The project has expired.; exit {status}")
    with pytest.raises(UserError, match="The project has expired"):
        rig.scheduler().submit(rig.job())


def test_a_job_on_another_cluster_is_found_without_the_variable(rig, monkeypatch):
    rig.work.wrap("squeue", '[[ "$*" != *--clusters=test* ]] || exec $real "$@"')
    monkeypatch.setenv("SBATCH_CLUSTERS", "test")
    job_id = rig.scheduler(slurm_extra="--hold").submit(rig.job())
    monkeypatch.delenv("SBATCH_CLUSTERS")
    assert known_clusters(rig.work.path) == ["test"]
    assert rig.scheduler().find(rig.job()) == job_id
    assert "JobHeldUser" in rig.alerts[0]


def test_ranks_get_their_nodes_cores_and_environment(rig, monkeypatch):
    for name, value in {"SBATCH_EXPORT": "NONE", "USER": "nobody", "LOGNAME": "nobody"}.items():
        monkeypatch.setenv(name, value)
    srun = f"SLURM_CONF={os.environ['SLURM_CONF']} {shutil.which('srun')}"
    show = "echo $SLURMD_NODENAME:$HOME_OF_IT:$SRUN_CPUS_PER_TASK"
    job = rig.job(f"HOME_OF_IT=x {srun} sh -c '{show}'", nodes=2, tasks=6, cpus_per_task=2)
    assert sorted(rig.run(job)) == ["n1:x:2"] * 3 + ["n2:x:2"] * 3


def test_nodes_are_excluded_only_while_another_can_run_the_job(rig):
    job = rig.job("echo $SLURMD_NODENAME", exclude=["n1"])
    assert rig.run(job, slurm_extra="--exclude=n2") == ["n3"]
    assert rig.run(replace(job, exclude=["n1", "n3"]), slurm_extra="-x n[2-3]") == ["n1"]


def test_a_drained_partition_is_waited_out(rig):
    rig.cluster.run("scontrol", "update", "partition=main", "state=drain")
    with ThreadPoolExecutor() as pool:
        try:
            printed = pool.submit(rig.run, rig.job("echo ran"))
            wait_for(lambda: any("drain" in line for line in rig.said))
        finally:
            rig.cluster.run("scontrol", "update", "partition=main", "state=up")
        assert printed.result() == ["ran"]
