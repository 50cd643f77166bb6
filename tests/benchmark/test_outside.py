import numpy as np
import pandas as pd
import pytest

from edu.benchmark.metrics import error_bars
from edu.benchmark.outside import OUTSIDE
from edu.benchmark.replicate import run_replicate
from edu.benchmark.study import plan
from edu.errors import UserError
from edu.goal.goal import Goal


@pytest.mark.parametrize("name", [name for name in OUTSIDE if not name.endswith("_engine")])
def test_the_best_known_setting_is_permitted_and_beats_its_neighbours(name):
    problem = OUTSIDE[name]()
    low, high = np.array(list(problem.bounds.values())).T
    steps = 0.02 * (high - low) * np.random.default_rng(0).normal(size=(6, len(low)))
    columns = problem.columns(
        np.vstack([problem.best_known, (problem.best_known + steps).clip(low, high)])
    )
    loss = Goal(epsilon=1, limits=problem.limits).eligible_loss(columns[problem.output], columns)
    assert np.nanargmin(loss) == 0


def test_the_test_bed_is_fitted_to_a_workbook_in_the_given_folder(tmp_path):
    with pytest.raises(UserError, match="Name its folder with --data"):
        OUTSIDE["frugal_engine"](tmp_path).columns(np.zeros((1, 4)))
    x = np.random.default_rng(0).normal(size=(30, 4))
    rows = np.vstack([np.full(11, np.nan), np.c_[x, np.tile(x[:, 1:2], 7)]])
    pd.DataFrame(rows).to_excel(tmp_path / "engine1_normalized.xlsx")
    columns = OUTSIDE["frugal_engine"](tmp_path).columns(np.array([[0, 0.5, 0, 0]]))
    assert columns["consumption"] == pytest.approx([105])


@pytest.mark.parametrize("method", ["qlognei", "optuna", "random"])
@pytest.mark.slow
def test_only_permitted_runs_count_toward_the_gap(method):
    (replicate,) = plan({"aerofoil:initial=34:runs=1": [method]}, range(1))
    record, problem = run_replicate(replicate), OUTSIDE["aerofoil"]()
    low, high = np.array(list(problem.bounds.values())).T
    runs = pd.DataFrame(problem.columns(low + np.array(record["points"]) * (high - low)))
    best = runs.query("CL >= 0.9 and CM >= -0.08 and thickness >= 0.13")["CD"].min()
    assert len(runs) == 35 and best > runs["CD"].min()
    assert record["curves"]["gap"][-1] == pytest.approx(best - problem.minimum)
    assert ("crps" in record["totals"]) == (method == "random")


def test_error_bars_of_a_true_normal():
    truth = np.random.default_rng(0).normal(1, 3, 200_000)
    expected = {"within_2_sd": 0.9545, "beyond_4_sd": 0, "crps": 3 / np.sqrt(np.pi)}
    assert error_bars(truth, np.ones(1), np.full(1, 3.0)) == pytest.approx(expected, abs=0.005)
