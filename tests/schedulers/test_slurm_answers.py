import pytest

from edu.errors import UserError
from edu.schedulers.slurm_commands import client_environment, is_passing, site_options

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
