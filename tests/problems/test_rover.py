from itertools import combinations_with_replacement

import numpy as np
import pytest

from edu.problems import get_problem, rover


def steady(dx, dy):
    low, high = rover.STEP_RANGE
    return (np.tile([dx, dy], (1, 6)) / 6 - low) / (high - low)


def test_costs_worked_by_hand():
    problem = get_problem("rover")
    assert problem(steady(0, 0)) == pytest.approx(100 * 0.7 * 2**0.5 - 5)
    assert problem(steady(0.7, 0)) == pytest.approx(70 + 0.05 * 0.7 - 5)
    # The straight line to the goal crosses three obstacles from corner to corner.
    assert problem(steady(0.7, 0.7)) == pytest.approx((9 + 0.035) * 2**0.5 - 5, abs=0.1)


def test_sides_worked_by_hand():
    staircase = [[0.05, 0.05], [0.05, 0.3], [0.5, 0.3], [0.5, 0.7]]
    doubling_back = [[0.05, 0.05], [0.05, 0.7], [0.3, 0.7], [0.1, 0.7]]
    assert rover.sides(np.array([staircase, doubling_back])).tolist() == [
        [1, 0, 0, 1, 0, 0, 1, 1, 1],
        [1, 1, 1, 1, 1, 1, 1, 1, 1],
    ]


def test_stored_routes_are_distinct_clear_and_near_optimal():
    problem, best = get_problem("rover"), rover.best_of_each_route()
    assert ((best >= 0) & (best <= 1)).all()
    assert not rover.on_obstacle(rover.paths(best)).any()
    assert problem(best).max() < problem.minimum + 0.1
    assert problem.region_of(best).tolist() == list(range(problem.region_count))
    assert problem.region_of(steady(0, 0)).tolist() == [-1]


def test_every_staircase_through_the_grid_is_a_route():
    heights = rover.sides(rover.paths(rover.best_of_each_route())).reshape(-1, 3, 3).sum(axis=2)
    assert set(combinations_with_replacement(range(4), 3)) <= set(map(tuple, heights))
