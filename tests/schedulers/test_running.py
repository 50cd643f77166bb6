"""Campaigns on the real test cluster, with nothing going wrong."""

import json
import shutil

import pytest

from support.waiting import wait_for
from support.workdir import SLURM

pytestmark = pytest.mark.cluster


@pytest.mark.report
def test_the_engine_campaign_takes_one_128_task_job_a_case(cluster, work):
    work.folder = work.path / "campaigns" / "engine"
    listed = work.snakemake(*SLURM, "-n")
    assert all(f"simulate case {number}\n" in listed for number in range(1, 71))
    assert not work.folder.exists()

    short = ("--config", "budget=7", "design={size: 5}")
    assert "not CFD" in work.snakemake(*SLURM, *short)
    assert "Nothing to be done" in work.snakemake(*SLURM, *short)
    assert "could not be made" not in (work.folder / "report.html").read_text()

    rows = work.table()
    assert [int(row["batch"]) for row in rows] == [0] * 5 + [1] * 2
    assert {"ok"} <= {row["status"] for row in rows} <= {"ok", "misfire"}
    expected = {f"{work.identity()}-{number:04d}|128" for number in range(1, 8)}

    def accounted():
        lines = cluster.run("sacct", "-XnP", "--format=JobName,ReqCPUS").split()
        return sorted(line for line in lines if line.startswith(work.identity()))

    wait_for(lambda: len(accounted()) >= 7)
    assert accounted() == sorted(expected)


@pytest.mark.parametrize(
    "flags",
    [
        ["--config", "seed=1", "--default-resources", "mem_mb=900", "--cores", "1"],
        ["--configfile", "config/config.yaml", "--resources", "a=1", "--jobs", "2"],
    ],
)
def test_no_flag_moves_runs_to_the_login_node_or_drops_the_site(cluster, work, flags):
    work.campaign()
    work.site(slurm_partition="urgent", slurm_extra="'--comment=\"a; $(b)\"'")
    work.snakemake(*SLURM, *flags)
    work.assert_each_finished_once()
    assert cluster.jobs(work.identity(), "%P %C %k") == ["urgent 128 a; $(b)"] * 3


def test_a_folder_with_an_awkward_name(cluster, work):
    name = 'Müller\'s "run" {1} $HOME; 50%j'
    work.campaign(name=name)
    work.folder = work.path / "campaigns" / name
    work.snakemake(*SLURM)
    work.assert_each_finished_once()
    assert len(list(work.folder.glob("cases/*/attempts/slurm-*.log"))) == 3


def test_all_cases_wait_at_once_and_share_one_squeue(cluster, work):
    work.campaign(budget=12, design={"size": 12}, job={"tasks": 1, "poll_seconds": 1})
    work.wrap("squeue", 'date +%s.%N >>polls; exec $real "$@"')
    work.hold()
    driver = work.start(*SLURM, "--cores", "1")
    work.await_starts(12)
    wait_for(lambda: len((work.path / "polls").read_text().split()) > 4)
    work.release()
    work.finish(driver)
    work.assert_each_finished_once()
    polls = [float(line) for line in (work.path / "polls").read_text().split()]
    assert len(polls) <= (polls[-1] - polls[0]) + 3


def test_status_cancel_and_resume(cluster, work):
    work.campaign(budget=4, design={"size": 4})
    work.hold()
    driver = work.start(*SLURM)
    work.await_starts(3)
    wait_for(lambda: len(cluster.jobs(work.identity())) == 4)
    state = work.status()
    assert sorted(job["state"].split()[0] for job in state["jobs"]) == ["pending", *["running"] * 3]
    assert state["driver"]["pid"] == driver.pid
    assert "has a job" in work.edu("withdraw", work.folder, 1, status=2)
    interrupted = list(work.events("start"))

    assert "Jobs cancelled: 4" in work.edu("cancel", "config/config.yaml")
    assert driver.wait(60) == 2
    wait_for(lambda: not cluster.jobs(work.identity(), states="PD,R,CG"))
    work.release()
    work.snakemake(*SLURM)
    work.assert_each_finished_once(starts=dict.fromkeys(interrupted, 2))
    assert work.status()["cpu_hours"] > 0


def test_live_jobs_are_not_run_again_locally_nor_after_a_move(cluster, work):
    work.campaign()
    work.hold()
    driver = work.start(*SLURM)
    work.await_starts(3)
    driver.kill()
    assert "Add --profile slurm" in work.snakemake(status=2)

    work.campaign(directory="elsewhere")
    work.folder = shutil.move(work.folder, work.path / "elsewhere")
    driver = work.start(*SLURM)
    wait_for(lambda: driver.printed().count("Adopted") == 3)
    work.release()
    work.finish(driver)
    work.assert_each_finished_once()


def start_queued(cluster, work):
    """Two cases whose jobs wait in the queue, with no driver."""
    work.campaign(budget=2, design={"size": 2})
    work.site(slurm_extra="--hold")
    driver = work.start(*SLURM)
    wait_for(lambda: driver.printed().count("Submitted") == 2)
    driver.kill()
    work.site()
    return sorted(cluster.jobs(work.identity(), "%j %i"))


def test_a_mend_reaches_cases_that_have_not_begun_but_a_queued_job_keeps_its_shape(cluster, work):
    cancelled, queued = (job.split()[1] for job in start_queued(cluster, work))
    cluster.run("scancel", cancelled)
    work.write("template/deck", "{{ tasks }}")
    work.campaign(job={"tasks": 64})
    driver = work.start(*SLURM)
    wait_for(lambda: "Adopted" in driver.printed())
    cluster.run("scontrol", "release", queued)
    work.finish(driver)
    work.assert_each_finished_once()
    for case, tasks in ((1, "64"), (2, "128")):
        assert (work.folder / f"cases/000{case}/deck").read_text() == tasks
        assert f"SLURM_NTASKS={tasks}\n" in (work.control / f"{case}.env").read_text()


def test_a_queued_job_keeps_out_of_a_new_campaign_in_its_old_place(cluster, work):
    stale = [job.split()[1] for job in start_queued(cluster, work)]
    old_identity = work.identity()
    work.folder.rename(work.path / "old")
    work.hold()
    driver = work.start(*SLURM)
    work.await_starts(2)
    cluster.run("scontrol", "release", ",".join(stale))
    wait_for(lambda: cluster.jobs(old_identity, "%T") == ["COMPLETED"] * 2)
    work.release()
    work.finish(driver)
    work.assert_each_finished_once()


def test_check_asks_slurm_and_submits_nothing(cluster, work):
    before = set(cluster.jobs())
    report = json.loads(work.edu("check", "config/config.yaml", "--json"))
    assert any("SLURM accepts" in line for line in report["passed"])
    assert (report["cpu_hours"], report["days"]) == (70 * 128 * 36, 7 * 1.5)
    work.site(slurm_account="nobody")
    assert "Invalid account" in work.edu("check", "config/config.yaml", status=2)
    work.site()
    work.campaign(job={"time": "3-00:00:00"})
    assert "time limit" in work.edu("check", "config/config.yaml", status=2)
    assert set(cluster.jobs()) <= before


def test_a_submitted_driver_renews_itself_and_leaks_nothing(cluster, work):
    work.campaign(budget=2, design={"size": 2})
    work.hold()
    work.edu("submit")
    work.await_starts(2)
    assert "already has a driver" in work.edu("submit", status=2)
    name = f"{work.identity()}-driver"
    (first,) = cluster.jobs(name, states="R")
    cluster.run("scontrol", "update", f"job={first}", "EndTime=now")
    log = work.folder / "driver-job.log"
    wait_for(lambda: log.read_text().count("Adopted") == 2)
    assert "DUE TO TIME LIMIT" in log.read_text()
    work.release()
    wait_for(lambda: not cluster.jobs(name, states="PD,R,CG"))

    work.assert_each_finished_once()
    seen = dict(line.partition("=")[::2] for line in (work.control / "1.env").open())
    assert seen["SLURM_NTASKS"] == "128\n"
    assert "SLURM_MEM_PER_NODE" not in seen  # which the driver's job has
