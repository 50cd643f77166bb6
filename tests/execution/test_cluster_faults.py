"""Each fault happens on the real test cluster, and the solver's own record is the judge."""

import os
import signal
import subprocess

import pytest

from support.waiting import wait_for
from support.workdir import SLURM

pytestmark = pytest.mark.cluster


def start_held(work, cases=1, **job):
    """A driver whose cases are all running, and stay so until released."""
    work.campaign(budget=cases, design={"size": cases}, job={"max_attempts": 1, **job})
    work.hold()
    driver = work.start(*SLURM)
    work.await_starts(cases)
    return driver


@pytest.mark.parametrize(("extra", "jobs"), [("", 1), ("--no-requeue", 2)])
def test_node_failure(cluster, work, extra, jobs):
    work.site(slurm_extra=extra)
    work.write("control/before", "echo $starts >>kept")
    driver = start_held(work)
    cluster.reboot(cluster.jobs(work.identity(), "%N")[0])
    work.release()
    work.finish(driver)
    work.assert_each_finished_once(starts={1: 2})
    assert work.outcomes(1) == ["interrupted", "finished"]
    assert len(cluster.jobs(work.identity())) == jobs
    assert (work.folder / "cases/0001/kept").read_text() == "1\n2\n"


def test_a_node_that_stays_down_while_the_driver_is_dead(cluster, work):
    start_held(work).kill()
    cluster.cut_power(cluster.jobs(work.identity(), "%N")[0])
    work.release()
    wait_for((work.folder / "cases/0001/result.json").exists)
    work.snakemake(*SLURM)
    work.assert_each_finished_once(starts={1: 2})


def test_preemption(cluster, work):
    driver = start_held(work)
    cluster.run("sbatch", "--wait", "-purgent", "-N3", "--exclusive", "--wrap=true")
    work.release()
    work.finish(driver)
    work.assert_each_finished_once(starts={1: 2})
    assert "pre-empted" in (work.folder / "records/0001/001.end.json").read_text()


def test_a_bad_node_fails_no_case_and_is_excluded(cluster, work):
    work.campaign(budget=4, design={"size": 4})
    work.write("control/before", "[ $SLURMD_NODENAME = n1 ] && { echo no libfabric; exit 1; }")
    work.hold()
    driver = work.start(*SLURM)
    wait_for(lambda: len(work.events("start")) == 4)
    work.release()
    assert "node n1 is excluded" in work.finish(driver)
    assert (work.events("finish").total(), work.statuses()) == (4, ["ok"] * 4)


def test_the_time_limit_in_mid_run_and_just_after_the_solver_ended(cluster, work):
    work.campaign(budget=2, design={"size": 2})
    work.write("control/before", '[ "$EDU_CASE $starts" = "1 1" ] && sleep 600')
    work.write("control/after", "[ $EDU_CASE = 2 ] && sleep 600")
    driver = work.start(*SLURM)
    work.await_starts(2)
    wait_for(lambda: work.events("finish"))
    for job in cluster.jobs(work.identity()):
        cluster.run("scontrol", "update", f"job={job}", "EndTime=now")
    work.finish(driver)
    work.assert_each_finished_once(starts={1: 2})
    assert (work.outcomes(1), work.outcomes(2)) == (["timeout", "finished"], ["finished"])


def test_out_of_memory_is_tried_again_and_in_the_end_fails_the_case(cluster, work):
    work.campaign(budget=2, design={"size": 2}, job={"memory": "200M", "max_attempts": 2})
    hog = "python -c 'import time; x = b\"x\" * 400_000_000; time.sleep(600)'"
    work.write("control/before", f"[ $EDU_CASE = 2 -o $starts = 1 ] && {hog}")
    work.snakemake(*SLURM)
    assert (work.events("start"), work.events("finish")) == ({1: 2, 2: 2}, {1: 1})
    assert work.statuses() == ["ok", "failed"]
    assert "out of memory" in work.status()["failures"][0]["reason"]


def test_a_silent_controller_means_wait_even_for_a_new_driver(cluster, work):
    driver = start_held(work, cases=2)
    cluster.stop_controller()
    wait_for(lambda: "Waiting for SLURM" in driver.printed())
    driver.kill()
    work.campaign(budget=3)
    driver = work.start(*SLURM)
    wait_for(lambda: "Waiting for SLURM" in driver.printed())
    work.release()
    wait_for(lambda: len(work.events("finish")) == 2)
    cluster.start_controller()
    work.finish(driver)
    work.assert_each_finished_once()
    assert len(cluster.jobs(work.identity())) == 3


def test_a_submit_limit_is_waited_out(cluster, work):
    def limit(jobs):
        cluster.run("sacctmgr", "-i", "modify", "user", "root", "set", f"MaxSubmitJobs={jobs}")

    work.campaign(job={"max_attempts": 1})
    work.hold()
    limit(1)
    try:
        driver = work.start(*SLURM)
        wait_for(lambda: "AssocMaxSubmitJobLimit" in driver.printed())
        work.release()
        work.finish(driver)
    finally:
        limit(-1)
    work.assert_each_finished_once()


def test_an_sbatch_that_loses_its_reply(cluster, work):
    lost = "sbatch: error: Batch job submission failed: Socket timed out on send/recv operation"
    work.wrap("sbatch", f'$real "$@" >/dev/null; echo "{lost}" >&2; exit 1')
    driver = start_held(work, cases=3)
    work.release()
    work.finish(driver)
    work.assert_each_finished_once()
    assert len(cluster.jobs(work.identity())) == 3


def test_a_job_submitted_twice_runs_once(cluster, work):
    work.wrap("sbatch", 'script=$(cat); for _ in 1 2; do $real "$@" <<<"$script"; done')
    work.campaign(budget=1, design={"size": 1})
    work.snakemake(*SLURM)
    wait_for(lambda: cluster.jobs(work.identity(), "%T") == ["COMPLETED"] * 2)
    work.assert_each_finished_once()


def test_a_bad_account_stops_at_once_and_fails_no_case(cluster, work):
    work.campaign()
    work.site(slurm_account="nobody")
    assert work.snakemake(*SLURM, status=2).count("Invalid account or account/partition") == 1
    assert not work.events("start")
    assert work.status()["failed"] == 0
    work.site(slurm_account="root")
    work.snakemake(*SLURM)
    work.assert_each_finished_once()


def test_jobs_that_never_reach_the_solver_stop_the_driver_and_fail_no_case(cluster, work):
    work.campaign(budget=1, design={"size": 1})
    work.site(slurm_extra="--export=ALL,PYTHONHOME=/nowhere")
    assert "ended before the solver started" in work.snakemake(*SLURM, status=2)
    work.site()
    work.snakemake(*SLURM)
    work.assert_each_finished_once()


@pytest.mark.parametrize("asynchronous", [False, True])
def test_a_driver_ended_by_each_signal_leaves_jobs_to_adopt(cluster, work, asynchronous):
    work.campaign(budget=7, design={"size": 3}, search={"asynchronous": asynchronous})
    for case in range(1, 8):
        work.hold(case)
    for step, name in enumerate(["KILL", "HUP", "INT", "TERM"]):
        driver = work.start(*SLURM)
        work.await_starts([3, 5, 5, 7][step])
        if name == "HUP":
            work.release(4)
        wait_for(lambda driver=driver: "job" in driver.printed().partition("runs to go")[2])
        os.killpg(driver.pid, getattr(signal, f"SIG{name}"))
        assert driver.wait(60) != 0
        if name != "KILL":
            assert "To resume: snakemake --profile slurm" in driver.printed()
            assert "To cancel: edu cancel campaigns/test" in driver.printed()
        for case in {"KILL": (1, 2, 3), "INT": (5,), "TERM": (6, 7)}.get(name, ()):
            work.release(case)
    work.snakemake(*SLURM)
    work.assert_each_finished_once()
    assert len(cluster.jobs(work.identity())) == 7


def test_a_result_that_becomes_visible_late(cluster, work):
    """As on NFS: SLURM says that the job is over while its files cannot be seen yet."""
    start_held(work, latency_seconds=120).kill()
    driver = work.start(*SLURM)
    wait_for(lambda: "Adopted" in driver.printed())
    driver.send_signal(signal.SIGSTOP)
    work.release()
    wait_for(lambda: cluster.jobs(work.identity(), "%T") == ["COMPLETED"])
    names = ["cases/0001/outputs.json", "cases/0001/result.json"]
    names += ["records/0001/001.end.json", "records/0001/result.json"]
    late = {work.folder / name: work.path / f"hidden-{n}" for n, name in enumerate(names)}
    for file, hidden in late.items():
        file.rename(hidden)
    work.wrap("squeue", 'echo >>polls; exec $real "$@"')
    driver.send_signal(signal.SIGCONT)
    wait_for((work.path / "polls").exists)
    with pytest.raises(subprocess.TimeoutExpired):
        driver.wait(4)
    for file, hidden in late.items():
        hidden.rename(file)
    work.finish(driver)
    work.assert_each_finished_once()
    assert len(cluster.jobs(work.identity())) == 1


@pytest.fixture
def small_disk(work):
    disk = work.path / "campaigns"
    disk.mkdir()
    if subprocess.run(["mount", "-t", "tmpfs", "-o", "size=16m", "tmpfs", disk]).returncode:
        pytest.skip("mounting a small file system is not allowed here")
    yield disk
    subprocess.run(["umount", "--lazy", disk], check=True)


def test_a_full_disk_costs_no_attempt(cluster, work, small_disk):
    work.campaign(budget=4, design={"size": 2}, job={"max_attempts": 1})
    work.hold()
    driver = work.start(*SLURM)
    work.await_starts(2)
    subprocess.run(["dd", "if=/dev/zero", f"of={small_disk}/ballast"], capture_output=True)
    work.release()
    # The solvers fail to write their results, and the jobs to record that.
    wait_for(lambda: len(list(small_disk.glob("test/cases/*/draft"))) == 2)
    with pytest.raises(subprocess.TimeoutExpired):
        driver.wait(6)
    (small_disk / "ballast").unlink()
    work.finish(driver)
    work.assert_each_finished_once(starts={1: 2, 2: 2})
    assert work.outcomes(1) == ["disk-full", "finished"]
