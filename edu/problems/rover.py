"""An adaptation of the paper's rover: its cost and tolerance, on a map of our own."""

from functools import cache
from itertools import product
from typing import TYPE_CHECKING

import numpy as np

from edu.problems.base import Problem, binary_number

if TYPE_CHECKING:
    from scipy.spatial import KDTree

START = np.array([0.05, 0.05])
GOAL = np.array([0.75, 0.75])
STEP_RANGE = (-1 / 15, 1 / 3)
BLOCK = 0.7 / 3  # three square blocks stand corner to corner between the start and the goal
CENTRES = START + BLOCK * np.array([[0.5], [1.5], [2.5]])
ROAD_WIDTH = 0.06  # a road follows each route round them, and all other ground is an obstacle
SAMPLES = 1000


@cache
def _spline_basis(samples: int) -> np.ndarray:
    from scipy.interpolate import CubicSpline

    return CubicSpline(np.arange(7), np.eye(7))(np.linspace(0, 6, samples))


def paths(points: np.ndarray, samples: int = SAMPLES) -> np.ndarray:
    """Cubic splines, (n, samples, 2), from the start through the ends of six steps (dx, dy)."""
    low, high = STEP_RANGE
    steps = low + (high - low) * points.reshape(-1, 6, 2)
    turns = START + np.pad(steps.cumsum(axis=1), ((0, 0), (1, 0), (0, 0)))
    return _spline_basis(samples) @ turns


def on_obstacle(path: np.ndarray) -> np.ndarray:
    return np.isinf(_roads().query(path, distance_upper_bound=ROAD_WIDTH / 2)[0])


@cache
def _roads() -> "KDTree":
    from scipy.spatial import KDTree

    return KDTree(paths(best_of_each_route(), 400).reshape(-1, 2))


def cost(path: np.ndarray) -> np.ndarray:
    rates = 30 * on_obstacle(path) + 0.05
    lengths = np.linalg.norm(np.diff(path, axis=1), axis=-1)
    travel = (0.5 * (rates[:, 1:] + rates[:, :-1]) * lengths).sum(axis=1)
    return 100 * np.linalg.norm(path[:, -1] - GOAL, axis=-1) + travel - 5


def sides(path: np.ndarray) -> np.ndarray:
    """How often each path, continued to the goal, passes above each block's centre.

    Rightward passes count 1 and leftward ones -1. Paths with equal rows take the same route.
    """
    whole = np.concatenate([path, np.broadcast_to(GOAL, (len(path), 1, 2))], axis=1)
    x, y = whole[..., 0], whole[..., 1]
    passes = np.zeros((len(path), len(CENTRES)), dtype=int)
    for k, (centre_x, centre_y) in enumerate(CENTRES):
        crossings = np.diff((x > centre_x).astype(int), axis=1)
        row, at = np.nonzero(crossings)
        share = (centre_x - x[row, at]) / (x[row, at + 1] - x[row, at])
        above = y[row, at] + share * (y[row, at + 1] - y[row, at]) > centre_y
        np.add.at(passes[:, k], row, crossings[row, at] * above)
    return passes


@cache
def best_of_each_route() -> np.ndarray:
    """For each route, a point whose path turns at the blocks' corners and ends at the goal."""
    up_first = np.array([[0, BLOCK], [BLOCK, 0]])
    ways = product((up_first[::-1], up_first), repeat=len(CENTRES))
    low, high = STEP_RANGE
    return (np.array([np.ravel(way[::-1]) for way in ways]) - low) / (high - low)


class Rover(Problem):
    """Steer past three blocks in six steps, on either side of each: eight routes, as in the paper.

    At the paper's epsilon a path may cross a block or two and stay tolerable, so the regions here
    are routes, not disconnected sets: a path counts for the sides on which it passes the centres.
    The minimum is that of `best_of_each_route`; no path can be cheaper by more than 0.03.
    """

    name = "rover"
    epsilon = 17.0

    @property
    def minimum(self) -> float:
        return float(self(best_of_each_route()).min())

    @property
    def region_count(self) -> int:
        return len(best_of_each_route())

    def _values(self, points: np.ndarray) -> np.ndarray:
        chunks = np.array_split(points, 1 + len(points) // 200)
        return np.concatenate([cost(paths(chunk)) for chunk in chunks])

    def _regions(self, tolerable_points: np.ndarray) -> np.ndarray:
        return binary_number(sides(paths(tolerable_points)) > 0)
