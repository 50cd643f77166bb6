"""What the models say when asked: predictions, Sobol indices, and smooth tables."""

import numpy as np
import pandas as pd
import pytest

from edu import Optimizer
from edu.errors import UserError
from edu.search.diagnosis import ResultsWarning

CUBE = dict.fromkeys("abc", (-np.pi, np.pi))


def told(function, runs, box=CUBE, **keys):
    optimizer = Optimizer(box, 0.1, method="basket", output="y", **keys)
    points = pd.DataFrame(optimizer.ask(runs))
    optimizer.tell(points, outputs=pd.DataFrame(function(points)))
    return optimizer


def ishigami(p):
    return {"y": np.sin(p["a"]) * (1 + 0.1 * p["c"] ** 4) + 7 * np.sin(p["b"]) ** 2}


@pytest.mark.slow
def test_the_indices_of_ishigamis_function():
    found = told(ishigami, 120).sensitivity()
    assert found["first"].tolist() == pytest.approx([0.3139, 0.4424, 0], abs=0.03)
    assert found["total"].tolist() == pytest.approx([0.5576, 0.4424, 0.2437], abs=0.03)
    assert (found["total_sd"] < told(ishigami, 25).sensitivity()["total_sd"]).all()


@pytest.mark.slow
def test_any_output_or_formula_is_predicted_ranked_and_checked():
    optimizer = told(lambda p: {"y": p["a"], "z": 2 * p["b"]}, 20, derived={"sum": "y + z"})
    found = optimizer.predict([{"a": 1, "b": -1, "c": 0}], output="sum")
    assert found["mean"][0] == pytest.approx(-1, abs=0.05) and 0 < found["sd"][0] < 0.1
    assert optimizer.sensitivity("sum")["first"].tolist() == pytest.approx([0.2, 0.8, 0], abs=0.02)
    left_out = optimizer.leave_one_out("z")
    assert left_out["mean"].tolist() == pytest.approx(left_out["observed"].tolist(), abs=0.1)
    with pytest.warns(ResultsWarning, match="outside the runs' range of b"):
        optimizer.predict([{"a": 0, "b": 9, "c": 0}])
    with pytest.raises(UserError, match="Did you mean 'sum'"):
        optimizer.sensitivity("sums")


@pytest.mark.slow
def test_of_very_many_runs_the_models_hold_the_best_and_a_sample(monkeypatch):
    monkeypatch.setattr("edu.search.beliefs.beliefs.MOST_MODELLED", 40)
    points = pd.DataFrame(np.random.default_rng(0).uniform(-3, 3, (400, 3)), columns=list(CUBE))
    values = (points**2).sum(axis=1).where(points["a"] < 2)
    for method in ("basket", "edu"):
        optimizer = Optimizer(CUBE, 0.5, method=method)
        optimizer.tell(points, values)
        assert len(optimizer._fitted().surrogate.gp.x) <= 40
        assert optimizer.basket().index.tolist() == [values.idxmin()]
        assert len(optimizer.leave_one_out()) == values.count() and optimizer.ask(1)[0]["a"] < 2


def test_indices_are_refused_under_constraints():
    with pytest.raises(UserError, match="independently"):
        told(ishigami, 10, constraints=["a + b <= 1"]).sensitivity()


@pytest.fixture(scope="module")
def steep():
    """The target needs a = 2c - 0.5, which is out of range at both ends of c."""
    aim = {"goal": "target", "target": 0, "per": ["c"]}
    return told(lambda p: {"y": p["a"] - 2 * p["c"] + 0.5}, 20, dict.fromkeys("ac", (0, 1)), **aim)


CELLS = [{"c": c} for c in np.linspace(0, 1, 11)]


@pytest.mark.parametrize("most", [0.01, 0.1, 0.17])
@pytest.mark.slow
def test_a_smooth_table_keeps_its_limit_and_tells_its_chances(steep, most):
    table = steep.table(CELLS, max_step={"a": most})
    assert table["a"].diff().abs().max() <= most * (1 + 1e-9)
    miss = (table["a"] - 2 * table["c"] + 0.5).abs()
    assert (miss[table["verdict"] == "good"] < 0.1).all()
    assert (table["verdict"][miss < 0.08] == "good").all()
    assert (miss < 0.1).sum() >= (5 if most > 0.15 else 1)


def test_cells_with_no_good_setting_are_filled_and_marked(steep):
    table = steep.table(CELLS, fill=True)
    good = table[table["verdict"] == "good"]
    assert table["filled"].tolist() == (table["verdict"] != "good").tolist() != [False] * 11
    assert table["a"].between(good["a"].min() - 1e-6, good["a"].max() + 1e-6).all()
