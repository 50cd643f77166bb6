import json
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest

from edu import Optimizer
from edu.errors import UserError
from edu.problems import get_problem
from edu.search import Parameter, lhs
from edu.search.methods import METHODS

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")  # a fallback is a failure here
SQUARE = {"x": (0, 1), "y": (0, 1)}
BOWLS = get_problem("bowls", 2)
X = lhs(12, 2, seed=0)
SEARCHES = [
    {"method": "edu"},
    {"method": "basket"},
    {"method": "basket", "goal": "target", "target": -0.1},
]


def told(values, x=X, epsilon=0.016, outputs=None, **settings):
    optimizer = Optimizer(SQUARE, epsilon, **settings)
    optimizer.tell(optimizer.space.from_unit(x), values, outputs)
    return optimizer


def campaign(function, batches, x=X, other=None, size=5, **settings):
    """The optimizer after some batches, and the points that it proposed."""
    optimizer, proposed = told([], x[:0], **settings), []
    for batch in range(batches + 1):
        if batch:
            x = optimizer.space.to_unit(optimizer.ask(size))
            proposed.append(x)
        outputs = other and [{"other": value} for value in other(x)]
        optimizer.tell(optimizer.space.from_unit(x), function(x), outputs)
    return optimizer, np.vstack(proposed)


def distinct(points):
    return len({tuple(point.values()) for point in points})


@pytest.mark.parametrize("settings", SEARCHES)
@pytest.mark.slow
def test_the_proposal_does_not_depend_on_the_outputs_units(settings):
    expected = told(BOWLS(X), **settings).ask(3)
    for scale, offset in [(1e-9, 0), (3e7, -2e9), (1.8, 32)]:
        moved = settings | ({"target": -0.1 * scale + offset} if "target" in settings else {})
        assert told(BOWLS(X) * scale + offset, epsilon=0.016 * scale, **moved).ask(3) == expected


@pytest.mark.parametrize("method", ["edu", "basket"])
def test_maximizing_mirrors_minimizing(method):
    down, up = told(BOWLS(X), method=method), told(-BOWLS(X), method=method, goal="maximize")
    points = down.ask(3)
    assert up.ask(3) == points
    assert up.predict(points)["mean"].tolist() == (-down.predict(points)["mean"]).tolist()


@pytest.mark.parametrize("settings", SEARCHES)
def test_a_new_optimizer_continues_where_an_old_one_would(settings):
    old, new = told(BOWLS(X), **settings), told(BOWLS(X), **settings)
    first = old.ask(4)
    old.basket()
    old.tell(first[:1], [-0.1])
    new.tell(first[:1], [-0.1])
    new.add_pending(first[1:])
    (second,) = old.ask(1)
    assert new.ask(1) == [second]
    assert (
        np.abs(old.space.to_unit(first[1:]) - old.space.to_unit([second])).max(axis=1).min() > 0.01
    )
    assert json.loads(json.dumps(old.last_fit, allow_nan=False))["hyperparameters"]["length_scales"]


def test_a_design_comes_first_and_excluded_points_never_return():
    optimizer = Optimizer({"n": Parameter(1, 6, integer=True)}, 1.0)
    optimizer.exclude([{"n": 3}])
    points = optimizer.ask(2) + optimizer.ask(3)
    assert sorted(point["n"] for point in points) == [1, 2, 4, 5, 6]
    assert optimizer.last_fit["method"] == "design"
    assert optimizer.basket().columns.tolist() == ["n", "objective"]
    with pytest.raises(UserError, match="untried"):
        optimizer.ask(1)


DEGENERATE = {
    "constant": (X, np.full(12, 3.0)),
    "all failed": (X, np.full(12, np.nan)),
    "one success": (X, np.r_[1.0, np.full(11, np.nan)]),
    "two levels": (X, (X[:, 0] > 0.5) * -1.0),
    "repeats that disagree": (np.tile(X[:4], (3, 1)), np.arange(12.0)),
    "one point": (np.tile(X[:1], (12, 1)), np.arange(12.0)),
    "huge outliers": (X, np.r_[1e308, -1e300, BOWLS(X[2:])]),
    "infinite": (X, np.r_[np.inf, -np.inf, BOWLS(X[2:])]),
    "tiny": (X, BOWLS(X) * 1e-300),
    "out of range": (3 * X - 1, BOWLS(X)),
}


@pytest.mark.parametrize("settings", SEARCHES)
@pytest.mark.parametrize("data", DEGENERATE)
@pytest.mark.slow
def test_degenerate_data_never_end_a_campaign(data, settings):
    x, values = DEGENERATE[data]
    optimizer = told(values, x, **settings)
    points = optimizer.ask(3)
    assert distinct(points + optimizer.space.from_unit(x)) == 3 + len(np.unique(x, axis=0))
    assert all(0 <= value <= 1 for point in points for value in point.values())
    assert optimizer.basket().empty == (data == "all failed")
    assert len(optimizer.leave_one_out()) == np.isfinite(values).sum()
    if data != "all failed":
        assert optimizer.predict(points)["p_tolerable"].between(0, 1).all()


@pytest.mark.parametrize("settings", SEARCHES)
@pytest.mark.slow
def test_a_small_grid_is_used_up_without_a_repeat(settings):
    optimizer = Optimizer(dict.fromkeys("ab", Parameter(0, 3, integer=True)), 0.5, **settings)
    seen = []
    for _ in range(4):
        points = optimizer.ask(4)
        optimizer.tell(points, [(p["a"] - 1) ** 2 - p["b"] for p in points])
        seen += points
    assert distinct(seen) == 16


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.slow
def test_proposals_keep_to_types_and_linear_limits(method):
    parameters = {
        "a": (0, 10),
        "n": Parameter(1, 8, integer=True),
        "c": Parameter(0.01, 5, log=True),
    }
    optimizer = Optimizer(parameters, 0.5, method=method, constraints=["a + 2*n + c <= 12"])
    for size in (10, 4, 4):
        points = optimizer.ask(size)
        assert all(p["a"] + 2 * p["n"] + p["c"] <= 12 and type(p["n"]) is int for p in points)
        optimizer.tell(points, [-p["a"] - 3 * p["n"] - np.log(p["c"]) for p in points])


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.slow
def test_every_method_keeps_out_of_crashes_beside_the_optimum(method):
    def slope(x):
        return np.where(x[:, 0] > 0.75, np.nan, x[:, 1] ** 2 - x[:, 0])

    optimizer, proposed = campaign(slope, 4, method=method, epsilon=0.05)
    # Random runs would crash five times. Late in the search, a few may probe the edge.
    crashes = proposed[:, 0] > 0.75
    assert crashes[:15].sum() <= 1 and crashes.sum() <= 3
    chance = optimizer.predict([{"x": 0.3, "y": 0.5}, {"x": 0.95, "y": 0.5}])["p_success"]
    assert chance[0] > 0.9 > 0.3 > chance[1]


def test_the_papers_method_proposes_what_release_b190f94_did():
    x = lhs(14, 2, seed=1)
    optimizer = told(BOWLS(x), x, BOWLS.epsilon)
    batch = sorted(optimizer.space.to_unit(optimizer.ask(3)).tolist())
    assert np.allclose(batch, [[0.1734, 1], [0.6867, 0.669], [1, 0]], atol=1e-3)


def test_released_options_are_accepted():
    parts = "warping grouping ridges second_opinion scouting descending refining widening spreading"
    optimizer = told(BOWLS(X), method="basket", options=dict.fromkeys(parts.split(), False))
    assert distinct(optimizer.ask(3)) == 3


@pytest.mark.parametrize("method", ["edu", "basket"])
@pytest.mark.slow
def test_a_limit_on_another_output_is_avoided_and_judged(method):
    limits = {"other": (None, 100.0)}
    optimizer, proposed = campaign(
        BOWLS, 4, other=lambda x: 10 ** (4 * x[:, 0]), method=method, limits=limits
    )
    assert np.mean(proposed[:, 0] > 0.51) <= 0.1
    assert optimizer.basket()["x"].max() < 0.5
    assert optimizer.predict([{"x": 0.75, "y": 0.25}])["p_tolerable"][0] < 0.01


@pytest.mark.parametrize("noise", [0.05, "fit"])
@pytest.mark.parametrize("method", ["edu", "basket"])
def test_noise_is_smoothed_over(method, noise):
    x = lhs(60, 2)
    truth = ((x - 0.4) ** 2).sum(axis=1)
    values = truth + np.random.default_rng(0).normal(0, 0.05, 60)
    optimizer = told(values, x, epsilon=0.1, method=method, noise=noise)
    assert np.std(optimizer.predict(optimizer.space.from_unit(x))["mean"] - truth) < 0.03
    assert len(optimizer.basket()) == 1
    assert distinct(optimizer.ask(2)) == 2


def test_a_method_that_breaks_gives_a_design_and_a_warning(monkeypatch):
    monkeypatch.setattr(METHODS["edu"], "propose", lambda search, count: np.linalg.cholesky([[-1]]))
    optimizer = told(BOWLS(X))
    with pytest.warns(RuntimeWarning, match="filling gaps"):
        assert distinct(optimizer.ask(5)) == 5
    assert len(optimizer.last_fit["warnings"]) == 1


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({"method": "baskte"}, "Did you mean 'basket'"),
        ({"goal": "target"}, "needs a target"),
        ({"target": 3}, "takes no target"),
        ({"spread_over": ["z"]}, "not a parameter"),
        ({"epsilon": 0}, "above 0"),
        ({"noise": "yes"}, "noise"),
        ({"seed": -1}, "seed"),
        ({"options": {"tau": 1}}, "no option"),
        ({"limits": {"NOx": 3}}, "min, max"),
        ({"limits": {"NOx": (0, 1)}}, "need outputs"),
    ],
)
def test_bad_settings_name_the_cause(settings, cause):
    with pytest.raises(UserError, match=cause):
        told(BOWLS(X), **settings)


@pytest.mark.parametrize(
    ("points", "values", "cause"),
    [
        ([{"x": 0}], [1], "no value for 'y'"),
        ([{"x": 0, "y": None}], [1], "not finite"),
        ([{"x": 0, "y": 0}], [1, 2], "1 points but 2 values"),
        ([{"x": 0, "y": 0}], ["low"], "numbers"),
        ({"x": 0, "y": 0}, [1], "list of dicts"),
    ],
)
def test_a_refused_tell_changes_nothing(points, values, cause):
    optimizer = told(BOWLS(X))
    with pytest.raises(UserError, match=cause):
        optimizer.tell(points, values)
    assert len(optimizer.leave_one_out()) == len(X)


@pytest.mark.slow
def test_proposing_does_not_import_torch():
    script = (
        "import sys, edu; o = edu.Optimizer({'x': (0, 1)}, 0.1); p = o.ask(5);"
        "o.tell(p, [q['x'] for q in p]); o.ask(2); sys.exit('torch' in sys.modules)"
    )
    subprocess.run([sys.executable, "-c", script], check=True)


@pytest.mark.parametrize(("size", "batches"), [(5, 4), (1, 20)])
@pytest.mark.slow
def test_basket_finds_the_four_bowls(size, batches):
    optimizer, _ = campaign(BOWLS, batches, size=size, method="basket")
    rows = optimizer.basket()
    assert sorted(BOWLS.region_of(rows[["x", "y"]].to_numpy())) == [0, 1, 2, 3]
    assert rows["objective"].is_monotonic_increasing


@pytest.mark.slow
def test_one_optimum_gives_one_row_within_epsilon():
    problem = get_problem("single", 2)
    optimizer, _ = campaign(problem, 4, method="basket", epsilon=problem.epsilon)
    (best,) = optimizer.basket()["objective"]
    assert best < problem.minimum + problem.epsilon


def test_a_bent_valley_is_one_region():
    along = np.array([0.1, 0.5, 0.9])
    x = np.vstack([lhs(60, 2), np.c_[along, 0.2 + 4 * (along - 0.5) ** 2]])
    values = (x[:, 1] - 0.2 - 4 * (x[:, 0] - 0.5) ** 2) ** 2
    assert len(told(values, x, epsilon=1e-3).basket()) == 1


def test_a_target_is_hit_across_the_spread_with_honest_chances():
    def output(x):
        return 10 * x[:, 1] ** 2 + 2 * np.sin(5 * x[:, 0])

    settings = {"goal": "target", "target": 4, "lower_bound": 0, "spread_over": ["x"]}
    optimizer, proposed = campaign(output, 2, method="basket", epsilon=0.3, **settings)
    assert np.mean(np.abs(output(proposed) - 4) <= 0.3) >= 0.8
    spread = optimizer.basket()["x"]
    assert np.diff(np.r_[0, np.sort(spread), 1]).max() < 0.2
    assert np.ptp(spread[:3]) > 0.6

    grid = pd.DataFrame(lhs(3000, 2, seed=1), columns=["x", "y"])
    likely = grid[optimizer.predict(grid)["p_tolerable"] >= 0.8]
    assert len(likely) > 50
    assert np.mean(np.abs(output(likely.to_numpy()) - 4) <= 0.3) >= 0.9


def test_a_target_beyond_all_runs_is_approached():
    settings = {"goal": "target", "target": 1.97, "lower_bound": 0}
    optimizer, _ = campaign(lambda x: x.sum(axis=1), 2, method="basket", epsilon=0.02, **settings)
    assert not optimizer.basket().empty
