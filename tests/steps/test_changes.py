"""Changing a campaign that has results."""

import json
import shutil
from pathlib import Path

import pytest

FIXTURE = Path(__file__).parents[1] / "fixtures" / "format-1"


def test_a_higher_budget_extends_it_after_a_short_batch(work):
    work.campaign(budget=4)
    work.snakemake()
    before = work.table()
    work.campaign(
        budget=8,
        search={"batch_size": 3, "method": "logei"},
        objective={"epsilon": 1e-6},
        job={"tasks": 64},
    )
    work.snakemake()
    work.assert_each_finished_once()
    after = work.table()
    assert [row["batch"] for row in after] == list("00012223")
    assert [(row["x"], row["f"]) for row in after[:4]] == [(row["x"], row["f"]) for row in before]
    assert [row["tolerable"] for row in after].count("true") == 1
    assert "EDU_TASKS=64" in (work.control / "5.env").read_text()


def test_nothing_makes_a_finished_case_run_again(work):
    work.campaign()
    work.snakemake()
    results = (work.folder / "results.csv").read_bytes()
    assert "Nothing to be done" in work.snakemake()
    shutil.rmtree(work.path / ".snakemake")
    for file in work.path.rglob("*"):
        file.touch()
    work.snakemake("-F")

    work.campaign(directory="copy", objective={"epsilon": 5})
    original, work.folder = work.folder, work.path / "copy"
    shutil.copytree(original, work.folder, copy_function=shutil.copy)
    work.snakemake()
    assert {row["tolerable"] for row in work.table()} == {"true"}

    work.campaign(objective={"epsilon": 0.1})
    (work.folder / "results.csv").unlink()
    work.snakemake()
    assert (work.folder / "results.csv").read_bytes() == results
    work.assert_each_finished_once()


def test_a_change_of_meaning_is_refused_until_accepted(work):
    work.campaign()
    work.snakemake()
    manifest = (work.folder / "campaign.json").read_bytes()
    work.write("template/deck", "{{ z }}")
    work.campaign(budget=5, parameters={"z": {"low": 0, "high": 1}})
    refusal = work.snakemake("--config", "objective={limits: {NOx: {max: 1}}}", status=2)
    assert "no output NOx" in refusal
    assert "were x, y; are now x, y, z" in refusal
    assert "simulator.template" in refusal
    assert "--config accept_changes=true" in refusal
    assert (work.folder / "campaign.json").read_bytes() == manifest

    work.snakemake("--config", "accept_changes=true")
    work.assert_each_finished_once()
    assert [bool(row["z"]) for row in work.table()] == [False] * 3 + [True] * 2
    assert "Nothing to be done" in work.snakemake()


def test_stand_in_results_never_mix_with_a_real_solvers(work):
    work.snakemake("--config", "budget=1", "design={size: 1}")
    refusal = work.snakemake("--config", "simulator={command: converge super}", status=2)
    assert "would mix with real ones" in refusal


def test_an_import_follows_the_file_and_takes_no_invented_numbers(work):
    work.campaign(parameters={"x": {"unit": "mm"}})
    work.write("runs.csv", "x,y,f,source\n0.5,0.5,1,analytic\n")
    importing = ("import", "config/config.yaml", "runs.csv")
    assert "must not mix" in work.edu(*importing, status=2)
    work.write("runs.csv", "x,y,f\n0.5,0.5,1\n")
    work.edu(*importing)
    work.campaign(parameters={"x": {"unit": "m"}})
    assert "was mm; is now m" in work.edu(*importing, status=2)


def test_a_withdrawn_run_leaves_the_basket_and_can_run_again(work):
    work.campaign()
    work.snakemake()
    best = int(work.table("basket.csv")[0]["case"])
    assert "Withdraw it first" in work.edu("retry", work.folder, best, status=2)
    assert "no case 9" in work.edu("withdraw", work.folder, best, 9, status=2)
    work.edu("withdraw", work.folder, best, "--reason", "bad mesh")
    row = work.table()[best - 1]
    assert (row["status"], row["objective"], row["tolerable"]) == ("withdrawn", "", "false")
    assert str(best) not in [row["case"] for row in work.table("basket.csv")]

    work.edu("retry", work.folder, best)
    work.snakemake()
    assert work.events("finish") == {1: 1, 2: 1, 3: 1} | {best: 2}
    assert work.statuses() == ["ok"] * 3
    assert len(list(work.folder.glob("set-aside/*/result.json"))) == 1


@pytest.fixture
def format_1(work):
    shutil.copytree(FIXTURE, work.path, dirs_exist_ok=True)
    work.folder = work.path / "fixture"
    return work


def test_a_folder_of_format_1_opens_whole_and_extends(format_1):
    work, before = format_1, format_1.table()
    state = work.status()
    counts = [state[key] for key in ("ok", "failed", "withdrawn", "imported")]
    assert counts == [3, 1, 1, 1]
    (job,) = state["jobs"]
    assert [job[key] for key in ("case", "job", "attempts")] == [6, None, 1]
    assert job["state"] == "waiting for a driver"

    work.snakemake("--configfile", "campaign.yaml", "--config", "budget=8")
    after = work.table()
    kept = ("case", "batch", "status", "x", "y", "f", "objective")
    assert [[r[key] for key in kept] for r in after[:6]] == [
        [r[key] for key in kept] for r in before
    ]
    assert [row["case"] for row in after[6:]] == ["6", "7", "8"]
    assert work.outcomes(6) == ["interrupted", "finished"]


def test_a_folder_of_a_newer_format_is_refused_untouched(format_1):
    work, manifest = format_1, format_1.folder / "campaign.json"
    manifest.write_text(json.dumps({"format": 4}))
    files = {file: file.stat().st_mtime_ns for file in work.folder.rglob("*")}
    assert "Upgrade edu" in work.snakemake("--configfile", "campaign.yaml", status=2)
    assert "Upgrade edu" in work.edu("status", work.folder, status=2)
    assert files == {file: file.stat().st_mtime_ns for file in work.folder.rglob("*")}
