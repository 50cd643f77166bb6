"""A model for each output, with formulas and limits carried through draws."""

from functools import partial

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import approx_fprime

from edu import Optimizer
from edu.errors import UserError
from edu.search import lhs
from edu.search.acquisition.utility import log_improvement

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")
SQUARE = {"a": (0, 1), "b": (0, 2)}
FRESH = pd.DataFrame(lhs(200, 2, seed=9) * [1, 2], columns=list(SQUARE))


def solver(p):
    return pd.DataFrame({"u": np.sin(3 * p["a"]) + p["b"], "v": p["a"] * p["b"] + 1})


def informed(formula, count=14, solve=solver, epsilon=0.01, **settings):
    derived = {"f": formula} | settings.pop("derived", {})
    optimizer = Optimizer(SQUARE, epsilon, method="basket", output="f", derived=derived, **settings)
    points = pd.DataFrame(
        lhs(count, 2, seed=settings.get("seed", 0)) * [1, 2], columns=list(SQUARE)
    )
    optimizer.tell(points, outputs=solve(points))
    return optimizer


def test_a_crease_in_the_formula_is_no_crease_in_any_model():
    truth = abs(solver(FRESH)["u"] - 1.5) + solver(FRESH)["v"].clip(lower=1.5)
    guess = informed("abs(u - 1.5) + max(v, 1.5)", count=20).predict(FRESH)
    assert (guess["mean"] - truth).abs().mean() < 0.01
    assert ((guess["mean"] - truth).abs() <= 3 * guess["sd"] + 1e-9).mean() > 0.9


def test_the_deviation_of_a_weighted_sum_follows_from_its_outputs():
    optimizer = informed("3 * u - 4 * v", count=6, options={"warping": False, "averaging": False})
    u, v, f = (optimizer.predict(FRESH, output=name) for name in "uvf")
    assert f["mean"].to_numpy() == pytest.approx(3 * u["mean"] - 4 * v["mean"], abs=1e-6)
    assert f["sd"].to_numpy() == pytest.approx(np.hypot(3 * u["sd"], 4 * v["sd"]), rel=1e-3)


def test_a_formula_of_parameters_is_known_exactly():
    optimizer = informed("u", count=4, derived={"area": "a * b**2"}, limits={"area": (1, None)})
    guess = optimizer.predict(FRESH, output="area")
    assert guess["mean"].to_numpy() == pytest.approx(FRESH["a"] * FRESH["b"] ** 2)
    assert guess["sd"].max() < 1e-12 and (guess["p_tolerable"][guess["mean"] < 1] == 0).all()
    assert all(point["a"] * point["b"] ** 2 >= 1 for point in optimizer.ask(3))


def test_limits_that_share_an_output_are_judged_on_the_same_draws():
    """Either alone may well hold, but never both."""
    both = {"derived": {"twice": "2 * u"}, "limits": {"u": (None, 1.5), "twice": (3.001, None)}}
    assert informed("v", count=4, epsilon=10, **both).predict(FRESH)["p_tolerable"].max() == 0


@pytest.mark.parametrize("goal", ["minimize", "maximize"])
def test_the_gradient_goes_through_the_formula_its_outputs_and_its_parameters(goal):
    gp = informed("(u - 1)**2 + b * log(v + 5)", count=7, goal=goal)._fitted().surrogate.gp
    x, score = lhs(4, 2, seed=1), partial(log_improvement, best=0.5)
    ahead, behind = (
        approx_fprime(x.ravel(), lambda at: gp.log_mean(at.reshape(4, 2), score).sum(), step)
        for step in (3e-4, -3e-4)
    )
    slope = gp.log_mean_with_gradient(x, score)[1].ravel()
    assert slope == pytest.approx((ahead + behind) / 2, rel=0.03, abs=0.03)


@pytest.mark.parametrize("seed", range(2))
@pytest.mark.slow
def test_a_misfit_is_brought_to_its_least(seed):
    optimizer = informed("1 + 1e3 * ((u - 1.7)**2 + (v - 1.6)**2)", 8, epsilon=0.1, seed=seed)
    for _ in range(4):
        points = pd.DataFrame(optimizer.ask(2))
        optimizer.tell(points, outputs=solver(points))
    assert optimizer.basket()["objective"].min() < 1.2


def test_a_table_is_made_for_a_formula_on_target():
    target = {"goal": "target", "target": 2.5, "per": ["a"], "epsilon": 0.05}
    optimizer = informed("u + v", count=20, **target)
    table = optimizer.table([{"a": a} for a in (0.1, 0.5, 0.9)])
    assert set(table["verdict"]) == {"good"}
    assert solver(table).sum(axis=1).to_numpy() == pytest.approx(2.5, abs=0.05)
    assert len(optimizer.ask(2)) == 2 and optimizer.last_fit["reasons"] == ["table"] * 2


def test_coarse_runs_correct_each_output():
    optimizer = Optimizer(SQUARE, 0.05, method="basket", output="f", derived={"f": "(u - v)**2"})
    rough, few = FRESH[:25], FRESH[25:31]
    optimizer.tell(rough, outputs=1.1 * solver(rough) + [0.4, -0.3], fidelity="coarse")
    optimizer.tell(few, outputs=solver(few))
    truth = (solver(FRESH)["u"] - solver(FRESH)["v"]) ** 2
    assert (optimizer.predict(FRESH)["mean"] - truth).abs().mean() < 0.03
    assert len(optimizer.leave_one_out()) == 6


def test_a_run_fails_if_its_formula_has_no_value():
    optimizer = informed("sqrt(u - 1)")
    told = len(optimizer.leave_one_out())
    assert told == (solver(pd.DataFrame(optimizer._runs["fine"].points))["u"] >= 1).sum() < 14
    optimizer.tell([{"a": 0.5, "b": 1}, {"a": 0.6, "b": 1}], outputs=[None, {"v": 1}])
    assert len(optimizer.leave_one_out()) == told and len(optimizer.ask(3)) == 3


def test_a_wild_output_is_named():
    def spoilt(p):
        return solver(p).assign(u=lambda each: each["u"] + 9 * (each.index == 3))

    (reason,) = informed("u + v", 24, spoilt).diagnosis().discounted.values()
    assert "for u there" in reason


@pytest.mark.parametrize("method", ["edu", "logei"])
def test_the_papers_methods_see_the_final_number(method):
    points = FRESH[:12]
    plain = Optimizer(SQUARE, 0.01, method=method)
    plain.tell(points, solver(points).prod(axis=1))
    named = Optimizer(SQUARE, 0.01, method=method, output="f", derived={"f": "u * v"})
    named.tell(points, outputs=solver(points))
    assert named.ask(2) == plain.ask(2)


@pytest.mark.parametrize(
    ("settings", "told", "cause"),
    [
        ({}, {"outputs": [{"u": 1}]}, "name the objective with output="),
        ({"output": "u"}, {}, "needs outputs: one dict a run, with u"),
        ({"output": "drag"}, {"outputs": [{"Drag": 1}]}, "Did you mean 'Drag'"),
        ({"output": "f", "derived": {"f": "2 * lfit"}}, {"outputs": [{"lift": 1}]}, "'lfit'"),
        ({"output": "u"}, {"outputs": [{"u": "high"}]}, "dicts of numbers"),
    ],
)
def test_mistakes_in_telling_are_named(settings, told, cause):
    with pytest.raises(UserError, match=cause):
        Optimizer(SQUARE, 0.1, **settings).tell([{"a": 0, "b": 0}], **told)


def test_an_unknown_output_is_not_predicted():
    with pytest.raises(UserError, match="no output or formula 'w'"):
        informed("u").predict(FRESH, output="w")
