"""Campaigns with conditions, coarse runs and an early end."""

import csv
import json

import pytest

from edu.campaign.config.loading import merged, validate
from edu.campaign.store.case import Result
from edu.campaign.store.plan import make_plan
from edu.campaign.store.runs import read_runs
from edu.checks import campaign as check
from edu.checks.cost import cost as cost_of
from edu.errors import UserError
from edu.steps.collect import collect
from edu.steps.configure import as_configured, put_into_force
from edu.steps.propose import propose

RANGE = {"low": 0, "high": 1}
BASE = {
    "name": "table",
    "budget": 12,
    "parameters": {"x": RANGE, "load": RANGE},
    "objective": {"output": "f", "epsilon": 0.05, "per": ["load"]},
    "design": {"size": 6},
    "search": {"method": "basket", "batch_size": 3},
    "simulator": {"kind": "external"},
}


def configured(tmp_path, **changes):
    return validate(merged(BASE, {"directory": str(tmp_path / "c"), **changes}), "test.yaml")


def start(tmp_path, **changes):
    return put_into_force(as_configured(configured(tmp_path, **changes)))


def valley(point):
    return 3 * point["load"] + 4 * (point["x"] - 0.2 - 0.6 * point["load"]) ** 2


def run_through(campaign, function=valley):
    for number, cases in make_plan(campaign).batches.items():
        batch = propose(campaign, number, cases)
        for case, point in zip(batch.cases, batch.points, strict=True):
            if campaign.is_open(case):
                value = function(point) + 0.3 * (batch.fidelity == "coarse")
                campaign.case(case).record(Result("ok", {"f": value}))
    return read_runs(campaign)


def levels(campaign):
    plan = make_plan(campaign)
    return [(plan.fidelity(number), len(cases)) for number, cases in plan.batches.items()]


@pytest.mark.slow
def test_runs_are_tolerable_against_the_best_at_their_own_conditions(tmp_path):
    campaign = start(tmp_path, budget=18)
    run_through(campaign)
    basket = collect(campaign)
    with (campaign.directory / "results.csv").open() as file:
        rows = list(csv.DictReader(file))
    gaps = [float(row["f"]) - 3 * float(row["load"]) for row in rows]
    marked = [row["tolerable"].lower() == "true" for row in rows]
    assert all(
        mark == (gap < 0.05)
        for gap, mark in zip(gaps, marked, strict=True)
        if abs(gap - 0.05) > 0.01
    )
    assert max(run.params["load"] for run in basket) > 0.7 and len(basket) == sum(marked)
    assert [run.tolerable for run in read_runs(campaign)] == marked


@pytest.mark.slow
def test_coarse_runs_come_first_and_cost_no_budget(tmp_path):
    coarse = {"runs": 11, "job": {"tasks": 2}}
    campaign = start(tmp_path, budget=4, coarse=coarse)
    expected = [("coarse", 6), ("coarse", 3), ("coarse", 2), ("fine", 3), ("fine", 1)]
    assert levels(campaign) == expected
    cost = cost_of(campaign)
    assert (cost["runs"], cost["coarse"]["runs"], cost["coarse"]["cores"]) == (4, 11, 2)

    runs = run_through(campaign)
    assert [run.fidelity for run in runs] == ["coarse"] * 11 + ["fine"] * 4
    wide = start(tmp_path, budget=4, coarse=coarse, objective={"epsilon": 50})  # all would pass
    assert sorted(run.case for run in collect(wide)) == [12, 13, 14, 15]
    more = start(tmp_path, budget=5, coarse={"runs": 12, "job": {"tasks": 2}})
    assert levels(more) == [*expected, ("coarse", 1), ("fine", 1)]


def test_each_level_runs_every_setting_of_a_small_grid_once(tmp_path):
    parameters = {"x": {"values": [0, 0.5, 1]}, "load": {"values": [0, 1]}}
    changes = {"budget": 10, "design": {"size": 4}, "coarse": {"runs": 9}}
    config = merged(BASE, changes) | {"parameters": parameters, "directory": str(tmp_path / "c")}
    campaign = put_into_force(as_configured(validate(config, "test.yaml")))
    runs = run_through(campaign)
    assert len(runs) == len({(run.fidelity, *run.params.values()) for run in runs}) == 12
    plan = make_plan(campaign)
    assert not plan.unfinished and "fewer possible settings" in plan.ended


@pytest.mark.slow
def test_a_campaign_that_has_stopped_goes_on_without_the_rule(tmp_path):
    campaign = start(tmp_path, budget=40, stop={"good_cells": 0.9})
    count = len(run_through(campaign))
    plan = make_plan(campaign)
    assert count < 40 and not plan.unfinished and "stop.good_cells" in plan.ended
    assert len(make_plan(start(tmp_path, budget=40)).unfinished) == 40 - count


def test_a_preference_is_written_out_in_parameters_and_outputs(tmp_path):
    derived = {"wear": "x**2 * price", "cost": "wear + soot"}
    config = configured(
        tmp_path,
        derived=derived,
        objective={"prefer": {"minimize": "cost"}},
        simulator={"constants": {"price": "-2"}},
    )
    assert config.preference == {"minimize": "((x**2 * (-2.0)) + soot)"}
    assert config.solver_outputs == ("f", "soot")


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"objective": {"per": ["lod"]}}, "objective.per: there is no parameter 'lod'"),
        ({"objective": {"per": ["x", "load"]}}, "nothing to set"),
        ({"objective": {"prefer": {"minimize": "x", "maximize": "x"}}}, "either minimize or"),
        ({"objective": {"prefer": {"minimize": "X"}}}, "write 'x'"),
        ({"objective": {"prefer": {"minimize": "load"}}}, "not a number that can be set"),
        ({"objective": {"prefer": {"minimize": "x +"}}}, "cannot be read"),
        ({"objective": {"per": []}, "stop": {"good_cells": 0.9}}, "needs conditions"),
        ({"stop": {"good_cells": 95}}, "good_cells"),
    ],
)
def test_senseless_keys_are_refused(tmp_path, changes, words):
    with pytest.raises(UserError, match=words):
        configured(tmp_path, **changes)


def test_check_says_that_only_basket_steers(tmp_path):
    for method, warned in (("edu", True), ("basket", False)):
        findings = check.Findings()
        check.check_steering(
            as_configured(configured(tmp_path, search={"method": method})), findings
        )
        assert bool(findings.warnings) == warned


def test_an_asynchronous_campaign_on_two_levels_ends_early_and_well(work):
    work.campaign(
        budget=14,
        objective={"goal": "target", "target": 1, "epsilon": 0.2, "per": ["y"]},
        design={"size": 8},
        search={"method": "basket", "asynchronous": True},
        simulator={"command": "bash line.sh", "constants": {"late": 0}},
        coarse={"runs": 8, "simulator": {"constants": {"late": 0.25}}},
        stop={"good_cells": 0.8},
    )
    work.write(
        "template/line.sh",
        """echo '{"f": {{ 2 * x + y - 0.5 + late | float }}}' > outputs.json\n""",
    )
    assert "ends before its budget" in work.snakemake()
    state = work.status()
    assert 3 <= state["done"] < 14 and state["to_do"] == 0 and state["coarse"]["done"] == 8
    assert "ends before its budget" in json.dumps(state["notes"])
