"""Conditions, preferences and the table."""

from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest

from edu import Optimizer
from edu.benchmark.calibration import Truth, batches, search
from edu.errors import UserError
from edu.problems.calibration import Ignition
from edu.search.answers.choosing import merit_of
from edu.search.answers.rating import Rating

pytestmark = pytest.mark.slow

CUBE = dict.fromkeys(("a", "b", "c"), (0, 1))
CELLS = [{"c": c} for c in np.linspace(0, 1, 9)]
TARGET = {"goal": "target", "target": 1.0}


def informed(function, parameters=CUBE, count=30, outputs=None, **arguments):
    optimizer = Optimizer(parameters, **{"epsilon": 0.05, "per": ["c"], "noise": 0} | arguments)
    points = pd.DataFrame(optimizer.ask(count))
    others = outputs and pd.DataFrame(outputs(points)).to_dict("records")
    optimizer.tell(points, function(points), others)
    return optimizer


def plane(p):
    return p["a"] + p["b"] + 0.5 - 1.2 * p["c"]


def test_a_steered_table_is_on_target_with_little_power_to_spare():
    problem = Ignition(50)
    prefer = {"minimize": "GPP"}
    optimizer = search(problem, batches(55, 15, 10), 0, per=problem.conditions, prefer=prefer)
    truth = Truth(problem, 7)
    table = optimizer.table(truth.cells)
    scores = truth.score(table)
    assert scores["on_target"] >= 0.9 and scores["midway_on_target"] >= 0.9
    assert scores["excess"] < 4 and table["saved"].mean() > 10
    assert "good" not in set(table["verdict"][np.isnan(truth.least)])


@pytest.mark.parametrize(
    "prefer", [{"minimize": "b"}, {"maximize": "a - 2*b"}, {"minimize": "wear"}]
)
def test_a_parameter_a_formula_or_an_output_is_preferred(prefer):
    optimizer = informed(plane, outputs=lambda p: {"wear": 3 * p["b"]}, prefer=prefer, **TARGET)
    table = optimizer.table(CELLS)
    least = np.maximum(1.2 * table["c"] - 0.55, 0)
    assert (abs(plane(table) - 1) <= 0.05).all() and (table["b"] <= least + 0.04).all()
    assert set(table["verdict"]) == {"good"} and not table["jump"].any()


def test_the_saving_is_right_in_the_few_cells_that_need_much():
    def corner(p):
        return p["a"] + 0.2 * p["b"] + 0.95 - 0.59 * (p["c"] + p["d"])

    arguments = {"prefer": {"minimize": "b"}, "per": ["c", "d"], **TARGET}
    optimizer = informed(corner, CUBE | {"d": (0, 1)}, **arguments)
    steps = np.linspace(0, 1, 11)
    table = optimizer.table([{"c": c, "d": d} for c in steps for d in steps])
    a, b = np.mgrid[0:1:400j, 0:1:400j]
    for row in table.to_dict("records"):
        usual = b[abs(corner(row | {"a": a, "b": b}) - 1) <= 0.05].mean()
        assert row["saved"] == pytest.approx(usual - row["b"], abs=0.06), row


def test_a_limit_on_an_output_outranks_the_preference():
    arguments = {"prefer": {"minimize": "b"}, "limits": {"knock": (None, 0.8)}, **TARGET}
    table = informed(plane, outputs=lambda p: {"knock": p["a"]}, **arguments).table(CELLS)
    assert 0.75 < table["a"].max() <= 0.8 and (abs(plane(table) - 1) <= 0.05).all()


@pytest.mark.parametrize("sign", [1, -1])
def test_each_cell_is_judged_against_its_own_best(sign):
    def bowl(p):
        return sign * (5 * p["c"] + 3 * (p["a"] - 0.2 - 0.6 * p["c"]) ** 2 + (p["b"] - 0.5) ** 2)

    optimizer = informed(bowl, count=40, goal="minimize" if sign > 0 else "maximize")
    table = optimizer.table(CELLS)
    assert (sign * bowl(table) - 5 * table["c"] <= 0.05).all() and set(table["verdict"]) == {"good"}
    assert np.allclose(table["mean"], bowl(table), atol=0.05)
    chances = optimizer.predict([{"a": 0.8, "b": 0.5, "c": 1}, {"a": 0.8, "b": 0.5, "c": 0}])
    assert chances["p_tolerable"].round().tolist() == [1, 0]


@pytest.mark.parametrize("seed", range(4))
def test_a_function_that_is_known_exactly_leaves_no_doubt_about_the_best(seed):
    def nearly_additive(p):  # its fitted prior variance is huge
        return 5 * p["c"] + 3 * (p["a"] - 0.2 - 0.6 * p["c"]) ** 2 + (p["b"] - 0.5) ** 2

    table = informed(nearly_additive, count=40, epsilon=0.005, seed=seed).table(CELLS)
    assert (nearly_additive(table) - 5 * table["c"] <= 0.005).all()
    assert table["p_tolerable"].min() > 0.95


@pytest.mark.parametrize(("count", "verdict"), [(20, "uncertain"), (21, "good")])
def test_few_runs_cannot_make_a_setting_its_cells_best(count, verdict):
    table = informed(lambda p: p.sum(axis=1), count=count).table(CELLS)
    assert table["p_tolerable"].min() > 0.8 and set(table["verdict"]) == {verdict}


def test_an_unreachable_cell_gets_its_least_bad_setting():
    table = informed(lambda p: plane(p) - 1.5 * p["c"], **TARGET).table([{"c": 1}, {"c": 0}])
    assert table["verdict"].tolist() == ["no good setting", "good"]
    assert table.loc[0, ["a", "b"]].min() > 0.97


def test_a_near_miss_goes_before_a_far_one_that_only_doubt_gives_a_chance():
    rating = Rating(hit=np.array([0.0, 0.01]), feasible=np.ones(2), miss=np.array([30.0, 400.0]))
    judge = SimpleNamespace(rate=lambda *_, **__: rating)
    assert merit_of(judge, None, least_hit=0.05)(None, None).argmax() == 0
    assert merit_of(judge, None)(None, None).argmax() == 1


def test_neighbours_keep_to_one_of_two_equal_branches():
    optimizer = informed(lambda p: 8 * (p["a"] - 0.5) ** 2 + 0.3 + 0.3 * p["c"], **TARGET)
    table = optimizer.table(CELLS)
    assert (table["a"] > 0.5).nunique() == 1 and table["p_between"].min() > 0.8


def test_a_jump_between_branches_is_marked():
    def two_branches(p):
        return 8 * (p["a"] - 0.5) ** 2 + 0.3

    prefer = {"minimize": "(a - 0.5) * (c - 0.56) * 100"}
    optimizer = informed(two_branches, prefer=prefer, **TARGET)
    table = optimizer.table(CELLS)
    assert table.index[table["jump"]].tolist() == [4, 5]
    pairs = optimizer.between(table)
    assert pairs[pairs["jump"]][["first", "second"]].to_numpy().tolist() == [[4, 5]]


def test_words_steps_and_equalities_are_kept_in_the_table_and_the_runs():
    parameters = {
        "a": (0, 1),
        "rest": (0, 1),
        "b": {"low": 0, "high": 1, "step": 0.25},
        "c": {"values": ["diesel", "jet"]},
        "wall": {"value": 3},
    }

    def function(p):
        return p["a"] + p["b"] - 0.4 * (p["c"] == "jet")

    arguments = {"constraints": ["a + rest == 1"], "prefer": {"minimize": "b * wall"}, **TARGET}
    optimizer = informed(function, parameters, method="basket", **arguments)
    table = optimizer.table([{"c": "jet"}, {"c": "diesel"}])
    assert table["c"].tolist() == ["jet", "diesel"] and table["b"].tolist() == [0.5, 0]
    assert (abs(function(table) - 1) <= 0.05).all()
    for rows in (table, pd.DataFrame(optimizer.ask(4))):
        assert np.allclose(rows["a"] + rows["rest"], 1) and (rows["b"] % 0.25 == 0).all()
    assert optimizer.last_fit["reasons"] == ["table"] * 4


def test_cells_may_name_any_parameters_and_further_limits():
    optimizer = informed(plane, per=None, **TARGET)
    cells = pd.DataFrame({"b": [0.1, 0.9]}, index=["low", "high"])
    table = optimizer.table(cells, where=["a + b <= 0.7"])
    assert table["verdict"].to_dict() == {"low": "good", "high": "outside the limits"}
    assert np.isnan(table.loc["high", "a"]) and table.loc["low", "a"] <= 0.6
    assert optimizer.table([]).empty and optimizer.table([{}])["verdict"].tolist() == ["good"]


@pytest.mark.parametrize("goal", [{}, TARGET])
def test_a_preference_steers_without_conditions(goal):
    def function(p):
        return p["a"] + p["b"] if goal else (p["a"] + p["b"] - 1) ** 2

    arguments = {"per": None, "prefer": {"minimize": "b"}, "method": "basket", **goal}
    optimizer = informed(function, count=15, **arguments)
    points = pd.DataFrame(optimizer.ask(6))
    assert abs(points["a"] + points["b"] - 1).median() < 0.25 and points["b"].min() < 0.15
    optimizer.tell(points, function(points))
    assert optimizer.table([{}])["b"][0] < 0.05


def test_mistakes_are_named():
    with pytest.raises(UserError, match="'d' is not a parameter"):
        Optimizer(CUBE, 0.1, per=["d"])
    with pytest.raises(UserError, match="no parameter to set"):
        Optimizer(CUBE, 0.1, per=list(CUBE))
    with pytest.raises(UserError, match="either minimize or maximize"):
        Optimizer(CUBE, 0.1, prefer="b")
    with pytest.raises(UserError, match="needs outputs: one dict a run, with wear"):
        informed(plane, prefer={"minimize": "wear"})
    with pytest.raises(UserError, match="until a run has succeeded"):
        Optimizer(CUBE, 0.1).table(CELLS)
    with pytest.raises(UserError, match="no value for 'c'"):
        informed(plane, count=6).table([{"a": 0.5}])
