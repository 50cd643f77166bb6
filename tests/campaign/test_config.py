import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from edu.campaign.config import seconds
from edu.campaign.config.loading import load_config, validate
from edu.errors import UserError

CLEAN = """\
name: Müller
budget: 20
parameters:
  NO: {low: 1e-3, high: 2, unit: °C}
  on:
    low: -0.5
    high: 12
objective:
  output: OFF
  goal: target
  target: 8
  epsilon: 0.9
simulator: {kind: command, command: 'true'}
job:
  time: 36:00:00
"""


def load(tmp_path, content, **overrides):
    file = tmp_path / "mine.yaml"
    file.write_bytes(content.encode() if isinstance(content, str) else content)
    return load_config([file], overrides)


def test_yaml_1_1_does_not_reinterpret_names_times_or_exponents(tmp_path):
    config = load(tmp_path, CLEAN)
    assert config.bounds == {"NO": (0.001, 2), "on": (-0.5, 12)}
    assert config.objective.output == "OFF"
    assert seconds(config.job.time) == 36 * 3600


def test_the_stored_configuration_reads_back_the_same(tmp_path):
    config = load(tmp_path, CLEAN)
    assert validate(config.to_dict(), "stored") == config


@pytest.mark.parametrize(
    "saved",
    [
        CLEAN.encode("utf-8-sig"),
        CLEAN.encode("utf-16"),
        CLEAN.encode("cp1252"),
        CLEAN.replace("\n", "  \r\n\r\n"),
        CLEAN.replace("0.9", "0,9").replace("-0.5", "\N{MINUS SIGN}0,5"),
        CLEAN.replace("budget", "Budget").replace("goal: target", "GOAL: Target"),
        CLEAN.replace("kind: command", "Kind: Command") + "design:\n",
    ],
)
def test_a_file_as_people_save_it_reads_like_a_clean_one(tmp_path, saved):
    assert load(tmp_path, saved) == load(tmp_path, CLEAN)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("budget", "bugdet", "unknown key 'bugdet'. Did you mean 'budget'?"),
        ("epsilon", "epsilom", "objective: unknown key 'epsilom'. Did you mean 'epsilon'?"),
        ("command: 'true'", "comand: 'true'", "simulator: unknown key 'comand'. Did you mean"),
        ("job:", "limits: {y: {max: 1}}\njob:", "There is such a key under objective."),
        ("unit", "units", "parameters.NO: unknown key 'units'. Did you mean 'unit'?"),
        ("goal: target", "goal: minimise", "objective.goal: cannot be 'minimise'. Did you mean"),
        ("kind: command", "kind: convrge", "Did you mean 'converge'?"),
        ("job:", "search: {lamda: 1}\njob:", "Did you mean 'lambda'?"),
        ("job:", "search: {method: baskit}\njob:", "Did you mean 'basket'?"),
        ("job:", "search: {spread_over: [ON]}\njob:", "Did you mean 'on'?"),
        ("job:", "design: {size: 21}\njob:", "design.size (21) is more than the budget"),
        ("job:", "budget: 30\njob:", "line 14: 'budget' is given twice"),
        ("job:", "constraints: [NO + of <= 1]\njob:", "'of'"),
        ("  epsilon: 0.9\n", "", "objective.epsilon: is missing"),
        ("  target: 8\n", "", "target"),
        ("0.9", "-1", "objective.epsilon: should be greater than 0"),
        ("0.9", "nan", "objective.epsilon: should be a finite number"),
        ("high: 12", "high: 1,200", "parameters.on.high: '1,200' is not a number"),
        ("high: 2,", "high: 2,5,", "Write decimals with a point"),
        ("high: 12", "high: -3", "low (-0.5) must be less than high (-3)"),
        ("budget: 20", "budget: 1e9", "budget"),
        ("budget: 20", "budget: 999999", "budget: should be less than or equal to 5000"),
        ("  on:", "  status:", "Rename it"),
        ("  time", "\ttime", "Indent with spaces"),
        ("36:00:00", "tomorrow", "job.time: 'tomorrow' is not a duration"),
        ("Müller", "../up", "name: cannot be a folder's name"),
    ],
)
def test_a_mistake_is_named_with_its_file_and_mend(tmp_path, old, new, message):
    with pytest.raises(UserError, match=r"mine\.yaml") as error:
        load(tmp_path, CLEAN.replace(old, new))
    assert message in str(error.value)


def test_an_alias_bomb_is_refused(tmp_path):
    levels = "".join(f"a{n}: &a{n} [{f'*a{n - 1},' * 9}]\n" for n in range(1, 12))
    with pytest.raises(UserError, match="nested aliases"):
        load(tmp_path, "a0: &a0 [x]\n" + levels)


@settings(derandomize=True, max_examples=200, deadline=None)
@given(st.integers(0, len(CLEAN) - 1), st.integers(0, 12), st.text("{}[]:,-&*!'\n x0~", max_size=4))
@pytest.mark.slow
def test_a_damaged_file_loads_or_gives_a_user_error(tmp_path_factory, at, cut, inserted):
    try:
        config = load(tmp_path_factory.getbasetemp(), CLEAN[:at] + inserted + CLEAN[at + cut :])
    except UserError as error:
        assert "mine.yaml" in str(error)
    else:
        assert validate(config.to_dict(), "stored") == config


@pytest.mark.parametrize(
    ("text", "expected"),
    [("90", 5400), ("1:30", 90), ("2-12", 216000), ("1-0:30", 88200), ("1.5h", 5400), ("45s", 45)],
)
def test_durations_follow_slurm(text, expected):
    assert seconds(text) == expected


def test_a_dry_run_takes_the_functions_goal_and_its_own_folder(tmp_path):
    config = load(tmp_path, CLEAN, dry_run="true")
    assert str(config.folder) == "campaigns/Müller-dry-run"
    assert (config.simulator.kind, config.objective.goal) == ("analytic", "minimize")
    assert config.objective.epsilon == pytest.approx(0.016041551)
    assert load(tmp_path, CLEAN, dry_run="false") == load(tmp_path, CLEAN)
