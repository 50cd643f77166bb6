import csv
from pathlib import Path

import pytest
import yaml

from edu.campaign.config.loading import load_config
from edu.campaign.store.case import Result
from edu.campaign.store.runs import formula_notes, read_runs
from edu.errors import UserError
from edu.exchange.external import ask
from edu.steps.collect import collect, tables_are_current
from edu.steps.configure import open_or_create

FILE = Path("mine.yaml")
CAMPAIGN = {
    "name": "mine",
    "budget": 3,
    "parameters": {"x": {"low": 0, "high": 1}, "rpm": {"value": 2}},
    "derived": {
        "excess": "max(NO - 7, 0)",
        "merit": "100 / (soot**2 + excess)",
        "rate": {"formula": "CO * rpm * scale", "unit": "g/h"},
    },
    "objective": {"output": "merit", "goal": "maximize", "epsilon": 1},
    "design": {"size": 3},
    "simulator": {"kind": "external", "constants": {"scale": 10}},
}


@pytest.fixture(autouse=True)
def _in_a_fresh_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def configure(**changes):
    FILE.write_text(yaml.safe_dump(CAMPAIGN | changes, sort_keys=False))
    return load_config([FILE])


def finished():
    configure()
    campaign, _ = ask(FILE)
    results = [{"soot": 2, "NO": 8, "CO": 3}, {"soot": 5, "NO": 1}, {"soot": 0, "NO": 7, "CO": 1}]
    for number, outputs in enumerate(results, 1):
        campaign.case(number).record(Result("ok", outputs))
    return campaign


def test_the_solver_is_asked_only_for_what_the_objective_is_made_of():
    assert configure().solver_outputs == ("soot", "NO")
    limited = CAMPAIGN["objective"] | {"limits": {"rate": {"max": 1}}}
    assert configure(objective=limited).solver_outputs == ("soot", "NO", "CO")
    assert configure(derived={"merit": "output_x * x"}).solver_outputs == ("x",)


def test_formulas_judge_the_runs_and_say_why_they_have_no_value():
    runs = read_runs(finished())
    assert [(run.status, run.objective, run.tolerable) for run in runs] == [
        ("ok", 20, True),
        ("ok", 4, False),
        ("failed", None, False),
    ]
    assert (runs[0].outputs["rate"], runs[0].units["rate"]) == (60, "g/h")
    assert "no value at soot = 0, excess = 0: it divides by zero" in runs[2].reason
    assert "In case 2, rate = CO * rpm * scale needs CO" in formula_notes(runs)[0]


def test_a_changed_formula_changes_the_tables_and_no_record():
    campaign = finished()
    collect(campaign)
    records = {path: path.read_bytes() for path in campaign.directory.glob("records/*/*")}
    configure(derived={"merit": "soot + 1", "more": "2 * merit"})
    campaign = open_or_create(FILE)
    assert not tables_are_current(campaign)
    collect(campaign)
    rows = list(csv.DictReader((campaign.directory / "results.csv").read_text().splitlines()))
    assert [(row["status"], row["more"], row["tolerable"]) for row in rows] == [
        ("ok", "6.0", "false"),
        ("ok", "12.0", "true"),
        ("ok", "2.0", "false"),
    ]
    assert records and {path: path.read_bytes() for path in records} == records
    assert b"merit" not in b"".join(records.values())


@pytest.mark.parametrize(
    ("derived", "message"),
    [
        ({"merit": "y^2"}, r"derived\.merit.*x\*\*2"),
        ({"merit": "merit * 2"}, "'merit' is taken"),
        ({"x": "y", "merit": "y"}, "'x' is taken"),
        ({"merit": "b", "b": "y"}, "Move that above it"),
        ({"merit": "2 * x"}, "no output of the solver"),
        ({"merit": "max(y"}, "needs quotation marks"),
        ({"my merit": "y"}, "letters, digits"),
    ],
)
def test_faulty_formulas_are_refused(derived, message):
    with pytest.raises(UserError, match=message):
        configure(derived=derived)


def test_a_solver_that_knows_its_outputs_refuses_a_misspelt_one():
    with pytest.raises(UserError, match=r"derived\.late: .*Did you mean 'CA90'"):
        configure(
            derived={"merit": "CA50", "late": "CA9O"},
            simulator={"kind": "converge", "template": "decks"},
        )


def test_a_dry_run_keeps_the_formulas_that_it_can_compute():
    config = configure(derived=CAMPAIGN["derived"] | {"twice": "2 * x"}, dry_run=True)
    assert (config.solver_outputs, list(config.derived)) == (("merit",), ["twice"])
