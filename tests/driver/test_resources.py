import pytest
from snakemake.resources import Resources

from edu.driver.invocation import _is_built_in, as_written
from edu.driver.profile import Profile
from edu.errors import UserError
from support.by_hand import ByHand


def typed(*words):
    return Resources.parse(list(words), allow_expressions=True)


def test_each_layer_changes_only_what_it_names():
    profile = Profile()
    site = {"slurm_account": "2024-17", "slurm_partition": "a", "slurm_qos": "a", "mem": "4GB"}
    profile.add_resources(site, {"simulate": {"slurm_qos": "b"}, "other": {"slurm_account": "c"}})
    assert profile.resources["mem_mb"] == "4000"
    profile.add_resources(typed("slurm_partition=max", "slurm_qos=c", "mem_mb_per_cpu=9"), None)
    profile.directive = typed("constraint=rome&ib", "slurm_qos=d")
    assert profile.resources == {
        "slurm_account": "2024-17",
        "slurm_partition": "max",
        "slurm_qos": "b",
        "mem_mb_per_cpu": "9",
        "constraint": "rome&ib",
    }


def test_snakemakes_own_memory_limit_never_reaches_a_solver():
    def given(*words):
        resources = Resources.parse(list(words), allow_expressions=True, defaults="full")
        return Profile(defaults={n: r for n, r in resources.items() if not _is_built_in(n, r)})

    assert given("slurm_qos=long").resources == {"slurm_qos": "long"}
    assert given("mem_mb=max(2 * input.size_mb, 500)").resources == {"mem_mb": "500"}
    assert given("mem=4GB").resources == {"mem_mb": "4000"}


def test_a_resource_may_depend_on_the_case_and_the_attempt():
    profile = Profile(defaults={"mem_mb": "attempt * 1000", "slurm_extra": "--comment=attempt"})
    profile.directive = Resources.from_mapping({"slurm_qos": lambda w: f"q{w.case}"})
    assert profile.resources_for(7, 2) == {
        "mem_mb": "2000",
        "slurm_extra": "--comment=attempt",
        "slurm_qos": "q7",
    }


def test_the_rules_own_shape_outranks_the_campaigns_and_a_default_does_not(tmp_path):
    config = ByHand(tmp_path).apply(job={"time": "36h", "memory": "200G"}).config
    profile = Profile(defaults={"runtime": "10", "mem_mb": "1000"})
    assert profile.shaping(config) == config
    profile.add_resources(None, ["simulate:runtime=2h", "simulate:tasks=4", "simulate:mem_mb=5"])
    job = profile.shaping(config).job
    assert (job.time, job.tasks, job.memory) == ("120", 4, None)
    profile.add_resources(None, ["simulate:tasks=2*attempt"])
    with pytest.raises(UserError, match=r"job\.tasks"):
        profile.shaping(config)


def test_a_modules_config_gets_back_what_yaml_misread():
    read = {"parameters": {False: {"low": 0}}, "job": {"time": 129600, "tasks": 1}}
    text = {"parameters": {"NO": {"low": "0"}}, "job": {"time": "36:00:00", "tasks": "1"}}
    edited = read | {"job": read["job"] | {"tasks": 4}, "seed": 2}
    expected = text | {"job": {"time": "36:00:00", "tasks": 4}, "seed": 2}
    assert as_written(edited, read, text) == expected
