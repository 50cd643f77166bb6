from pathlib import Path
from subprocess import CompletedProcess

import pytest
from hypothesis import given
from hypothesis import strategies as st

from edu.errors import UserError
from edu.schedulers import Job
from edu.schedulers import slurm_endings as endings
from edu.schedulers.slurm_commands import (
    NoAnswerError,
    NoNumberError,
    client_environment,
    is_passing,
    node_names,
    parse_listing,
    sbatch_command,
    site_options,
    submitted,
)

FAILED = "sbatch: error: Batch job submission failed: "
POLICY = (
    f"{FAILED}Job violates accounting/QOS policy (job submit limit, user's size and/or time limits)"
)


@pytest.mark.parametrize(
    ("refusal", "passes"),
    [
        (f"sbatch: error: QOSMaxSubmitJobPerUserLimit\n{POLICY}", True),
        (POLICY, True),
        (f"{FAILED}Unable to contact slurm controller (connect failure)", True),
        (f"{FAILED}Resource temporarily unavailable", True),
        (f"sbatch: error: QOSMaxWallDurationPerJobLimit\n{POLICY}", False),
        (f"{FAILED}Invalid partition name specified", False),
        (f"{FAILED}Requested node configuration is not available", False),
        (f"{FAILED}Requested time limit is invalid (missing or exceeds some limit)", False),
        ("sbatch: error: Socket count per node can not be satisfied", False),
        (f"{FAILED}Required partition not available (inactive or drain)", True),
        ("The cluster is down for maintenance.", True),
        (f"Closed for maintenance on Monday.\n{FAILED}Invalid qos specification", False),
        ("Your project has expired. Renew it and try again.", False),
    ],
)
def test_which_refusals_pass(refusal, passes):
    assert is_passing(refusal) is passes


def test_an_enclosing_job_and_listing_filters_are_left_behind(monkeypatch):
    for name in ("SLURM_JOB_ID", "SLURM_CPUS_PER_TASK", "SQUEUE_PARTITION", "SLURM_CONF", "RLM"):
        monkeypatch.setenv(name, "1")
    kept = {name for name in client_environment() if name.startswith(("SLURM", "SQUEUE", "RLM"))}
    assert kept == {"SLURM_CONF", "RLM"}


@pytest.mark.parametrize(
    ("resources", "message"),
    [
        ({"slurm_acount": "a"}, "Did you mean 'slurm_account'"),
        ({"slurm_extra": "--array=1-3"}, "could not be tracked"),
        ({"slurm_extra": "--comment='a"}, "Balance its quotes"),
    ],
)
def test_a_mistake_in_the_profile(resources, message):
    with pytest.raises(UserError, match=message):
        site_options(resources)


@pytest.mark.parametrize(
    ("status", "printed", "outcome"),
    [
        (0, "17\n", ("17", "")),
        (0, "You have 4000 hours left\n17;far\nGoodbye\n", ("17", "far")),
        (0, "\x1b[32mIn order.\n\x1b[0m17\r\n", ("17", "")),
        (0, "Submitted batch job 17 on cluster far\n", ("17", "far")),
        (0, "Hours left:\n4000\n17\n", NoNumberError),
        (0, "Checking ... OK17\n", NoNumberError),
        (1, "Hours left:\n12\nThat is too few.\n", UserError),
        (1, "", NoAnswerError),
    ],
)
def test_what_a_wrapped_sbatch_means(status, printed, outcome):
    reply = CompletedProcess([], status, printed, "")
    if isinstance(outcome, tuple):
        assert submitted(reply) == outcome
    else:
        with pytest.raises(outcome):
            submitted(reply)


def test_a_listing_is_read_through_a_banner():
    banner = "| a | b | c | d | e | f | g |\nCLUSTER: far\nSite 2: \x1b[1mOK\x1b[0m"
    first, second = parse_listing(
        f"{banner}7|RUNNING|n[1-2]|1700|None|x-1|/a|b\n8|PENDING||N/A|Priority|x-2|/c\n"
    )
    assert (first.id, first.nodes, first.start, first.folder) == ("7", "n[1-2]", 1700, "/a|b")
    assert (second.id, second.reason, second.start) == ("8", "Priority", None)


def test_node_names():
    assert node_names("n[08-10,12],gpu1") == ["n08", "n09", "n10", "n12", "gpu1"]
    assert node_names("r[1-2]n[3-4]") == ["r1n3", "r1n4", "r2n3", "r2n4"]
    assert node_names("") == []


@pytest.mark.parametrize(
    ("job", "resources", "prefix", "options"),
    [
        ({}, {"mem_mb": "9", "slurm_extra": "--mem-per-cpu 3"}, "--mem", ["--mem-per-cpu=3"]),
        ({"memory": "2G"}, {"slurm_extra": "--mem-per-cpu=3"}, "--mem", ["--mem=2G"]),
        ({}, {"slurm_extra": "--mem-bind=local"}, "--mem", ["--mem-bind=local"]),
        ({"exclude": ["n1"]}, {"slurm_extra": "-x m[1-2]"}, "--exclude", ["--exclude=m[1-2],n1"]),
        ({"nodes": 3, "tasks": 128}, {}, "--ntasks-per", ["--ntasks-per-node=43"]),
        ({}, {"slurm_extra": "-Mfar"}, "--clusters", ["--clusters=far"]),
    ],
)
def test_options_that_would_clash(job, resources, prefix, options):
    command = sbatch_command(Job("name", Path(), [], ".", **job), resources)
    assert [word for word in command if word.startswith(prefix)] == options


STEP = "slurmstepd-n1: error: *** STEP 5.0 ON n1 CANCELLED AT 2026-01-02T03:25:53"
RANK = "srun: error: n1: task 0: Segmentation fault\nsrun: launch/slurm: _step_signal: Terminating "


@pytest.mark.parametrize(
    ("log", "cause"),
    [
        (f"Time = 4{STEP} ***", "interrupted"),
        (f"{RANK}StepId=5.0\n{STEP} ***", "crashed"),
        (f"application called MPI_Abort(MPI_COMM_WORLD, 1)\n{STEP} ***", "crashed"),
        (f"{STEP} ***\napplication called MPI_Abort(MPI_COMM_WORLD, 1)", "interrupted"),
        (f"{STEP} DUE TO TIME LIMIT ***", "timeout"),
        ("slurmstepd: error: Detected 1 oom_kill event in StepId=5.0.", "out-of-memory"),
        (f"srun: forcing job termination\n{STEP} ***", None),
        ("memory limit: 4 GB\nevent CANCELLED AT step 3 DUE TO TIME LIMIT\noom-kill: off", None),
    ],
)
def test_slurms_last_words(log, cause):
    assert endings.ending_in(log).cause == cause


@given(st.text())
@pytest.mark.slow
def test_no_ordinary_text_is_an_ending_or_a_job(text):
    assert endings.ending_in(text).cause is None
    assert parse_listing(text) == []


def test_a_grace_time_shows_only_in_the_time_of_preemption():
    shown = "JobState=RUNNING StartTime=100 PreemptEligibleTime=100 PreemptTime={}"
    assert endings.ending_of_job(shown.format(150)) == endings.PREEMPTED
    assert [endings.ending_of_job(shown.format(time)).cause for time in ("None", 90)] == [None] * 2


def test_only_another_users_cancelling_of_a_step_counts():
    rows = "100|CANCELLED by 0\n200|CANCELLED by 1000\n200|CANCELLED\n"
    assert endings.ending_of_steps(rows, since=50, user=1000) == endings.SIGNALLED
    assert endings.ending_of_steps(rows, since=150, user=1000).cause is None
