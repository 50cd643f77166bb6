import csv
import json
import sys

import numpy as np
import pytest
import xarray as xr

from edu.cli import main

pytestmark = pytest.mark.slow


@pytest.fixture
def benchmark(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)

    def run(arguments, status=0):
        monkeypatch.setattr(sys, "argv", ["edu", "benchmark", *arguments.split()])
        with pytest.raises(SystemExit) as ended:
            main()
        printed = capsys.readouterr()
        assert ended.value.code == status, printed.err
        return printed

    return run


def test_results_summary_and_figures_agree_with_the_replicates(benchmark, tmp_path):
    benchmark("--problem engine:initial=6:runs=2 --method random --seeds 1 --only run")
    rows = json.loads(benchmark("--methods edu,random:batch=1 --seeds 2 --json").out)
    folder = tmp_path / "benchmarks"
    results = xr.load_dataset(folder / "results.nc")
    assert dict(results.coverage.sizes) == {"problem": 2, "method": 3, "seed": 2, "run": 25}

    bowls = "bowls:d=2:initial=10:runs=15"
    files = sorted(folder.glob(f"replicates/{bowls}/edu/*.json"))
    curves = np.array([json.loads(file.read_text())["curves"]["coverage"] for file in files])
    np.testing.assert_array_equal(results.coverage.loc[bowls, "edu"], curves)
    assert results.coverage.loc[bowls, "random"].isnull().all()

    assert [(row["method"], row["replicates"]) for row in rows] == [
        ("edu", 2), ("random:batch=1", 2), ("random", 1),
    ]  # fmt: skip
    assert rows[0]["coverage"] == curves[:, -1].mean()
    assert rows[2]["coverage"] is None
    with (folder / "summary.csv").open() as file:
        assert float(next(csv.DictReader(file))["coverage"]) == rows[0]["coverage"]
    assert {figure.name for figure in (folder / "figures").iterdir()} == {
        "bowls-d2-10+15-curves.png",
        "bowls-d2-10+15-runs.png",
        "bowls-d2-acquisitions.png",
        "engine-d4-6+2-curves.png",
        "engine-d4-6+2-runs.png",
    }


def test_it_resumes_and_never_runs_a_replicate_twice(benchmark, tmp_path):
    benchmark("--problem single:d=3 --method random --seeds 2 --only run")
    first, second = sorted(tmp_path.rglob("*.json"))
    written = first.stat().st_mtime_ns
    second.unlink()
    printed = benchmark("--problem single:d=3 --method random --seeds 3")
    assert first.stat().st_mtime_ns == written
    assert len(list(tmp_path.rglob("*.json"))) == 3
    assert "3/3" in printed.err
    assert "random" in printed.out


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("--problems bowl", "Did you mean 'bowls'"),
        ("--problems bowls,", "no problem ''"),
        ("--problems camel:d=3", "even"),
        ("--problems engine:d=3", "4 parameters"),
        ("--problems bowls:run=3", "Did you mean 'runs'"),
        ("--problems bowls:runs=0", "1 or more"),
        ("--methods edu,eii", "Did you mean 'ei'"),
        ("--methods edu:lamda=1", "Did you mean 'lambda'"),
        ("--methods edu:lambda=nan", "finite"),
        ("--methods edu:batch=1.5", "whole number"),
        ("--methods edu:batch=1:batch=2", "once"),
        ("--methods edu:asynchronous=1", "true or false"),
        ("--methods robot:tau=../x", "key=value"),
        ("--methods robot:tau=-1", "above 0"),
        ("--study --methods edu", "not both"),
        ("--only collect", "no replicates"),
    ],
)
def test_mistakes_are_explained_before_any_result_is_written(
    benchmark, tmp_path, arguments, message
):
    assert message in benchmark(arguments, status=2).err
    assert not list(tmp_path.rglob("*.json"))


@pytest.mark.parametrize("content", ['{"problem": ', "[]"])
def test_a_damaged_replicate_is_named(benchmark, tmp_path, content):
    benchmark("--method random --seeds 1 --only run")
    next(tmp_path.rglob("0.json")).write_text(content)
    assert "0.json" in benchmark("--method random --seeds 1", status=2).err
