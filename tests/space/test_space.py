import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from edu.errors import UserError
from edu.goal.goal import Goal
from edu.search import lhs, maxpro
from edu.space.designs import initial_design, maxpro_criterion
from edu.space.space import LinearLimit, Parameter, Space
from edu.space.spread import space_filling, spread_order

MIXED = {"A": (0, 10), "B": Parameter(1, 8, integer=True), "C": Parameter(1e-3, 1, log=True)}
NAMES = ["A", "B", "A-B", "fuel mass", "T(x=0)"]


@pytest.mark.parametrize(
    ("text", "coefficients", "bound"),
    [
        ("A + 2*B <= 10", {"A": 1, "B": 2}, 10),
        ("A>=B/2 - 1e-1", {"A": -1, "B": 0.5}, 0.1),
        ("-A - -3 B <= A*.5", {"A": -1.5, "B": 3}, 0),
        ("T(x=0) == 2 - A", {"T(x=0)": 1, "A": 1}, 2),
        ("A-B <= 2 * fuel mass", {"A-B": 1, "fuel mass": -2}, 0),
    ],
)
def test_limits_parse(text, coefficients, bound):
    limit = LinearLimit.parse(text, NAMES)
    assert (limit.coefficients, limit.bound) == (coefficients, bound)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("A < 1", "exactly one"),
        ("0 <= A <= 1", "exactly one"),
        ("A * B <= 1", "not linear"),
        ("1 / A <= 1", "not linear"),
        ("A**2 <= 1", "out of place"),
        ("A / 0 <= 1", "divided by 0"),
        ("a <= 1", "Did you mean 'A'"),
        ("A + <= 1", "ends too soon"),
        ("A <= A", "no parameter"),
        ("A <= 1e999", "too large"),
    ],
)
def test_bad_limits_name_the_cause(text, cause):
    with pytest.raises(UserError, match=cause):
        LinearLimit.parse(text, NAMES)


@settings(derandomize=True, deadline=None, max_examples=60)
@given(st.floats(1e-9, 1e9), st.floats(1.001, 1e6), st.booleans(), st.floats(0, 1))
def test_the_unit_map_inverts_and_stays_in_range(low, ratio, log, unit):
    space = Space({"x": Parameter(low, low * ratio, log=log)})
    first, point, last = space.from_unit([[0], [unit], [1]])
    assert low == first["x"] <= point["x"] <= last["x"] == low * ratio
    assert space.to_unit([point])[0, 0] == pytest.approx(unit, abs=1e-9)


@pytest.mark.parametrize(
    ("parameters", "constraints", "cause"),
    [
        ({}, (), "at least one"),
        ({"x": (1, 1)}, (), "'x': low"),
        ({"x": (0, np.inf)}, (), "finite"),
        ({"x": 3}, (), "low, high"),
        ({"x": {"low": 0, "high": 1, "log": True}}, (), "log scale"),
        ({"x": {"low": 0, "high": 1.5, "integer": True}}, (), "whole numbers"),
        (MIXED, ["A + B <= 0.5"], "no room"),
        (MIXED, ["B >= 1.2", "B <= 1.8"], "no room"),
        (MIXED, ["A <= 3", "A >= 3"], "no room"),
    ],
)
def test_bad_spaces_name_the_cause(parameters, constraints, cause):
    with pytest.raises(UserError, match=cause):
        Space(parameters, constraints)


def test_maxpro_criterion_by_hand():
    rows = [(4, 5, 4), (3, 1, 3), (5, 2, 1), (2, 3, 5), (1, 4, 2)]
    assert maxpro_criterion(rows) == pytest.approx(0.3561056)


@pytest.mark.parametrize(("n", "d", "sfdesign", "seeds"), [(20, 2, 25.65, 7), (50, 5, 26.90, 1)])
@pytest.mark.slow
def test_maxpro_is_as_good_as_sfdesign(n, d, sfdesign, seeds):
    assert np.median([maxpro_criterion(maxpro(n, d, s)) for s in range(seeds)]) < 1.02 * sfdesign


@pytest.mark.parametrize("make", [lhs, maxpro])
@pytest.mark.parametrize(("n", "d"), [(0, 2), (1, 3), (2, 1), (7, 1), (3, 40)])
@pytest.mark.slow
def test_designs_of_any_shape_are_seeded(make, n, d):
    design = make(n, d, seed=3)
    assert design.shape == (n, d)
    assert ((design >= 0) & (design <= 1)).all()
    assert np.array_equal(design, make(n, d, seed=3))


def test_lhs_has_a_point_in_every_slice():
    assert (np.arange(9) == np.sort((lhs(9, 3) * 9).astype(int), axis=0).T).all()


@pytest.mark.parametrize("method", ["maxpro", "lhs"])
def test_designs_keep_to_types_scales_and_limits(method):
    points = initial_design(Space(MIXED, ["A + 2*B <= 10"]), 24, method)
    assert all(p["A"] + 2 * p["B"] <= 10 and type(p["B"]) is int for p in points)
    assert len({tuple(p.values()) for p in points}) == 24
    assert 0.01 < np.median([p["C"] for p in points]) < 0.1


def test_a_design_spreads_through_a_sliver():
    space = Space({"x": (0, 1), "y": (0, 1)}, ["x - y <= 1e-5", "y - x <= 1e-5"])
    unit = space.to_unit(initial_design(space, 10))
    assert np.abs(unit[:, 0] - unit[:, 1]).max() <= 1e-5
    assert np.ptp(unit[:, 0]) > 0.8


def test_a_design_fills_the_gap_around_earlier_runs():
    space = Space({"x": (0, 1), "y": (0, 1)})
    earlier = space.from_unit(lhs(15, 2) * [0.5, 1]) * 2
    assert sum(p["x"] > 0.5 for p in initial_design(space, 10, existing=earlier)) >= 9


def test_a_design_takes_a_whole_grid_and_no_more():
    space = Space(dict.fromkeys("ab", Parameter(0, 2, integer=True)))
    assert len({tuple(p.values()) for p in initial_design(space, 9)}) == 9
    with pytest.raises(UserError, match="untried"):
        initial_design(space, 10)


def test_spread_by_hand():
    assert space_filling([[0.2], [0.8]]) == pytest.approx((0.3, 0.13), abs=1e-5)
    centre = (np.sqrt(0.5), (np.sqrt(2) + np.arcsinh(1)) / 6)
    assert space_filling([[0.5, 0.5]]) == pytest.approx(centre, abs=1e-4)
    assert spread_order(np.array([[0.1], [0.0], [0.5], [1.0]]), first=1) == [1, 3, 2, 0]


@pytest.mark.parametrize(
    ("settings", "values", "expected"),
    [
        ({}, [1, 1.9, 2, np.nan, -np.inf], [1, 1, 0, 0, 0]),
        ({"lower_bound": 0}, [0.5, 1], [1, 0]),
        ({"goal": "maximize"}, [1, 1.9, 2], [0, 1, 1]),
        ({"goal": "maximize", "upper_bound": 3}, [2, 2.5], [0, 1]),
        ({"goal": "target", "target": 8, "lower_bound": 0}, [7.1, 8.9, 8.91], [1, 1, 0]),
        ({}, [np.nan], [0]),
    ],
)
def test_tolerable(settings, values, expected):
    assert Goal(epsilon=0.9, **settings).tolerable(values).tolist() == expected


def test_a_run_over_a_limit_neither_counts_nor_sets_the_level():
    goal = Goal(epsilon=1, limits={"NOx": (None, 2)})
    outputs = [{"NOx": 3}, {"NOx": 2}, {}, {"NOx": 0}]
    assert goal.tolerable([0, 5, 5, 6], outputs).tolist() == [False, True, False, True]
