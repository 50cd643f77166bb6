"""What a campaign makes of wild results, of old runs, and of the user's own model."""

import pytest

from edu.campaign.store.runs import best_of, read_runs
from edu.checks.campaign import Findings, check_model
from edu.steps.propose import informed_optimizer, propose
from support.made_up import made_up

SQUARE = {name: {"low": 0, "high": 1} for name in "xy"}
KEYS = {"parameters": SQUARE, "objective": {"output": "f", "epsilon": 0.1}, "budget": 30}


def test_penalties_and_runs_outside_are_kept_but_set_no_level_and_are_named_once(tmp_path):
    imported = [{"x": 0.9, "y": 0.9}, {"x": -0.3, "y": 0.0}]
    campaign = made_up(
        tmp_path,
        lambda point: -1e10 if point == imported[0] else point["x"] + point["y"],
        runs=12,
        imported=imported,
        **KEYS,
    )
    runs = read_runs(campaign)
    assert [(run.objective, run.tolerable) for run in runs[:2]] == [(-1e10, False), (-0.3, False)]
    best = best_of(campaign, runs)
    assert best.case > 0 and best.tolerable

    (warning,) = propose(campaign, 4, [13]).fit["warnings"]
    assert "discounts case -1, whose result is -1e+10" in warning
    later = propose(campaign, 5, [14]).fit
    assert not later["warnings"] and later["discounted"][0]["case"] == -1


@pytest.mark.parametrize("body", ["SingleTaskGP(x, y)", "SingleTaskGP(x, y.T)"])
@pytest.mark.slow
def test_check_tries_the_users_model(tmp_path, body):
    file = tmp_path / "mine.py"
    file.write_text(f"from botorch.models import SingleTaskGP\nbuild = lambda x, y: {body}\n")
    campaign = made_up(tmp_path / "c", runs=0, search={"model": f"{file}:build"}, **KEYS)
    check_model(campaign, findings := Findings())
    assert (len(findings.passed), len(findings.faults)) == ((0, 1) if ".T" in body else (1, 0))


@pytest.mark.parametrize(("coarse_area", "modelled"), [(2, ["drag", "lift"]), (3, ["cd", "lift"])])
def test_a_campaign_models_the_outputs_of_its_formulas(tmp_path, coarse_area, modelled):
    """Unless a formula means something else at the coarse level."""
    campaign = made_up(
        tmp_path,
        lambda point: {"drag": 1 + point["x"] ** 2, "lift": 1 + point["y"]},
        runs=12,
        **KEYS,
        derived={"cd": "drag / area", "f": "cd / lift + x"},
        search={"method": "basket"},
        simulator={"kind": "command", "command": "true", "constants": {"area": 2}},
        coarse={"runs": 1, "simulator": {"constants": {"area": coarse_area}}},
    )
    optimizer, _ = informed_optimizer(campaign, read_runs(campaign))
    assert optimizer.predict([{"x": 0.5, "y": 0.25}])["mean"][0] == pytest.approx(1, abs=0.01)
    optimizer.ask(1)
    assert list(optimizer.last_fit["hyperparameters"]["outputs"]) == modelled


def test_included_settings_keep_the_reasons_in_step_with_the_runs(tmp_path):
    design = {"size": 3, "include": [{"x": 0.25, "y": 0.75}]}
    campaign = made_up(tmp_path, lambda p: p["x"] + p["y"], runs=12, design=design, **KEYS)
    batch = propose(campaign, 4, [13, 14, 15])
    assert batch.points[0] == design["include"][0]
    assert batch.fit["reasons"] == ["included", "edu", "edu"]
