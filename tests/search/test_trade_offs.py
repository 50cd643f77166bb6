"""Trade-offs in Python, and the mathematics under them."""

import moocore
import numpy as np
import pandas as pd
import pytest

from edu import Optimizer
from edu.errors import UserError
from edu.search.acquisition.hypervolume import Undominated
from edu.search.answers.front import Losses

SQUARE = {"x": (-1, 1), "y": (0, 1)}
PARETO = {
    "cost": {"goal": "minimize", "epsilon": 0.05},
    "gain": {"goal": "maximize", "epsilon": 0.05},
}


def mirrored(points):
    """The front is y from 0 to 1, at x = -0.6 and at x = 0.6 alike."""
    x, y = pd.DataFrame(points)[["x", "y"]].to_numpy().T
    miss = 4 * (x**2 - 0.36) ** 2
    return pd.DataFrame({"cost": y**2 + miss, "gain": y - miss, "height": y})


def searched(sizes=(12, 5, 5, 5), solver=mirrored, **keys):
    optimizer = Optimizer(SQUARE, **{"pareto": PARETO} | keys)
    for size in sizes:
        points = optimizer.ask(size)
        optimizer.tell(points, outputs=solver(points))
    return optimizer


@pytest.mark.parametrize("count", [2, 3, 4])
def test_the_expected_gain_is_the_mean_gain_in_hypervolume(count):
    rng = np.random.default_rng(count)
    front, reference = moocore.filter_dominated(rng.random((25, count))), np.full(count, 0.9)
    mean, sd, region = (
        np.full((count, 1), 0.25),
        np.full((count, 1), 0.15),
        Undominated(front, reference),
    )
    draws = mean.T + sd.T * rng.normal(size=(4000, count))
    gains = np.array([moocore.hypervolume(np.vstack([front, y]), ref=reference) for y in draws])
    gains -= moocore.hypervolume(front, ref=reference)
    value, by_mean, by_sd = region.log_gain(mean, sd)
    assert np.exp(value[0]) == pytest.approx(gains.mean(), abs=4 * gains.std() / 4000**0.5)
    step = 1e-7 * np.eye(count)[:, :1]
    assert (region.log_gain(mean + step, sd)[0] - value) / 1e-7 == pytest.approx(
        by_mean[0], rel=1e-3
    )
    assert (region.log_gain(mean, sd + step)[0] - value) / 1e-7 == pytest.approx(by_sd[0], rel=1e-3)


def test_the_gradient_of_the_losses_is_right():
    losses, x = Losses.of(searched([10])._fitted()), np.array([[0.37, 0.52]])
    weights, steps = np.array([[[1.0], [-2.0]], [[0.5], [3.0]]]), 1e-5 * np.eye(2)
    up, down = ((weights * losses.at(x + side * steps)[:2]).sum(axis=(0, 1)) for side in (1, -1))
    assert losses.at(x)[2](*weights)[0] == pytest.approx((up - down) / 2e-5, rel=1e-3)


def test_the_front_has_ties_and_neither_failures_nor_broken_limits():
    optimizer = Optimizer(SQUARE, pareto=PARETO, limits={"height": (None, 1)})
    rows = [(3, 3, 0), (1, 1, 0), (2, 1, 0), (1, 1, 0), (0, 9, 2), (0, np.nan, 0), (1.04, 0.96, 0)]
    points = [{"x": n / 4 - 1, "y": n % 2} for n in range(len(rows))]
    optimizer.tell(points, outputs=pd.DataFrame(rows, columns=["cost", "gain", "height"]))
    assert list(optimizer.front().index) == [0, 1, 3]
    assert list(optimizer.front()) == ["x", "y", "cost", "gain"]
    assert {0, 1, 6} <= set(optimizer.basket().index) <= {0, 1, 3, 6}


@pytest.mark.parametrize("seed", range(2))
@pytest.mark.slow
def test_the_basket_shows_both_ways_to_a_trade_off(seed):
    optimizer = searched((12, *[5] * 5), seed=seed)
    basket, front = optimizer.basket(), optimizer.front()
    assert front.y.min() < 0.1 and front.y.max() > 0.9
    assert (basket.x.abs() - 0.6).abs().max() < 0.15
    assert min((basket.x > 0).sum(), (basket.x < 0).sum()) >= 3
    chances = optimizer.predict([{"x": 0.6, "y": 0.5}, {"x": 0.0, "y": 0.5}]).p_tolerable
    assert chances[0] > 0.9 > 0.1 > chances[1]


@pytest.mark.slow
def test_the_front_keeps_to_limits_and_away_from_failures():
    def failing(points):
        return mirrored(points).mask(pd.DataFrame(points).x < 0, axis=0)

    optimizer = searched(solver=failing, limits={"height": (None, 0.5)})
    assert 0.45 < optimizer.front().y.max() <= 0.5
    assert all(point["x"] > 0 for point in optimizer.ask(3))


@pytest.mark.slow
def test_coarse_runs_at_operating_points_lead_the_first_fine_ones_to_the_front():
    derived = {"cost": "a.cost + b.cost", "gain": "min(a.gain, b.gain)"}
    places = {"a": {}, "b": {}}
    optimizer = Optimizer(SQUARE, pareto=PARETO, derived=derived, operating_points=places)
    points = optimizer.ask(25, fidelity="coarse")
    outputs = pd.concat([mirrored(points).add_prefix(f"{name}.") for name in places], axis=1)
    optimizer.tell(points, outputs=outputs + 0.1, fidelity="coarse")
    assert optimizer.front().empty
    assert (pd.DataFrame(optimizer.ask(3)).x.abs() - 0.6).abs().max() < 0.15


@pytest.mark.slow
def test_botorch_runs_qlognehvi(monkeypatch):
    monkeypatch.setenv("CXX", "false")  # or BoTorch spends a minute on compiling an optional kernel
    optimizer = searched([20], backend="botorch", limits={"height": (None, 0.7)})
    points = pd.DataFrame(optimizer.ask(2))
    assert optimizer.last_fit["method"] == "qLogNEHVI" and not optimizer.last_fit["warnings"]
    assert (points.x.abs() - 0.6).abs().max() < 0.25 and points.y.max() < 0.72


@pytest.mark.parametrize(
    ("keys", "said"),
    [
        ({"method": "edu"}, "cannot serve pareto"),
        ({"epsilon": 1}, "does not go with epsilon"),
        ({"per": ["x"]}, "does not go with per"),
        ({"noise": 0.1}, "one size for all"),
        ({"pareto": {"cost": {"epsilon": 1}}}, "two to four"),
        ({"pareto": PARETO | {"mass": {}}}, "'mass': epsilon"),
        ({"pareto": PARETO | {"mass": {"goal": "target", "epsilon": 1}}}, "minimize or maximize"),
    ],
)
def test_what_cannot_be_a_trade_off_is_refused(keys, said):
    with pytest.raises(UserError, match=said):
        Optimizer(SQUARE, **{"pareto": PARETO} | keys)
