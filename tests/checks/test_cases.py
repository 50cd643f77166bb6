"""What `edu check` finds by rendering cases."""

import pytest
import yaml

from edu.checks.campaign import Findings, check_cases
from edu.steps.configure import as_named
from support.by_hand import ByHand
from support.engine import TEMPLATE


def checked(folder, **keys):
    campaign = {
        "name": "test",
        "directory": str(folder / "campaign"),
        "budget": 4,
        "parameters": {"SOI": {"low": -12, "high": -8}},
        "objective": {"output": "CA50", "epsilon": 1},
    }
    (folder / "campaign.yaml").write_text(yaml.safe_dump(campaign | keys))
    check_cases(as_named(folder / "campaign.yaml"), findings := Findings())
    return findings


def test_the_coarse_level_is_checked_too(tmp_path):
    constants = {"GPP": 30, "RPM": 1500, "CN": 35}
    simulator = {"kind": "converge", "template": str(TEMPLATE), "constants": constants}
    coarse = {"runs": 4, "simulator": {"constants": {"base_gird": 1}}}
    (fault,) = checked(tmp_path, simulator=simulator, coarse=coarse).faults
    assert fault.startswith("coarse: simulator.constants")


def test_each_word_is_rendered_and_a_proof_is_advised(tmp_path):
    (template := tmp_path / "template").mkdir()
    (template / "deck").write_text("{{ {'a': 1, 'b': 2, 'd': 4}[bowl] * SOI }}")
    (template / "notes.tex").write_text("{{ not ours }}")
    simulator = {
        "kind": "command",
        "template": str(template),
        "command": "true",
        "verbatim": ["*.tex"],
        "outputs": {"CA50": {"file": "table", "column": "CA50"}},
    }
    parameters = {"SOI": {"low": -12, "high": -8}, "bowl": {"values": list("abcd")}}
    findings = checked(tmp_path, simulator=simulator, parameters=parameters)
    assert {"bowl = c" in fault for fault in findings.faults} == {True}
    assert ["finished_when" in warning for warning in findings.warnings] == [True]


@pytest.mark.parametrize(
    ("command", "mode", "advice"),
    [
        ("run.sh > log", 0o755, ["write `./run.sh`."]),
        ("./run.sh", 0o644, ["write `./run.sh`."]),
        ("./run.sh", 0o755, []),
        ("no-such-solver", 0o755, ["See that `setup` provides it."]),
    ],
)
def test_a_command_that_cannot_start_gets_the_right_advice(tmp_path, command, mode, advice):
    (template := tmp_path / "template").mkdir()
    (template / "run.sh").write_text("echo {{ SOI }}")
    (template / "run.sh").chmod(mode)
    simulator = {"kind": "command", "template": str(template), "command": command}
    warnings = checked(tmp_path, simulator=simulator).warnings
    assert len(warnings) == len(advice)
    assert all(map(str.endswith, warnings, advice))


def test_a_misspelt_output_is_named_with_the_declared_one(tmp_path):
    campaign = ByHand(tmp_path).apply(objective={"limits": {"Y": {"max": 1}}})
    assert any(line.endswith("Did you mean 'y'?") for line in campaign.solver().advice())
