"""Failing solvers and dying drivers, without a cluster."""

import json
import os
import shutil
import signal
import socket
import subprocess

import psutil
import pytest

from support.waiting import wait_for

NO_LICENCE = "(Rank 0) FATAL_ERROR: License error code -1. No license for product (-1)"


def test_a_case_that_keeps_crashing_fails_and_the_campaign_goes_on(work):
    work.campaign(budget=4)
    work.write("control/before", "[ $EDU_CASE = 2 ] && { echo negative density; exit 3; }")
    work.snakemake()
    assert work.events("start") == {1: 1, 2: 3, 3: 1, 4: 1}
    row = work.table()[1]
    assert (row["status"], row["objective"], row["tolerable"]) == ("failed", "", "false")
    result = json.loads((work.folder / "cases/0002/result.json").read_text())
    assert "status 3" in result["reason"]
    assert result["log_tail"] == "negative density"
    assert "Nothing to be done" in work.snakemake()

    work.write("control/before", "")
    work.edu("retry", work.folder)
    work.snakemake()
    work.assert_each_finished_once(starts={2: 4})


def test_attempts_that_make_progress_are_not_counted(work):
    work.campaign(
        budget=1, design={"size": 1}, simulator={"checkpoints": "*.rst"}, job={"max_attempts": 1}
    )
    work.write("control/before", "sleep 0.05; touch $starts.rst; [ $starts -lt 4 ] && exit 1")
    work.snakemake()
    work.assert_each_finished_once(starts={1: 4})


def test_rewriting_a_checkpoint_and_crashing_does_not_go_on_for_ever(work):
    work.campaign(simulator={"checkpoints": "*.rst"}, job={"max_interruptions": 5})
    work.write("control/before", "[ $EDU_CASE = 2 ] && { touch a.rst; exit 1; }")
    work.write("control/after", """echo '{"status": "ok"}' >result.json""")  # the solver's own
    work.snakemake()
    assert work.events("start") == {1: 1, 2: 5, 3: 1}
    assert work.statuses() == ["ok", "failed", "ok"]
    assert (work.folder / "cases/0001/result.solver.json").exists()


def test_a_mend_takes_effect_while_another_case_still_runs(work):
    work.campaign(job={"stop_after_failures": 2, "max_attempts": 1})
    third = '[ $(grep -n "^start $EDU_CASE " "$control/ledger" | head -c 1) = 3 ]'
    failing = 'until [ $(wc -l <"$control/ledger") = 3 ]; do sleep 0.1; done; exit 1'
    work.write("control/before", f'[ "$MENDED" ] || {third} || {{ {failing}; }}')
    work.hold()
    driver = work.start("--cores", "2")
    work.await_starts(2)
    driver.kill()
    assert "first 2 cases all failed" in work.snakemake("--cores", "3", status=2)
    failed = list(work.events("start"))[:2]
    work.campaign(simulator={"command": "MENDED=1 bash solver.sh"})
    driver = work.start("--cores", "3")
    work.await_starts(5)
    work.release()
    work.finish(driver)
    work.assert_each_finished_once(starts=dict.fromkeys(failed, 2))


def test_when_the_first_cases_all_fail_the_budget_is_not_spent(work):
    work.campaign(budget=5, design={"size": 5}, job={"stop_after_failures": 3, "max_attempts": 1})
    work.write("control/before", "[ -e mesh ] || { echo no mesh; exit 1; }")
    for _ in range(2):
        printed = work.snakemake("--cores", "1", status=2)
        assert "the first 3 cases all failed" in printed
        assert "no mesh" in printed
    failed = list(work.events("start"))
    assert len(failed) == 3

    work.write("template/mesh", "")
    work.snakemake()
    work.assert_each_finished_once(starts=dict.fromkeys(failed, 2))


def test_quick_crashes_do_not_stop_a_campaign_whose_first_case_is_healthy(work):
    work.campaign(budget=4, design={"size": 4}, job={"stop_after_failures": 2, "max_attempts": 1})
    first = 'head -n 1 "$control/ledger" | grep -q "^start $EDU_CASE "'
    work.write("control/before", f"{first} || exit 1")
    work.hold()
    driver = work.start("--cores", "1")
    work.await_starts(1)
    driver.kill()
    driver = work.start("--cores", "4")
    wait_for(lambda: driver.printed().count("failed:") == 3)
    work.release()
    work.finish(driver)
    assert sorted(work.statuses()) == ["failed"] * 3 + ["ok"]


def test_a_finished_run_that_could_not_be_read_is_read_again_not_run_again(work):
    work.campaign(budget=1, design={"size": 1}, objective={"output": "g"})
    assert "outputs.json has no 'g'" in work.snakemake(status=2)
    work.campaign(objective={"output": "f"})
    work.snakemake()
    work.assert_each_finished_once()


def test_licence_errors_use_no_attempts_up_to_a_limit(work):
    job = {"max_attempts": 1, "licence_wait": "1s", "max_licence_waits": 2}
    work.campaign(budget=1, design={"size": 1}, job=job)
    work.write("control/before", f"[ $starts -le 4 ] && {{ echo '{NO_LICENCE}'; exit 1; }}")
    assert "got no licence in 3 tries" in work.snakemake(status=2)
    work.snakemake()
    work.assert_each_finished_once(starts={1: 5})


def test_a_silent_run_is_ended_with_all_its_processes_and_a_talking_one_is_not(work):
    work.campaign(budget=1, design={"size": 1}, job={"stall_time": "2s"})
    work.write(
        "control/before",
        "[ $starts = 1 ] && { (setsid sleep 600 &); sleep 600; }\n"
        "for _ in $(seq 20); do echo step; sleep 0.2; done",
    )
    work.snakemake()
    work.assert_each_finished_once(starts={1: 2})
    assert work.outcomes(1) == ["stalled", "finished"]


@pytest.mark.parametrize("job_dies_too", [False, True])
def test_a_killed_drivers_runs_are_waited_for(work, job_dies_too):
    work.campaign(budget=2, design={"size": 2})
    work.hold()
    driver = work.start("--cores", "2")
    work.await_starts(2)
    jobs = psutil.Process(driver.pid).children()
    os.killpg(driver.pid, signal.SIGKILL)
    for job in jobs if job_dies_too else ():
        if "edu.campaign.job" in job.cmdline():
            job.kill()
    driver = work.start("--cores", "2")
    logs = list(work.folder.glob("cases/*/attempts/job.log"))
    wait_for(lambda: all("Waiting for the attempt" in log.read_text() for log in logs))
    work.release()
    work.finish(driver)
    work.assert_each_finished_once()


def test_cancel_ends_local_runs(work):
    work.campaign(budget=1, design={"size": 1}, job={"max_attempts": 1})
    work.hold()
    driver = work.start()
    work.await_starts(1)
    shutil.copytree(work.folder, work.path / "copy")
    assert "Jobs cancelled: 0" in work.edu("cancel", "copy")
    assert "Jobs cancelled: 1" in work.edu("cancel", work.folder)
    assert driver.wait(60) == 2
    work.release()
    work.snakemake()
    work.assert_each_finished_once(starts={1: 2})


@pytest.mark.parametrize("host", [socket.gethostname(), "login2"], ids=["here", "elsewhere"])
def test_a_second_driver_is_refused_by_name_and_a_dead_one_is_succeeded(work, host):
    prefix = []
    if host == "login2":
        prefix = ["unshare", "--uts", "sh", "-c", 'hostname login2 && exec "$@"', "-"]
        if subprocess.run([*prefix, "true"], capture_output=True).returncode:
            pytest.skip("giving a process another host name is not allowed here")
    work.campaign(budget=1, design={"size": 1})
    work.hold()
    driver = work.start(prefix=prefix)
    work.await_starts(1)
    assert f"process {driver.pid} on {host}" in work.snakemake(status=2)
    driver.kill()
    work.release()
    work.snakemake()
    work.assert_each_finished_once()


def test_an_asynchronous_campaign_works_around_a_slow_case(work):
    work.campaign(budget=8, search={"asynchronous": True, "batch_size": 3})
    for case in (1, 6, 7):
        work.hold(case)
    driver = work.start("--cores", "8")
    work.await_starts(7)
    with pytest.raises(subprocess.TimeoutExpired):
        driver.wait(2)
    assert len(list(work.folder.glob("cases/*"))) == 7  # all three slots are taken
    work.release(6)
    wait_for(lambda: 8 in work.events("finish"))
    work.release(1)
    work.release(7)
    work.finish(driver)
    work.assert_each_finished_once()
    assert len({(row["x"], row["y"]) for row in work.table()}) == 8
