"""Listed values, words, steps, fixed values and equalities, in the space and in every method."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from edu import Optimizer
from edu.errors import UserError
from edu.search.methods import METHODS
from edu.space.designs import initial_design
from edu.space.space import Parameter, Space

ENGINE = {
    "holes": {"values": [12, 5, 8]},
    "bowl": {"values": ["open", "deep", "stepped"]},
    "tilt": {"low": 60, "high": 80, "step": 2.5, "unit": "deg"},
    "wall": {"value": 0.1},
    **dict.fromkeys("xyz", (0, 1)),
}
BLEND = ["x + y + z == 1"]


def loss(point):
    shape = {"open": 0.6, "deep": 0.0, "stepped": 0.3}[point["bowl"]]
    blend = (point["x"] - 0.5) ** 2 + (point["z"] - 0.2) ** 2
    return shape + blend + ((point["tilt"] - 72.5) / 20) ** 2 + ((point["holes"] - 8) / 7) ** 2


def assert_are_settings(points):
    for point in points:
        assert list(point) == list(ENGINE)
        assert repr(point["holes"]) in ("5", "8", "12") and point["wall"] == 0.1
        assert point["bowl"] in ("open", "deep", "stepped")
        assert 60 <= point["tilt"] <= 80 and point["tilt"] % 2.5 == 0
        assert min(point[name] for name in "xyz") >= 0
        assert point["x"] + point["y"] + point["z"] == pytest.approx(1, abs=1e-9)
    assert len({tuple(point.values()) for point in points}) == len(points)


@pytest.mark.parametrize("method", ["maxpro", "lhs"])
def test_a_design_shares_its_runs_among_the_values(method):
    points = initial_design(Space(ENGINE, BLEND), 30, method)
    assert_are_settings(points)
    for name in ("holes", "bowl"):
        counts = np.unique([point[name] for point in points], return_counts=True)[1]
        assert len(counts) == 3 and counts.min() >= 5
    assert all(max(point[name] for point in points) > 0.6 for name in "xyz")


@pytest.mark.parametrize("method", list(METHODS))
@pytest.mark.slow
def test_every_method_proposes_settings(method):
    optimizer = Optimizer(ENGINE, 0.05, constraints=BLEND, method=method)
    design = optimizer.ask(24)
    optimizer.tell(design, map(loss, design))
    asked = optimizer.ask(3)
    assert_are_settings(design + asked)
    assert not [text for text in optimizer.last_fit["warnings"] if "failed" in text]
    if method in ("basket", "logei", "ei"):
        assert min(map(loss, asked)) < min(map(loss, design))


def test_words_are_equally_far_apart_in_whatever_order_they_are_listed():
    words = ["b", "d", "a", "c"]
    points = [{"w": word} for word in words]
    unit = Space({"w": {"values": words}}).to_unit(points)
    assert set(np.abs(unit[:, None] - unit).sum(axis=2).ravel()) == {0, 2}
    assert np.array_equal(unit, Space({"w": {"values": words[::-1]}}).to_unit(points))


@pytest.mark.parametrize(
    ("keys", "values"),
    [
        ({"low": 0, "high": 0.3, "step": 0.1}, (0.0, 0.1, 0.2, 0.3)),
        ({"low": 1000, "high": 2000, "step": 300}, (1000, 1300, 1600, 1900)),
        ({"values": np.array([1e-2, 1e-4, 1.0]), "log": True}, (1e-4, 1e-2, 1.0)),
        ({"values": ["auto", 5]}, ("5", "auto")),
    ],
)
def test_a_design_can_take_each_value_exactly(keys, values):
    points = initial_design(Space({"v": keys, "w": {"value": "steel"}}), len(values))
    assert repr(sorted(point["v"] for point in points)) == repr(list(values))
    assert {point["w"] for point in points} == {"steel"}


@pytest.mark.parametrize(
    ("keys", "constraints", "cause"),
    [
        ({"values": []}, (), "empty"),
        ({"values": "open"}, (), "must be a list"),
        ({"values": [1, 2, 1.0]}, (), "twice"),
        ({"values": [1, np.nan]}, (), "finite"),
        ({"values": [1, None]}, (), "a number or a word"),
        ({"values": [1, 2], "low": 0}, (), "both values and low"),
        ({"values": ["a", "b"], "log": True}, (), "words cannot be log"),
        ({"valeus": [1]}, (), "Did you mean 'values'"),
        ({"low": 0}, (), "low and high"),
        ({"low": 0, "high": 1, "step": 2}, (), "larger than the range"),
        ({"low": 0, "high": 1, "step": 0}, (), "above 0"),
        ({"low": 0, "high": 1, "step": 1e-9}, (), "Leave it out"),
        ({"values": ["a", "b"]}, ["v + x <= 1"], "words"),
        ({"value": 2}, ["v <= 1"], "fixed values break"),
        ({"value": 2}, ["v + x == 1"], "no room"),
        ({"values": [0, 3, 10]}, ["v + x == 5"], "no room"),
        ((0, 1), ["v + x == 1", "v + x == 0.5"], "no room"),
    ],
)
def test_bad_parameters_name_the_cause(keys, constraints, cause):
    with pytest.raises(UserError, match=cause):
        Space({"v": keys, "x": (0, 1)}, constraints)


@settings(derandomize=True, deadline=None, max_examples=20)
@given(st.integers(0, 2**32 - 1), st.integers(1, 3))
def test_samples_keep_to_equalities_and_gradients_follow_them(seed, count):
    rng = np.random.default_rng(seed)
    parameters = {name: Parameter(1, 9, log=bool(rng.integers(2))) for name in "abcde"}
    rows, inner = rng.normal(size=(count, 5)), rng.uniform(3, 7, 5)
    sums = [" + ".join(f"{k}*{name}" for k, name in zip(row, "abcde", strict=True)) for row in rows]
    space = Space(parameters, [f"{s} == {b}" for s, b in zip(sums, rows @ inner, strict=True)])
    unit = space.sample(20, rng)
    values = np.array([list(point.values()) for point in space.from_unit(unit)])
    assert np.abs((values - inner) @ rows.T).max() < 1e-7 and len(np.unique(values, axis=0)) > 15

    weights, step = rng.normal(size=5), 1e-7 * np.eye(5)
    tied, gradient = space.tied(unit[:1])
    rises = (space.tied(unit[:1] + step)[0] - tied) @ weights / 1e-7
    assert gradient(weights[None])[0] == pytest.approx(rises, rel=1e-3, abs=1e-4)


def test_an_equality_spares_the_parameters_that_are_held():
    space = Space(dict.fromkeys("xyz", (0, 1)), BLEND).holding(["y", "z"])
    assert space.snap(np.array([0.9, 0.2, 0.3])) == pytest.approx([0.5, 0.2, 0.3])


def test_a_grid_is_run_to_its_last_setting():
    tenths = dict.fromkeys("xyz", Parameter(0, 1, step=0.1))
    optimizer = Optimizer(tenths, 0.01, constraints=BLEND, method="logei")
    points = optimizer.ask(62)
    optimizer.tell(points, [point["x"] for point in points])
    assert optimizer.settings_left(10) == 4
    points += optimizer.ask(4)
    assert len({tuple(point.values()) for point in points}) == 66
    assert optimizer.settings_left(10) == 0


def test_the_last_settings_of_a_large_grid_are_found():
    space = Space(dict.fromkeys("ab", Parameter(1, 70, integer=True)))
    every = space.from_unit(space.every_setting())
    last = initial_design(space, 20, existing=every[20:])
    assert sorted(last, key=lambda point: point["b"]) == every[:20]


def test_told_points_are_read_as_people_write_them():
    optimizer = Optimizer(ENGINE, 0.05, constraints=BLEND)
    point = {"holes": 8.0, "bowl": " Deep", "tilt": 70, "x": 0.3333, "y": 0.3333, "z": 0.3333}
    optimizer.tell([point, point | {"holes": 6}, point | {"z": 0.9}], [1.0, 0.0, 0.0])
    assert optimizer.basket().to_dict("records") == [
        point | {"bowl": "deep", "wall": 0.1, "objective": 1.0}
    ]
    with pytest.raises(UserError, match="Did you mean 'deep'"):
        optimizer.tell([point | {"bowl": "depe"}], [1.0])
    with pytest.raises(UserError, match=r"fixed at 0\.1"):
        optimizer.tell([point | {"wall": 0.2}], [1.0])


def test_values_that_were_dropped_keep_a_place_but_are_not_proposed():
    seen = [{"bowl": "flat", "wall": 0.3, "x": 0.5}, {"bowl": "open", "wall": 0.1, "x": 0.5}]
    today = Space({name: ENGINE[name] for name in seen[0]}).parameters
    space = Space({name: p.knowing(point[name] for point in seen) for name, p in today.items()})
    assert space.contains(space.to_unit(seen)).tolist() == [False, True]
    points = initial_design(space, 9, existing=seen)
    assert {(p["bowl"], p["wall"]) for p in points} == {(w, 0.1) for w in ENGINE["bowl"]["values"]}
