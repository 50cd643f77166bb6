"""Scatter, wild results, and runs from outside today's ranges."""

import numpy as np
import pytest

from edu import Optimizer
from edu.goal.goal import Goal
from edu.goal.penalties import evident
from edu.search import lhs
from edu.search.diagnosis import ResultsWarning

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning", "error::UserWarning")
SQUARE = {"x": (0, 1), "y": (0, 1)}
X = lhs(30, 2, seed=0)
SCATTER = np.random.default_rng(0).normal(0, 0.03, 30)


def bowl(x):
    return ((x - 0.4) ** 2).sum(axis=1) + 0.3 * x[:, 0] * x[:, 1]


def told(values, x=X, parameters=SQUARE, **settings):
    optimizer = Optimizer(parameters, 0.05, **{"method": "basket", **settings})
    optimizer.tell([{"x": a, "y": b} for a, b in x], values)
    return optimizer


def changed(values, rows, wild):
    values = values.copy()
    values[rows] = wild
    return values


def test_scatter_is_found_unless_the_results_are_exact_or_declared_so():
    assert told(bowl(X) + SCATTER).diagnosis().scatter == pytest.approx(0.03, rel=0.4)
    assert told(bowl(X)).diagnosis().scatter == 0
    exact = told(bowl(X) + SCATTER, noise=0)
    assert exact.diagnosis().scatter_declared
    at_runs = exact.predict(exact.space.from_unit(X))["mean"]
    assert at_runs.to_numpy() == pytest.approx(bowl(X) + SCATTER, abs=0.01)


def test_ripples_are_not_taken_for_scatter_once_close_runs_agree():
    x = np.vstack([X, X[:12] + np.random.default_rng(1).normal(0, 0.004, (12, 2))])
    ripples = 0.05 * np.sin(40 * x[:, 0] + 9 * x[:, 1]) * np.cos(33 * x[:, 1])
    assert told(bowl(x) + ripples, x).diagnosis().scatter == 0


def test_the_papers_method_keeps_its_nugget_and_warns():
    with pytest.warns(ResultsWarning, match="scatter by about 0.0"):
        points = told(bowl(X) + SCATTER, method="edu").ask(1)
    assert told(bowl(X) + SCATTER, method="edu", noise=0).ask(1) == points


@pytest.mark.parametrize(
    ("rows", "wild"),
    [([3], 1e10), ([3], -1e10), ([3], -999), ([3, 7], 50.5), (list(range(20)), 1e10)],
)
@pytest.mark.parametrize("goal", ["minimize", "maximize"])
def test_penalties_and_error_codes_are_evident(rows, wild, goal):
    sign = 1 if goal == "minimize" else -1
    assert sorted(evident(X, sign * changed(bowl(X), rows, wild), Goal(goal, 0.05))) == rows


def test_a_steep_wall_is_believed():
    assert told(np.exp(12 * bowl(X))).diagnosis().discounted == {}


@pytest.mark.parametrize("side", [1, -1])
@pytest.mark.parametrize(("excess", "is_believed"), [(0.6, True), (6, False)])
def test_the_start_of_a_cliff_is_believed_but_not_a_wild_result_there(side, excess, is_believed):
    trend = X[:, 0] + 0.4 * X[:, 1] ** 2
    last = int(trend.argmax())
    values = side * changed(trend, last, trend[last] + excess)
    discounted = told(values, goal="target", target=side * 0.5).diagnosis().discounted
    assert list(discounted) == ([] if is_believed else [last])


@pytest.mark.parametrize("method", ["basket", "ei"])
def test_a_wild_result_within_the_range_is_discounted_with_a_reason(method):
    row = int(bowl(X).argmin())
    optimizer = told(changed(bowl(X), row, 0.9), method=method)
    with pytest.warns(ResultsWarning, match=f"discounts run {row} .* expect about 0.0"):
        optimizer.ask(1)
    assert [run["run"] for run in optimizer.last_fit["discounted"]] == [row]
    assert optimizer.leave_one_out()["mean"][row] == pytest.approx(bowl(X)[row], abs=0.01)


@pytest.mark.parametrize("is_real", [True, False])
def test_a_run_beside_it_tells_a_narrow_optimum_from_nonsense(is_real):
    def pit(x):
        return bowl(x) - 40 * np.exp(-((x - X[5]) ** 2).sum(axis=1) / 0.01**2)

    optimizer = told(pit(X))
    beside = optimizer.space.to_unit(optimizer.ask(1))
    assert np.abs(beside - X[5]).max() < 0.005
    optimizer.tell(optimizer.space.from_unit(beside), pit(beside) if is_real else bowl(beside))
    assert list(optimizer.diagnosis().discounted) == ([] if is_real else [5])
    assert (optimizer.basket()["objective"].min() < -30) == is_real


@pytest.mark.parametrize(
    "rule", [{"parameters": {"x": (0.6, 1), "y": (0, 1)}}, {"constraints": ["x >= 0.6"]}]
)
def test_runs_outside_inform_the_surrogate_but_set_no_level(rule):
    optimizer, inside = told(bowl(X), **rule), X[:, 0] >= 0.6
    assert optimizer.diagnosis().outside == np.flatnonzero(~inside).tolist()
    assert optimizer.basket()["objective"].tolist() == [bowl(X[inside]).min()]
    assert len(optimizer.leave_one_out()) == len(X)


def test_failures_part_regions():
    x = np.array([[a, b] for a in np.linspace(0, 1, 8) for b in np.linspace(0, 1, 5)])
    valley = (x[:, 1] - 0.5) ** 2
    assert len(told(valley, x).basket()) == 1
    assert len(told(np.where(abs(x[:, 0] - 0.5) < 0.1, np.nan, valley), x).basket()) == 2


def test_words_part_regions():
    optimizer = Optimizer({"x": (0, 1), "bowl": {"values": ["open", "deep"]}}, 0.05)
    points = [{"x": x, "bowl": word} for x in np.linspace(0, 1, 7) for word in ("open", "deep")]
    optimizer.tell(points, [(point["x"] - 0.5) ** 2 for point in points])
    assert sorted(optimizer.basket()["bowl"]) == ["deep", "open"]


def test_a_batch_descends_several_basins_at_once():
    def crate(x):
        return np.cos(19 * x[:, 0]) + np.cos(19 * x[:, 1] + 8 * x[:, 0] ** 2)

    across = np.pi / 19 * np.array([1, 1, 3, 3, 5, 5])
    minima = np.c_[across, (np.pi * np.array([1, 5, 3, 5, 3, 7]) - 8 * across**2) / 19]
    x = np.vstack([X, minima])
    optimizer = told(crate(x), x)
    batch = optimizer.space.to_unit(optimizer.ask(5))
    descents = batch[np.array(optimizer.last_fit["reasons"]) == "descent"]
    assert len(descents) >= 2 and np.ptp(descents, axis=0).max() > 0.2


def test_a_basin_that_is_known_to_end_far_too_high_is_not_descended():
    x = np.r_[np.linspace(0, 1, 14), 1 / 8, 3 / 8, 5 / 8]
    values = np.cos(8 * np.pi * x) + 45 * np.maximum(x - 0.7, 0) ** 2  # lifts the fourth basin
    optimizer = Optimizer({"x": (0, 1)}, 0.05, method="basket")
    optimizer.tell([{"x": each} for each in x], values)
    assert max(point["x"] for point in optimizer.ask(3)) < 0.7


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.slow
def test_with_no_other_region_in_sight_most_runs_widen_the_known_one(seed):
    def steep(x):  # a region 0.03 in radius, too small to hide a ridge
        return 64 * bowl(x)

    x = np.vstack([X, [[0.35, 0.35]]])
    optimizer = told(steep(x), x, seed=seed)
    batch = optimizer.space.to_unit(optimizer.ask(5))
    wider = batch[np.array(optimizer.last_fit["reasons"]) == "widening"]
    assert len(wider) == 4  # the fifth goes on looking elsewhere
    assert (steep(wider) <= steep(x).min() + 0.05).all()
    assert np.linalg.norm(wider - 0.35, axis=1).min() > 0.015


def test_many_runs_in_a_narrow_optimum_do_not_make_penalties_of_the_rest():
    x = np.vstack([X[:8], X[5] + 1e-3 * lhs(12, 2, seed=1)])
    assert evident(x, np.r_[bowl(X[:8]), -1e3 + 0.01 * X[:12, 0]], Goal(epsilon=0.05)) == {}


def test_basket_searches_on_while_no_run_is_inside():
    optimizer = told(bowl(X / 2), X / 2, parameters={"x": (0.6, 1), "y": (0, 1)})
    assert optimizer.basket().empty
    assert len(optimizer.ask(2)) == len(optimizer.last_fit["reasons"]) == 2


def test_with_much_scatter_a_target_is_sought_for_the_table_over_spread_over():
    target = {"goal": "target", "target": 0.2, "lower_bound": 0, "spread_over": ["x"]}
    for scatter, reason in ((0, "gap"), (SCATTER, "table")):
        optimizer = told(bowl(X) + scatter, **target)
        optimizer.ask(1)
        assert optimizer.last_fit["reasons"] == [reason]
