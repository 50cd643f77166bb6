import csv
import io
import json
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
import yaml

from edu.campaign.store.campaign import open_campaign
from edu.campaign.store.lock import DriverLock
from edu.campaign.store.runs import read_runs
from edu.errors import UserError
from edu.exchange.external import ask, tell
from edu.exchange.importing import import_runs
from edu.exchange.run_tables import TableOptions
from edu.resources import scaffold_root
from edu.templates.template import Template, template_context

FILE = Path("mine.yaml")
CAMPAIGN = {
    "name": "mine",
    "budget": 6,
    "parameters": {
        "x": {"low": 0, "high": 1, "unit": "mm"},
        "n": {"low": 1, "high": 50, "integer": True, "log": True},
    },
    "objective": {"output": "y", "epsilon": 0.1},
    "design": {"size": 4},
    "search": {"batch_size": 2},
    "simulator": {"kind": "external"},
}
EARLIER = "x,n,y\n0.123456789012345,2,1.5\n0.9,40,\n1.2,7,0.25\n"


@pytest.fixture(autouse=True)
def _in_a_fresh_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    configure()


def configure(**changes):
    FILE.write_text(yaml.safe_dump(CAMPAIGN | changes, sort_keys=False))


def table(text, name="runs.csv"):
    Path(name).write_text(text)
    return Path(name)


def add(*sources):
    return import_runs(FILE, sources, TableOptions())


def told(text):
    return tell(open_campaign(FILE), table(text), TableOptions())


def runs():
    return read_runs(open_campaign(FILE))


def test_importing_twice_adds_nothing():
    first = add(table(EARLIER))
    assert (first.added, first.without_value) == (3, 1)
    assert "x is outside" in first.notes[0]
    again = add(table("N;X;Y\n7;1,2;0,25\n2;0,123456789;1,5\n40;0,9;failed\n3;0,5;2\n3;0,5;2\n"))
    assert (again.added, again.known) == (1, 4)
    assert [run.objective for run in runs()] == [1.5, None, 0.25, 2]


def test_a_repeat_with_another_result_is_added_and_noted():
    add(table(EARLIER))
    again = add(table("x,n,y\n1.2,7,0.3\n"))
    assert again.added == 1
    assert "another result" in again.notes[-1]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (EARLIER + ",3,1\n", "line 5 has no value of x"),
        (EARLIER + "0.5,2.5,1\n", "integer"),
        (EARLIER + "0.5,0,1\n", "log scale"),
        (EARLIER + "500,3,1\n", "far outside"),
        ("x (ell),n,y\n2,3,1\n", "gives x in 'ell'"),
        ("x,n,y\n", "no runs"),
        pytest.param("x,n,y\n" + "0.5,3,1\n" * 5001, "at most 5000", id="too many"),
    ],
)
@pytest.mark.slow
def test_an_import_is_all_or_nothing(text, message):
    with pytest.raises(UserError, match=message):
        add(table(EARLIER, "good.csv"), table(text))
    assert not Path("campaigns").exists()


def test_another_campaigns_results_keep_their_status_and_source():
    add(table("x,n,y,status,source\n0,1,0,withdrawn,\n0,2,0,misfire,\n0,3,1,ok,stand-in\n"))
    assert [(run.status, run.source) for run in runs()] == [
        ("misfire", "imported"),
        ("ok", "stand-in"),
    ]


def test_imports_cost_no_budget_and_the_design_fills_the_gaps():
    configure(parameters={"x": {"low": 0, "high": 1}})
    add(table("x,y\n" + "".join(f"{x / 20},1\n" for x in range(11))))
    _, asked = ask(FILE)
    assert [run.case for run in asked] == [1, 2, 3, 4]
    assert min(run.params["x"] for run in asked) > 0.55


def test_case_folders_of_any_solver():
    configure(simulator={"kind": "command", "command": "run"})
    for name in "ab":
        Path("old", name).mkdir(parents=True)
        Path("old", name, "params.json").write_text(json.dumps({"x": 0.5, "n": ord(name) - 90}))
    Path("old/a/outputs.json").write_text('{"y": 2, "z": 3}')
    with pytest.raises(UserError, match=r"old/b: 'y' is missing"):
        add(Path("old"))
    add(Path("old/a"))
    assert [(run.params, run.outputs) for run in runs()] == [({"x": 0.5, "n": 7}, {"y": 2, "z": 3})]


def test_a_converge_case_made_by_hand_tells_its_parameters():
    shutil.copytree(scaffold_root() / "templates", "templates")
    shutil.copy(scaffold_root() / "config/config.yaml", FILE)
    point = {"SOI": -14.5, "GPP": 42, "RPM": 1450, "CN": 41.5}
    Template("templates/converge").render(Path("old"), template_context(point, {}))
    with pytest.raises(UserError, match="Leave that folder out"):
        add(Path("old"))
    subprocess.run([Path(sys.executable).with_name("edu-standin")], cwd="old", check=True)
    add(Path("old"))
    (run,) = runs()
    assert run.params == pytest.approx(point, rel=1e-5)
    assert (run.status, run.source) == ("ok", "stand-in")


def test_asking_again_gives_the_cases_still_awaited():
    _, asked = ask(FILE)
    assert ask(FILE)[1] == asked
    first = told("case,y\n1,0.5\n2,failed\n3,\n")
    assert (first.recorded, first.awaited) == (2, [3, 4])
    assert ask(FILE)[1] == asked[2:]
    assert told("case,y\n1,0.5\n2,nan\n").known == 2
    assert [run.status for run in runs()] == ["ok", "failed", "pending", "pending"]


def test_rounded_rows_in_any_order_find_their_cases():
    _, asked = ask(FILE)
    rows = [f"{run.params['x']:.3f},{run.params['n']},{run.case}\n" for run in reversed(asked)]
    told("x,n,y\n" + "".join(rows))
    assert [run.objective for run in runs()] == [1, 2, 3, 4]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("case,y\n2,1\n9,1\n", "no case 9"),
        ("case,y\n2,1\n2,3\n", "another result further up"),
        ("case,y\n2,1\n1,3\n", "already recorded otherwise"),
        ("case,x,y\n2,,1\n3,7,1\n", "case 3 has x ="),
        ("case,x,n,y\n2,,,1\n,7,3,1\n", "edu import"),
        ("case,y\n2,1\n4,1\n", "workflow has begun case 4"),
        ("case,z\n2,1\n", "no column 'x', 'n', 'y'"),
    ],
)
def test_telling_is_all_or_nothing(text, message):
    campaign, _ = ask(FILE)
    told("case,y\n1,0.5\n")
    campaign.case(4).submitted_file.touch()
    with pytest.raises(UserError, match=message):
        told(text)
    assert [run.status for run in runs()] == ["ok", "pending", "pending", "pending"]


def test_asking_waits_its_turn_behind_a_driver():
    campaign, _ = ask(FILE)
    with DriverLock(campaign.directory), pytest.raises(UserError, match="already has a driver"):
        ask(FILE, more=True)


def test_a_campaign_from_import_to_basket(capsys):
    from edu.cli import ask, import_, tell

    def next_batch():
        capsys.readouterr()
        ask.command(FILE)
        return list(csv.DictReader(io.StringIO(capsys.readouterr().out)))

    configure(parameters={"x": {"low": 0, "high": 1}}, design={"size": 0}, budget=3)
    earlier = "".join(f"{x},{10 * (x - 0.3) ** 2}\n" for x in (0, 0.1, 0.5, 0.7, 0.85, 1))
    import_.command(FILE, [table("x,y\n" + earlier)])
    sizes = []
    while batch := next_batch():
        sizes.append(len(batch))
        rows = [f"{row['case']},{10 * (float(row['x']) - 0.3) ** 2}\n" for row in batch]
        tell.command(FILE, table("case,y\n" + "".join(rows)))
    assert sizes == [2, 1]
    (best,) = csv.DictReader(io.StringIO(Path("campaigns/mine/basket.csv").read_text()))
    assert float(best["x"]) == pytest.approx(0.3, abs=0.1)

    configure(parameters={"x": {"low": 0, "high": 1}}, design={"size": 0}, budget=4)
    assert [row["case"] for row in next_batch()] == ["4"]
    with pytest.raises(UserError, match="may hold results"):
        ask.command(FILE, Path("runs.csv"))
