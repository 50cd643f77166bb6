"""Optima on limits, and what holds for every batch."""

import numpy as np
import pandas as pd
import pytest
from scipy.spatial.distance import pdist

from edu import Optimizer
from edu.search import lhs
from edu.search.acquisition.constrained import along_limits
from edu.search.methods import METHODS

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")
CUBE = dict.fromkeys("abc", (0, 1))
X = pd.DataFrame(lhs(12, 3, seed=0), columns=list(CUBE))


def searched(solve, rounds, seed=0, **settings):
    optimizer = Optimizer(CUBE, method="basket", output="y", seed=seed, **settings)
    batches = [pd.DataFrame(lhs(12, 3, seed), columns=list(CUBE))]
    for done in range(rounds + 1):
        optimizer.tell(batches[-1], outputs=solve(batches[-1]))
        batches += [pd.DataFrame(optimizer.ask(3))] if done < rounds else []
    return optimizer, batches


@pytest.mark.parametrize("seed", range(2))
@pytest.mark.slow
def test_an_optimum_where_two_limits_meet_is_reached_by_distinct_runs(seed):
    def solve(p):
        return pd.DataFrame({"y": p.sum(axis=1), "g": p["a"] * p["b"], "h": p["c"] ** 2 + p["c"]})

    limits = {"g": (0.25, None), "h": (0.39, None)}  # so a = b = 0.5 and c = 0.3 are best
    optimizer, batches = searched(solve, 3, seed, epsilon=0.005, limits=limits)
    assert optimizer.basket()["objective"].min() < 1.3 + 0.005
    assert min(pdist(batch, "chebyshev").min() for batch in batches) > 0.01


def test_a_curved_crease_between_two_limits_is_followed_to_its_end():
    """The limits leave only a thin arc, along which the objective falls by 0.8."""
    x = pd.DataFrame(np.vstack([lhs(40, 3, seed=0), [0.8, 0.0, 0.5]]), columns=list(CUBE))
    outputs = pd.DataFrame({"y": x["a"], "ring": x["a"] ** 2 + x["b"] ** 2, "c2": x["c"] ** 2})
    limits = {"ring": (0.63, 0.65), "c2": (0.24, 0.26)}
    optimizer = Optimizer(CUBE, 0.01, method="basket", output="y", limits=limits)
    optimizer.tell(x, outputs=outputs)
    search = optimizer._search(optimizer._fitted(), optimizer._runs["fine"])
    ((a, b, c),) = along_limits(search, search.surrogate.gp, np.array([0.79, 0.13, 0.5]))
    assert a < 0.01 and 0.63 <= b**2 <= 0.65 and 0.24 <= c**2 <= 0.26


@pytest.mark.slow
def test_limits_on_outputs_are_followed_within_equalities_words_and_failures():
    parameters = CUBE | {"bowl": {"values": ["open", "deep"]}}
    settings = {"constraints": ["a + b == 1", "c <= a"], "limits": {"g": (0.09, None)}}
    optimizer = Optimizer(parameters, 0.01, method="basket", output="y", **settings)
    for count in (14, 3, 3, 3):
        p = pd.DataFrame(optimizer.ask(count))
        assert np.allclose(p["a"] + p["b"], 1) and (p["c"] <= p["a"]).all()
        y = (p["a"] + p["c"] + 0.2 * (p["bowl"] == "open")).where(p["a"] < 0.85)
        optimizer.tell(p, outputs=pd.DataFrame({"y": y, "g": p["c"] ** 2}))
    assert optimizer.basket()["objective"].min() < 0.62


@pytest.mark.slow
def test_a_permitted_run_is_found_where_a_thousandth_of_the_box_is():
    def solve(p):
        return pd.DataFrame({"y": p["a"], "g": ((p - [0.7, 0.2, 0.6]) ** 2).sum(axis=1)})

    optimizer, batches = searched(solve, 4, epsilon=0.01, limits={"g": (None, 0.062**2)})
    assert solve(batches[0])["g"].min() > 0.062**2
    assert not optimizer.basket().empty


@pytest.mark.parametrize("broken", [3.0, 3e5, 1e10, 9999])
def test_runs_that_broke_a_limit_are_never_dropped(broken):
    grid = pd.DataFrame([{"a": a, "c": c} for a in np.linspace(0, 1, 8) for c in (0, 0.5, 1)])
    optimizer = Optimizer({"a": (0, 1), "c": (0, 1)}, 10, limits={"knock": (None, 1.0)})
    optimizer.tell(grid, grid["c"], pd.DataFrame({"knock": broken * (grid["a"] > 0.8)}))
    safe, knocking = optimizer.predict([{"a": 0.2, "c": 0.5}, {"a": 0.93, "c": 0.5}])["p_tolerable"]
    assert safe > 0.9 and knocking < 0.1


def test_a_warp_puts_no_floor_under_the_best_run():
    """The output levels off toward its best runs, but goes on falling beyond them."""
    misses = []
    for seed in range(6):
        x = pd.DataFrame(0.25 + 0.75 * lhs(25, 3, seed), columns=list(CUBE))
        rough = np.random.default_rng(seed).normal(0, 0.03, 25)
        optimizer = Optimizer(CUBE, 0.05)
        optimizer.tell(x, np.exp(1.5 * x.sum(axis=1) + rough))
        guess = optimizer.predict([dict.fromkeys(CUBE, 0.1)]).iloc[0]
        misses.append(abs(guess["mean"] - np.exp(0.45)) / guess["sd"])
    assert max(misses) < 4


def test_each_run_has_its_own_reason(monkeypatch):
    def propose(search, count):
        search.record["reasons"] = ["repeat", "fresh", "broken"]
        return np.array([search.x[0], [0.5, 0.5, 0.5], [np.nan] * 3])

    monkeypatch.setattr(METHODS["edu"], "propose", propose)
    optimizer = Optimizer(CUBE, 0.05)
    optimizer.tell(X, X["a"] - 40 * (X.index == 5))
    points = optimizer.ask(4)
    assert optimizer.last_fit["reasons"] == ["second look", "fresh", "design", "design"]
    assert points[0] == pytest.approx(X.loc[5].to_dict(), abs=0.005)
    assert points[1] == dict.fromkeys(CUBE, 0.5)


@pytest.mark.parametrize("bug", [IndexError, ValueError, RuntimeError, ZeroDivisionError])
def test_a_bug_is_not_taken_for_a_numerical_accident(monkeypatch, bug):
    def propose(search, count):
        raise bug

    monkeypatch.setattr(METHODS["edu"], "propose", propose)
    optimizer = Optimizer(CUBE, 0.05)
    optimizer.tell(X, X["a"])
    with pytest.raises(bug):
        optimizer.ask(1)
