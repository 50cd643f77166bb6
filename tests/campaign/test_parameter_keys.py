"""Parameters and `design.include`, as people type them and as they change under way."""

from dataclasses import replace

import pytest

from edu.campaign.config.loading import parse_yaml, validate
from edu.campaign.store.runs import read_runs
from edu.errors import UserError
from edu.steps.propose import propose
from support.made_up import made_up

REST = {
    "name": "test",
    "budget": 8,
    "objective": {"output": "f", "epsilon": 0.1},
    "simulator": {"kind": "external"},
}
NOZZLE = """
parameters:
  x: {low: 0, high: 1, step: 0.25}
  y: {low: 0, high: 1}
  bowl: {values: [open, deep]}
  wall: {value: 0.1}
constraints: [x + y <= 1.5]
"""


def configured(text):
    return validate(REST | parse_yaml(text, "c.yaml"), "c.yaml")


@pytest.mark.parametrize(
    ("typed", "values"),
    [
        ("{values: [12, 5, 8.0]}", (5, 8.0, 12)),
        ("{Values: [\N{MINUS SIGN}1e-3, '0,5']}", (-0.001, 0.5)),
        ("{values: [NO, on, 5.10]}", ("NO", "on", "5.10")),
        ("{values: [007, 010]}", ("007", "010")),
        ("{value: 0}", (0,)),
        ("{value: steel}", ("steel",)),
    ],
)
def test_values_are_as_typed_and_stay_so_when_stored(typed, values):
    config = configured(f"parameters: {{v: {typed}, x: {{low: 0, high: 1}}}}")
    for each in (config, validate(config.to_dict(), "campaign.json")):
        assert repr(each.ranges["v"].choices) == repr(values)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("parameters: {v: {values: ['1,200', 5]}}", "decimals or thousands"),
        ("parameters: {v: {unit: W}}", "parameters.v: give low and high"),
        (NOZZLE + "design: {include: {x: 0, y: 0}}", "no value for bowl"),
        (NOZZLE + "design: {include: {x: 0.3, y: 0, bowl: open}}", "in steps of 0.25"),
        (NOZZLE + "design: {include: {x: 0, y: 0, bowl: flat}}", "one of open, deep"),
        (NOZZLE + "design: {include: {x: 0, y: 0, bowl: open, Wall: 1}}", "Did you mean 'wall'"),
        (NOZZLE + "design: {include: {x: 1, y: 1, bowl: open}}", "constraints"),
        (NOZZLE + "design: {include: [&a {x: 1, y: 0, bowl: open}, *a]}", "2: it repeats"),
        (NOZZLE + "design: {size: 0, include: {x: 1, y: 0, bowl: open}}", "Raise the size"),
    ],
)
def test_mistakes_name_the_cause(text, words):
    with pytest.raises(UserError, match=words):
        configured(text)


def test_included_settings_come_first_unless_they_were_imported(tmp_path):
    include = [{"x": 0.25, "y": 0.1, "bowl": "deep"}, {"x": 1, "y": 0, "bowl": "open"}]
    keys = REST | parse_yaml(NOZZLE, "") | {"design": {"size": 4, "include": include}}
    campaign = made_up(tmp_path, lambda p: 1.0, 0, [include[1] | {"wall": 0.1}], **keys)
    points = propose(campaign, 0, [1, 2, 3, 4]).points
    assert points[0] == include[0] | {"wall": 0.1}
    assert len(points) == 4 and include[1] | {"wall": 0.1} not in points


def test_runs_outlive_the_dropping_of_a_word_and_the_fixing_of_a_range(tmp_path):
    keys = REST | parse_yaml(NOZZLE, "") | {"budget": 14}
    old = made_up(tmp_path, lambda p: p["x"] + p["y"], runs=12, **keys)
    keys["parameters"] |= {"bowl": {"values": ["open", "flat"]}, "x": {"value": 0.5}}
    campaign = replace(old, config=validate(keys, "the test"))
    for run in read_runs(campaign):
        assert run.counts == ((run.params["x"], run.params["bowl"]) == (0.5, "open"))
    batch = propose(campaign, 4, [13, 14])
    assert batch.fit["runs"] == 12
    assert all(point["x"] == 0.5 and point["bowl"] != "deep" for point in batch.points)
