"""One design at several operating points, in Python."""

import numpy as np
import pandas as pd
import pytest

from edu import Optimizer
from edu.errors import UserError
from edu.search.methods import METHODS
from edu.search.model.fitting import fit
from edu.search.model.kernels import Structure
from edu.space.operating import OperatingPoints

SPEEDS = {"idle": 0.0, "town": 0.4, "cruise": 1.0}
PARAMETERS = {"angle": (0, 1), "SOI": {"low": 0, "high": 1, "per_operating_point": True}}


def make(**keys):
    usual = {
        "method": "basket",
        "output": "fuel",
        "derived": {"fuel": "idle.y + town.y + cruise.y"},
    }
    places = {name: {"RPM": 1000 + 1000 * speed} for name, speed in SPEEDS.items()}
    return Optimizer(PARAMETERS, 0.01, operating_points=places, **usual | keys)


def smooth(angle, timing, speed):
    return np.sin(3 * angle) + (timing - 0.3 - 0.2 * speed) ** 2 + 0.3 * speed


def solve(points, solver=smooth):
    x = pd.DataFrame(points)
    return pd.DataFrame({f"{n}.y": solver(x.angle, x[f"{n}.SOI"], s) for n, s in SPEEDS.items()})


def told(count, solver=smooth, seed=0, **keys):
    optimizer = make(seed=seed, **keys)
    points = optimizer.ask(count)
    optimizer.tell(points, outputs=solve(points, solver))
    return optimizer


def fresh(optimizer, count=200):
    return optimizer.space.from_unit(optimizer.space.sample(count, np.random.default_rng(1)))


def error(optimizer, solver, name="town.y"):
    truth = solve(points := fresh(optimizer), solver)[name]
    return float(np.sqrt(((optimizer.predict(points, output=name)["mean"] - truth) ** 2).mean()))


@pytest.mark.parametrize("seed", range(2))
@pytest.mark.slow
def test_a_run_at_one_operating_point_teaches_about_the_others(seed):
    apart = told(6, seed=seed, options={"pooling": False})
    assert error(told(6, seed=seed), smooth) < 0.7 * error(apart, smooth)


def test_unrelated_operating_points_keep_their_own_models():
    def unrelated(angle, timing, speed):
        return 1000**speed * np.sin(4 * angle + 9 * speed) * np.cos(3 * timing - 7 * speed)

    apart = told(10, unrelated, options={"pooling": False})
    assert error(told(10, unrelated), unrelated) == error(apart, unrelated)


def test_the_doubt_about_a_sum_allows_for_errors_that_go_together():
    optimizer = told(6)
    points = fresh(optimizer, 30)
    each = [optimizer.predict(points, output=f"{name}.y").sd for name in SPEEDS]
    ratio = optimizer.predict(points).sd / np.sqrt(sum(sd**2 for sd in each))
    assert 1.05 < ratio.mean() < np.sqrt(3)


def test_the_gradient_of_a_worst_case_over_operating_points_is_right():
    optimizer = told(8, derived={"fuel": "max(idle.y, cruise.y) + town.y * town.RPM / 1000"})
    posterior, x = optimizer._fitted().surrogate.gp, np.random.default_rng(0).random((1, 4))
    steps = 2e-3 * np.eye(4)
    slopes = (posterior.bound(x + steps, 1)[0] - posterior.bound(x - steps, 1)[0]) / 4e-3
    assert posterior.bound(x, 1)[1][0] == pytest.approx(slopes, rel=0.05, abs=0.02)


@pytest.mark.slow
def test_a_failed_case_fails_its_point_while_its_siblings_inform_the_models():
    optimizer = make()
    points = pd.DataFrame(optimizer.ask(24))
    outputs, fails = solve(points), points["idle.SOI"] > 0.4
    optimizer.tell(points, outputs=outputs.assign(**{"idle.y": outputs["idle.y"].mask(fails)}))
    assert not set(optimizer.basket().index) & set(points.index[fails])
    known = optimizer.predict(points[fails], output="cruise.y")
    assert known["mean"].to_numpy() == pytest.approx(outputs["cruise.y"][fails], abs=2e-3)
    late = dict.fromkeys(optimizer.space.names, 0.9)
    chances = optimizer.predict([late, late | {"idle.SOI": 0.1}]).p_success
    assert chances[0] < 0.2 and chances[1] > 0.8
    assert all(point["idle.SOI"] < 0.5 for point in optimizer.ask(3))
    assert len(optimizer.leave_one_out()) == (~fails).sum()


@pytest.mark.parametrize("method", [name for name in METHODS if name != "basket"])
@pytest.mark.slow
def test_the_papers_methods_see_the_final_number(method):
    optimizer = told(8, method=method)
    plain = Optimizer(dict.fromkeys(optimizer.space.names, (0, 1)), 0.01, method=method)
    plain.tell(points := plain.ask(8), solve(points).sum(axis=1))
    assert pd.DataFrame(optimizer.ask(2)).to_numpy() == pytest.approx(pd.DataFrame(plain.ask(2)))


@pytest.mark.parametrize("output", ["fuel", "town.y"])
@pytest.mark.slow
def test_coarse_cases_are_corrected_at_each_operating_point(output):
    optimizer = make(output=output, goal="maximize", limits={"idle.y": (None, 1.2)})
    for fidelity, count, offset in (("coarse", 16, 0.3), ("fine", 3, 0.0)):
        points = optimizer.ask(count, fidelity=fidelity)
        optimizer.tell(points, outputs=solve(points) + offset, fidelity=fidelity)
    assert error(optimizer, smooth) < 0.05
    assert len(optimizer.ask(2)) == 2


def test_a_table_sets_each_operating_point_in_each_cell():
    table = told(14, per=["angle"]).table([{"angle": 0.2}, {"angle": 0.7}])
    for name, speed in SPEEDS.items():
        assert table[f"{name}.SOI"].to_numpy() == pytest.approx(0.3 + 0.2 * speed, abs=0.06)


def test_a_plain_output_is_refused():
    with pytest.raises(UserError, match=r"idle\.y or town\.y"):
        make(derived={"fuel": "2 * y"})


def test_runs_that_are_left_out_together_are_predicted_as_by_a_model_without_them():
    x = np.random.default_rng(0).random((9, 2))
    gp, folds = fit(x, np.sin(4 * x).sum(axis=1), Structure.joint(2)), np.arange(9) % 3
    rest = type(gp)(x[folds > 0], gp.y[folds > 0], gp.kernel, gp.noise[0, 0], gp.mean)
    for mine, theirs in zip(gp.leave_one_out(folds), rest.predict(x[folds == 0]), strict=True):
        assert mine[0, folds == 0] == pytest.approx(theirs, abs=1e-4)


@pytest.mark.parametrize(
    "given",
    [
        {"a": {}, "b": {}, "c": {}},
        {"a": {"fuel": "x"}, "b": {"fuel": "y", "T": 1}},
        {"a": dict.fromkeys("pqrs", 1), "b": dict.fromkeys("pqrs", 2)},
        {"only": {"RPM": 1}},
    ],
)
def test_operating_points_get_distinct_places_in_few_columns(given):
    places = OperatingPoints(given, {}).coordinates()
    assert places.shape[1] < len(places) == len(np.unique(places.round(6), axis=0))
