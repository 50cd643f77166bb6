import numpy as np
import pytest

from edu.problems import get_problem, rover


def steady(dx, dy):
    low, high = rover.STEP_RANGE
    return (np.tile([dx, dy], (1, 6)) / 6 - low) / (high - low)


def test_costs_worked_by_hand():
    problem = get_problem("rover")
    assert problem(steady(0, 0)) == pytest.approx(100 * 0.7 * 2**0.5 - 5)
    # The straight line to the goal crosses the three blocks, and is on a road only between them.
    length = 0.7 * 2**0.5
    assert 0.65 * 30 * length - 5 < problem(steady(0.7, 0.7)) < 30 * length - 5
    assert problem.region_of(steady(0.7, 0.7)).tolist() == [-1]


def test_sides_worked_by_hand():
    staircase = [[0.05, 0.05], [0.05, 0.3], [0.7, 0.3], [0.7, 0.7]]
    doubling_back = [[0.05, 0.05], [0.05, 0.7], [0.5, 0.7], [0.1, 0.7]]
    assert rover.sides(np.array([staircase, doubling_back])).tolist() == [[1, 0, 0], [1, 1, 1]]


def test_the_routes_are_distinct_clear_and_as_cheap_as_a_path_can_be():
    problem, best = get_problem("rover"), rover.best_of_each_route()
    assert ((best >= 0) & (best <= 1)).all()
    assert not rover.on_obstacle(rover.paths(best)).any()
    assert problem(best).max() < 0.05 * 0.7 * 2**0.5 - 5 + 0.03
    assert problem.region_of(best).tolist() == list(range(8))


def test_random_runs_are_seldom_tolerable():
    regions = get_problem("rover").region_of(np.random.default_rng(0).random((1000, 12)))
    assert np.mean(regions >= 0) <= 0.005
