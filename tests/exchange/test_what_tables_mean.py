"""Words, units, summaries and kinds of parameter in a user's table, and reading it again."""

import json
import shutil
from pathlib import Path

import openpyxl
import pytest
import yaml

from edu.campaign.store.campaign import Batch, open_campaign
from edu.campaign.store.case import Result
from edu.campaign.store.runs import read_runs
from edu.errors import UserError
from edu.exchange.external import ask, tell
from edu.exchange.importing import import_runs
from edu.exchange.run_tables import TableOptions
from edu.execution.manage import withdraw
from edu.steps.configure import open_or_create

FILE = Path("mine.yaml")
CAMPAIGN = {
    "name": "mine",
    "budget": 4,
    "parameters": {"a": {"low": 0, "high": 1}},
    "objective": {"output": "y", "epsilon": 5},
    "design": {"size": 4, "method": "lhs"},
    "simulator": {"kind": "external"},
}
LIMITED = {"output": "y", "epsilon": 5, "limits": {"NOx": {"max": 2}}}
IN_MEGAPASCALS = {
    "kind": "command",
    "command": "run",
    "outputs": {"y": {"file": "log", "pattern": "y =", "unit": "MPa"}},
}
KINDS = {
    "bowl": {"values": ["open", "deep", "-flat"]},
    "holes": {"values": [5, 8, 12]},
    "tilt": {"low": 60, "high": 80, "step": 0.05},
    "wall": {"value": 0.1},
}


@pytest.fixture(autouse=True)
def _in_a_fresh_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    configure()


def configure(**changes):
    FILE.write_text(yaml.safe_dump(CAMPAIGN | changes, sort_keys=False))


def add(text, name="runs.csv", **options):
    if text is not None:
        Path(name).write_text(text)
    return import_runs(FILE, [Path(name)], TableOptions(**options))


def told(text):
    Path("done.csv").write_text(text)
    return tell(open_campaign(FILE), Path("done.csv"), TableOptions())


def runs():
    return [run for run in read_runs(open_campaign(FILE)) if run.status != "withdrawn"]


def values(name="y"):
    return [(run.outputs | run.params)[name] for run in runs() if run.status == "ok"]


def test_words_tell_how_runs_ended():
    endings = {
        "ok": ["", "OK", "Converged", "converged in 300 steps", "done."],
        "failed": ["not converged", "NOT_CONVERGED", "unconverged", "Time limit", "crashed at 20"],
        "misfire": ["Misfired"],
        None: ["running", "not run"],
    }
    words = [(word, status) for status, its in endings.items() for word in its]
    add("a,y,Status\n" + "".join(f"0.{i + 10},1,{word}\n" for i, (word, _) in enumerate(words)))
    assert [run.status for run in runs()] == [status for _, status in words if status]


def test_other_columns_can_tell_of_failure():
    done = add(
        "a,y,Converged?,note\n.1,1,yes,\n.2,2,no,\n.3,3,yes,diverged\n.4,4,1,after a crash\n"
    )
    assert values() == [1, 4]
    assert any("line 5 mentions a failure" in note for note in done.notes)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("a,y,status\n.1,1,0\n", "'0' may mean a good run or a failed one"),
        ("a,y,status\n.1,1,ok but not converged\n", "may mean a good run"),
        ("run,a,y\nA,.1,1\nB,.2,2\nAverage,.9,7\n", "a run or a summary"),
        ("a,y\n.1,35%\n", "may mean 35 or 0.35"),
        ("a,y [psig]\n.1,1\n", "gives y in 'psig', and the campaign in 'MPa'"),
        ("a,y,fidelity\n.1,1,medium\n", "Write fine or coarse"),
    ],
)
def test_two_readings_are_refused(text, message):
    configure(simulator=IN_MEGAPASCALS)
    with pytest.raises(UserError, match=message):
        add(text)


def test_known_units_are_converted_and_said():
    configure(parameters={"a": {"low": 0, "high": 9, "unit": "mm"}}, simulator=IN_MEGAPASCALS)
    notes = add("a (m),y [bar]\n0.002,72\n").notes
    assert (values("a"), values(), runs()[0].units) == ([2], [7.2], {"y": "MPa"})
    assert "multiplied by 0.1" in notes[1]


def test_an_undeclared_unit_is_that_of_the_first_table():
    add("a,y [kW]\n.1,2\n")
    add("a,y\n-,W\n.2,3000\n", "more.csv")
    assert values() == [2, 3]


@pytest.mark.parametrize(("keys", "value"), [({"high": 50, "unit": "%"}, 35), ({"high": 1}, 0.35)])
def test_a_percent_cell_is_read_in_the_parameters_own_scale(keys, value):
    configure(parameters={"a": {"low": 0, **keys}})
    book = openpyxl.Workbook()
    for row in (["a", "y"], [0.35, 1]):
        book.active.append(row)
    book.active["A2"].number_format = "0.0%"
    book.save("runs.xlsx")
    add(None, "runs.xlsx")
    assert add("a,y\n35 %,1\n").known == 1
    assert values("a") == [value]


@pytest.mark.parametrize(
    "closing",
    ["Average,0.4,3", "Mittelwert,0.40,3", "max,0.9,6", "Sum,,9", ",Mean,3", ",0.4,3"],
)
def test_a_row_that_sums_up_the_others_is_no_run(closing):
    notes = add(f"run,a,y\nbase,0.1,1\nwide,0.2,2\nlong,0.9,6\n{closing}\n").notes
    assert values() == [1, 2, 6]
    assert "line 5 sums up" in notes[0]


def test_a_run_may_be_called_max():
    add("run,a,y\nbase,0.1,1\nwide,0.2,2\nmax,1,0.5\n")
    assert values() == [1, 2, 0.5]


def test_outputs_named_like_the_tables_own_columns():
    configure(objective={"output": "objective", "epsilon": 5, "limits": {"status": {"max": 0}}})
    add("a,status,output_objective,objective,output_status\n.1,ok,7.75,0.25,0\n")
    add("a,objective,status\n.2,8,0\n.3,9,4\n", "other.csv")
    assert values("objective") == [7.75, 8, 9]
    assert [run.tolerable for run in runs()] == [True, True, False]


def test_a_limited_output_is_missed_and_can_be_added_later():
    configure(objective=LIMITED)
    assert "has no NOx for 2" in add("a,y\n.1,1\n.5,2\n").notes[0]
    done = add("a,y,NOx\n.1,1,3.5\n.5,2,1.5\n", "fuller.csv")
    assert (done.added, done.replaced) == (2, 2)
    assert add(None).added == 0
    assert [run.tolerable for run in runs()] == [False, True]


def test_telling_again_adds_outputs_but_changes_none():
    configure(objective=LIMITED)
    ask(FILE)
    assert "has no NOx" in told("case,y\n1,1\n").notes[0]
    told("case,y,NOx\n1,1,1.5\n")
    assert runs()[0].tolerable
    with pytest.raises(UserError, match="already recorded otherwise"):
        told("case,y,NOx\n1,1,7\n")


def test_the_same_file_read_otherwise_replaces_its_earlier_reading():
    configure(parameters={"a": {"low": 0, "high": 2000}})
    add("a;y\n1,500;1,250\n1,750;2,375\n", decimal="point")
    for decimal, expected in [("comma", [1.25, 2.375]), ("point", [1250, 2375])] * 2:
        assert add(None, decimal=decimal).replaced == 2
        assert values() == expected
    add(None, decimal="point", coarse=True)
    assert [run.fidelity for run in runs()] == ["coarse"] * 2


@pytest.mark.parametrize(
    ("again", "expected"),
    [
        ("a,y\n.1,1\n.2,2.5\n.3,3\n", [(0.1, 1), (0.3, 3), (0.2, 2.5)]),
        ("a,y\n.1,1\n.25,2\n.3,3\n", [(0.1, 1), (0.3, 3), (0.25, 2)]),
        ("a,y\n.1,1\n.2,2\n.2,2.1\n", [(0.1, 1), (0.2, 2), (0.3, 3), (0.2, 2.1)]),
        ("a,y\n.7,1\n.2,8\n", [(0.1, 1), (0.2, 2), (0.3, 3), (0.7, 1), (0.2, 8)]),
    ],
    ids=["a result is mended", "a parameter is mended", "a repeat", "other runs by that name"],
)
def test_an_edited_table_replaces_only_what_it_corrects(again, expected):
    add("a,y\n.1,1\n.2,2\n.3,3\n")
    add(again)
    assert list(zip(values("a"), values(), strict=True)) == expected


def test_what_the_user_withdrew_does_not_come_back():
    add("a,y\n.1,1\n.2,2\n")
    withdraw(open_campaign(FILE), [-1], "bad mesh")
    assert (add(None).added, values()) == (0, [2])


def test_a_folder_read_again_under_mended_settings_replaces_its_reading():
    Path("old").mkdir()
    Path("old/params.json").write_text('{"a": 0.5}')
    Path("old/table.csv").write_text("t,Cd,Cl\n1,3,4\n")
    for column, value in (("Cl", 4), ("Cd", 3)):
        outputs = {"y": {"file": "table.csv", "column": column}}
        configure(simulator={"kind": "command", "command": "run", "outputs": outputs})
        add(None, "old")
        assert values() == [value]
    Path("old/log.solver").write_text("Segmentation fault (core dumped)\n")
    with pytest.raises(UserError, match="Segmentation fault"):
        add(None, "old")


def test_another_campaign_is_imported_from_its_records():
    configure(name="theirs", parameters={"a": {"low": 0, "high": 1, "unit": "cm"}})
    theirs = open_or_create(FILE)
    theirs.record(Batch(0, [1, 2], [{"a": 0.5}, {"a": 0.7}], "lhs", 0))
    theirs.case(1).record(Result("ok", {"y": 72}, {"y": "bar"}))
    shutil.rmtree(theirs.directory / "cases", ignore_errors=True)
    configure(parameters={"a": {"low": 0, "high": 9, "unit": "mm"}}, simulator=IN_MEGAPASCALS)
    add(None, "campaigns/theirs")
    assert (values("a"), values()) == ([5], [7.2])


def test_formulas_are_computed_from_a_tables_outputs_and_never_read_from_it():
    configure(derived={"y": "soot + NO"})
    add("a,soot,NO,y\n.1,1,2,99\n.2,1,,99\n")
    assert [(run.status, run.objective) for run in runs()] == [("ok", 3), ("failed", None)]
    assert (
        "y"
        not in json.loads(Path("campaigns/mine/imports/0001.json").read_text())["runs"][0][
            "outputs"
        ]
    )
    with pytest.raises(UserError, match=r"no column 'soot', 'NO'.*y is a formula"):
        add("a,y\n.1,3\n")


def test_every_kind_of_parameter_is_imported():
    configure(parameters=KINDS)
    done = add("bowl,holes,tilt,y\nDeep ,8.0,62.500000001,failed\n'-flat,6,61.01,2\n")
    assert [run.params for run in runs()] == [
        {"bowl": "deep", "holes": 8, "tilt": 62.5, "wall": 0.1},
        {"bowl": "-flat", "holes": 6, "tilt": 61.01, "wall": 0.1},
    ]
    assert done.notes == []
    assert "fixed value of 0.1" in add("bowl,holes,tilt,wall,y\nopen,5,60,9,1\n").notes[0]
    with pytest.raises(UserError, match=r"line 2: bowl: 'depp'.*Did you mean 'deep'"):
        add("bowl,holes,tilt,y\ndepp,8,60,1\n")


def test_every_kind_of_parameter_is_asked_and_told(capsys):
    from edu.cli import ask as ask_command

    configure(parameters=KINDS)
    ask_command.command(FILE)
    header, *lines = capsys.readouterr().out.splitlines()
    assert header == "case,bowl,holes,tilt,wall"
    case, bowl, holes, tilt, _ = lines[0].split(",")
    with pytest.raises(UserError, match="case 1 has tilt"):
        told(f"case,tilt,y\n{case},{float(tilt) + (0.05 if float(tilt) < 70 else -0.05)},1\n")
    with pytest.raises(UserError, match="case 1 has bowl"):
        told(f"case,bowl,y\n{case},{'open' if bowl == 'deep' else 'deep'},1\n")
    told(f"bowl,holes,tilt,y\n{bowl.upper()},{holes},{tilt},1\n")
    told(f"{header},y\n" + "".join(f"{line},{n}\n" for n, line in enumerate(lines, 1)))
    assert values() == [1, 2, 3, 4]


def test_coarse_runs_stay_apart_from_fine_ones_at_the_same_point():
    configure(coarse={"runs": 0})
    add("a,y\n.1,1\n", coarse=True)
    done = add("a,y,fidelity\n.1,1,coarse\n.1,1,fine\n", "results.csv")
    assert (done.added, done.known) == (1, 1)
    assert [(run.fidelity, run.tolerable) for run in runs()] == [("coarse", False), ("fine", True)]
    with pytest.raises(UserError, match="marked fine"):
        add(None, "results.csv", coarse=True)


def test_a_told_row_must_have_its_cases_fidelity():
    configure(coarse={"runs": 1})
    campaign = open_or_create(FILE)
    campaign.record(Batch(0, [1], [{"a": 0.5}], "lhs", 0, fidelity="coarse"))
    campaign.record(Batch(1, [2], [{"a": 0.5}], "lhs", 0))
    with pytest.raises(UserError, match="case 1 is a coarse run"):
        told("case,fidelity,y\n1,fine,1\n")
    told("a,fidelity,y\n0.5,fine,2\n0.5,coarse,1\n")
    assert [(run.fidelity, run.objective) for run in runs()] == [("coarse", 1), ("fine", 2)]
