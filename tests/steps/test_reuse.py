"""Sweeps, warm starts, and runs that count again after the study has changed."""

import shutil

import pandas as pd
import pytest

from edu.driver.views import refresh
from edu.errors import UserError
from edu.exchange.importing import import_runs
from edu.exchange.run_tables import TableOptions
from edu.execution import clean, manage
from edu.steps.configure import open_or_create
from support.by_hand import SOLVER, ByHand
from support.made_up import read_csv

pytestmark = pytest.mark.slow

NEAR = SOLVER + 'echo "${EDU_NEAREST:-cold}" > near\n[ ! -e {{ ledger }}.{{ a }} ]\n'


@pytest.fixture
def trial(tmp_path):
    return ByHand(tmp_path)


@pytest.fixture
def sweep(trial):
    return trial.without("objective", "budget")


def values(runs, name="a"):
    return [run.params[name] for run in runs]


def test_a_grid_has_both_ends_and_gains_only_its_new_values(sweep):
    assert values(sweep.follow(design={"method": "grid", "steps": 2})) == [0, 100]
    assert values(sweep.follow(design={"steps": 3})) == [0, 100, 50]
    assert len(sweep.events()) == 3


def test_a_grid_keeps_to_logs_words_and_constraints(sweep):
    parameters = {"a": {"low": 1, "high": 100, "log": True}, "w": {"values": ["u", "v"]}}
    edits = {"parameters": parameters, "constraints": ["a ** 2 <= 200"]}
    points = sweep.apply(**edits, design={"method": "grid", "steps": 3}).config.included
    assert [(round(p["a"], 9), p["w"]) for p in points] == [(a, w) for a in (1, 10) for w in "uv"]


def test_a_grid_beyond_any_budget_is_refused_with_its_size(sweep):
    parameters = {f"x{n}": {"low": 0, "high": 1} for n in range(11)}
    with pytest.raises(UserError, match="1,000,000,000,000"):
        sweep.apply(parameters=parameters, design={"method": "grid", "steps": 10})


@pytest.mark.parametrize("suffix", [".csv", ".xlsx"])
def test_a_list_takes_more_rows_and_then_an_objective(sweep, suffix):
    def write(*rows):
        frame = pd.DataFrame({"note": "from a colleague", "a": rows})
        (frame.to_csv if suffix == ".csv" else frame.to_excel)(file, index=False)

    file = sweep.root / f"runs{suffix}"
    write(7.5, 3)
    assert values(sweep.follow(design={"method": "list", "file": str(file)})) == [7.5, 3]
    write(60, 7.5, 3)
    assert values(sweep.follow()) == [7.5, 3, 60]
    assert refresh(sweep.campaign, report=True) == []

    runs = sweep.follow(objective={"output": "y", "epsilon": 1}, budget=4)
    assert [run.status for run in runs] == ["ok"] * 4 == ["ok" for _ in sweep.events()]
    assert sweep.campaign.batches()[-1].fit["runs"] == 3


@pytest.mark.parametrize(
    ("text", "said"), [("a\n1\n101\n", "101"), ("b\n1\n", "no header"), ("a\n1\nmany\n", "many")]
)
def test_a_wrong_list_is_refused_by_name(sweep, text, said):
    (file := sweep.root / "runs.csv").write_text(text)
    with pytest.raises(UserError, match=f"(?s)runs.csv.*{said}"):
        sweep.apply(design={"method": "list", "file": str(file)})


def test_a_constant_becomes_a_parameter_and_a_constant_again(trial):
    trial.write("run.sh", SOLVER.replace("{{ a }}", "{{ a + wall }}"))
    trial.run(budget=2, simulator={"constants": {"wall": 5}})
    del trial.keys["simulator"]["constants"]["wall"]
    runs = trial.follow(budget=3, parameters={"wall": {"low": 6, "high": 9}})
    assert values(runs, "wall")[:2] == [5, 5] and runs[2].params["wall"] >= 6

    del trial.keys["parameters"]["wall"]
    runs = trial.follow(budget=4, simulator={"constants": {"wall": 5}})
    assert [run.outputs["y"] - run.params["a"] for run in runs] == pytest.approx(
        values(runs, "wall")
    )
    assert runs[3].params["wall"] == 5 and not runs[2].tolerable
    assert len(trial.events()) == 4


def started_from(trial, case):
    return (trial.folder / f"cases/{case:04d}/near").read_text().strip().rpartition("/")[2]


def test_a_retry_starts_from_the_same_neighbour_which_clean_spares(trial):
    trial.write("run.sh", NEAR + "s=$?; head -c 2000 /dev/zero > fields; exit $s\n")
    (broken := trial.root / "ledger.3").touch()
    trial.run(budget=4, job={"max_attempts": 1})
    assert [started_from(trial, n) for n in (1, 2, 3, 4)] == ["cold", "0001", "0002", "0002"]
    assert [each.case.number for each in clean.find_bulk(trial.campaign, 1500)[0]] == [1, 4]

    broken.unlink()
    manage.retry(trial.campaign, [3], fresh=True)
    assert trial.run()[2] == ("ok", 3) and started_from(trial, 3) == "0002"


def test_a_case_whose_neighbour_is_gone_starts_cold(trial):
    trial.write("run.sh", NEAR)
    (broken := trial.root / "ledger.2").touch()
    trial.run(budget=2, job={"max_attempts": 1})
    broken.unlink()
    shutil.rmtree(trial.folder / "cases/0001")
    manage.retry(trial.campaign, [2])
    assert trial.run()[1] == ("ok", 2) and started_from(trial, 2) == "cold"


def test_another_engines_runs_are_refused_as_ours_and_only_inform_as_related(trial):
    trial.run(budget=3, simulator={"constants": {"bore": 80}})
    theirs = trial.folder
    trial.keys |= {"directory": str(trial.root / "new")}
    trial.keys["simulator"]["constants"]["bore"] = 90
    with pytest.raises(UserError, match=r"(?s)bore.*--related"):
        import_runs(trial.file(), [theirs], TableOptions())
    import_runs(trial.file(), [theirs], TableOptions(related=True))
    refresh(ours := open_or_create(trial.file()))
    rows = read_csv(ours.directory / "results.csv")
    assert [(row["fidelity"], row["tolerable"]) for row in rows] == [("related", "false")] * 3


def test_a_corrected_measurement_is_read_again_but_a_changed_deck_is_not(trial):
    trial.write("run.sh", "echo solver >> {{ ledger }}\ncat deck.txt > table.dat\n")
    trial.write("deck.txt", "1\n")
    trial.write("rig.txt", "10\n")
    after = ["awk '{ y += $1 } END { print \"y =\", y }' rig.txt deck.txt table.dat > y"]
    trial.keys["simulator"] |= {"after": after, "outputs": {"y": {"file": "y", "pattern": "y ="}}}
    assert trial.run() == [("ok", 12)]
    trial.write("deck.txt", "2\n")
    trial.write("rig.txt", "20\n")
    assert trial.run(accept_changes=True) == [("ok", 22)]
    assert trial.events() == ["solver"]
