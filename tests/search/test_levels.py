"""Coarse and fine runs in one search."""

import numpy as np
import pandas as pd
import pytest

from edu import Optimizer
from edu.errors import UserError
from edu.search.diagnosis import ResultsWarning

SQUARE = {"a": (0, 1), "c": (0, 1)}
FRESH = pd.DataFrame(np.random.default_rng(0).random((200, 2)), columns=list(SQUARE))
FEW = pd.DataFrame({"a": [0.1, 0.9, 0.5, 0.2, 0.8, 0.4], "c": [0.1, 0.2, 0.5, 0.9, 0.8, 0.3]})


def fine(p):
    return 4 * p["a"] + np.sin(6 * p["c"]) + np.cos(5 * p["a"] * p["c"])


def late(p):
    return 1.3 * fine(p) + 0.8 + 0.3 * p["c"]


def after_coarse(function, count=30, outputs=None, **arguments):
    optimizer = Optimizer(SQUARE, **{"epsilon": 0.15, "method": "basket"} | arguments)
    points = pd.DataFrame(optimizer.ask(count, fidelity="coarse"))
    optimizer.tell(points, function(points), outputs and outputs(points), fidelity="coarse")
    return optimizer


@pytest.mark.parametrize("goal", ["minimize", "maximize"])
@pytest.mark.slow
def test_a_few_fine_runs_correct_a_late_and_stretched_level(goal):
    optimizer = after_coarse(late, goal=goal)
    before = optimizer.predict(FRESH)
    optimizer.tell(FEW, fine(FEW))
    after, agreement = optimizer.predict(FRESH), optimizer.agreement()
    errors = (after["mean"] - fine(FRESH)).abs()
    assert errors.mean() < 0.06 and (errors < 3 * after["sd"]).mean() > 0.9
    assert before["sd"].median() > 5 * after["sd"].median()
    assert agreement.useful and agreement.stretch == pytest.approx(1 / 1.3, abs=0.05)
    assert agreement.offset == pytest.approx((late(FEW) - fine(FEW)).mean(), abs=0.05)


def test_coarse_runs_set_no_level_and_never_enter_the_basket():
    optimizer = after_coarse(lambda p: fine(p) - 5)
    assert optimizer.basket().empty and optimizer.leave_one_out().empty
    optimizer.tell(FEW, fine(FEW))
    assert optimizer.basket().index[0] == 30 + fine(FEW).argmin()
    assert optimizer.leave_one_out().index.tolist() == list(range(30, 36))
    assert optimizer.diagnosis().outside == []


def test_a_useless_level_is_reported_and_changes_no_prediction():
    optimizer = after_coarse(lambda p: 4 * np.sin(7 * p["a"]) * (p["c"] - 0.4) + 3)
    alone = Optimizer(SQUARE, 0.15)
    for each in (optimizer, alone):
        each.tell(FEW, fine(FEW))
    pd.testing.assert_frame_equal(optimizer.predict(FRESH), alone.predict(FRESH))
    with pytest.warns(ResultsWarning, match="tell nothing about the fine"):
        optimizer.ask(1)


def test_one_wild_fine_result_does_not_discredit_the_coarse_level():
    optimizer = after_coarse(late)
    optimizer.tell(FEW, fine(FEW) + 25 * (FEW.index == 2))
    assert optimizer.agreement().useful and list(optimizer.diagnosis().discounted) == [32]
    assert (optimizer.predict(FRESH)["mean"] - fine(FRESH)).abs().mean() < 0.1


def test_a_level_of_pure_noise_is_reported_before_any_fine_run():
    optimizer = after_coarse(lambda p: np.random.default_rng(1).normal(size=len(p)))
    with pytest.warns(ResultsWarning, match="no pattern"):
        optimizer.ask(1, fidelity="coarse")


@pytest.mark.parametrize("method", ["basket", "edu", "logei"])
@pytest.mark.slow
def test_the_first_fine_runs_go_to_the_minimum(method):
    def bowl(p):
        return 10 * (p["a"] - 0.3) ** 2 + 10 * (p["c"] - 0.6) ** 2

    optimizer, found = after_coarse(lambda p: 1.2 * bowl(p) + 2 + 0.3 * p["a"], method=method), []
    for _ in range(2):
        points = pd.DataFrame(optimizer.ask(3))
        optimizer.tell(points, bowl(points))
        found += bowl(points).tolist()
    assert min(found) < 0.15


def test_coarse_misfires_warn_until_fine_runs_show_otherwise():
    optimizer = after_coarse(lambda p: late(p).where(p["a"] < 0.7), count=40)
    edge = [{"a": 0.78, "c": 0.5}, {"a": 0.98, "c": 0.5}, {"a": 0.3, "c": 0.5}]
    assert optimizer.predict(edge)["p_success"].round().tolist() == [0, 0, 1]
    beyond = pd.DataFrame({"a": [0.82, 0.8, 0.82, 0.2, 0.4], "c": [0.2, 0.5, 0.8, 0.3, 0.7]})
    optimizer.tell(beyond, fine(beyond))
    near, far, _ = optimizer.predict(edge)["p_success"]
    assert near > max(far, 0.8)


@pytest.mark.slow
def test_a_limit_is_corrected_too_and_pending_runs_are_kept_apart():
    def knock(shift):
        return lambda p: [{"knock": a + shift} for a in p["a"]]

    arguments = {"per": ["c"], "limits": {"knock": (0.5, None)}}
    optimizer = after_coarse(late, outputs=knock(0.15), **arguments)
    first, second = (np.array([*optimizer.ask(1)[0].values()]) for _ in range(2))
    assert np.linalg.norm(first - second) > 0.02
    optimizer.tell(FEW, fine(FEW), knock(0)(FEW))
    assert optimizer.table([{"c": 0.1}])["a"][0] == pytest.approx(0.51, abs=0.02)


def test_an_unknown_fidelity_is_refused():
    with pytest.raises(UserError, match="'fine', 'coarse' or 'related'"):
        Optimizer(SQUARE, 0.1).ask(1, fidelity="medium")
