"""An adaptation of the paper's rover: its cost and tolerance, on a map of our own."""

import json
from functools import cache
from importlib.resources import files

import numpy as np

from edu.problems.base import Problem

START = np.array([0.05, 0.05])
GOAL = np.array([0.75, 0.75])
STEP_RANGE = (-1 / 15, 1 / 3)
OBSTACLES = np.array([(x, y) for x in (0.2, 0.4, 0.6) for y in (0.2, 0.4, 0.6)])
OBSTACLE_SIDE = 0.1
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
    x, y = path[..., 0], path[..., 1]
    hit = np.zeros(x.shape, dtype=bool)
    for centre_x, centre_y in OBSTACLES:
        hit |= (abs(x - centre_x) < OBSTACLE_SIDE / 2) & (abs(y - centre_y) < OBSTACLE_SIDE / 2)
    return hit


def cost(path: np.ndarray) -> np.ndarray:
    rates = 30 * on_obstacle(path) + 0.05
    lengths = np.linalg.norm(np.diff(path, axis=1), axis=-1)
    travel = (0.5 * (rates[:, 1:] + rates[:, :-1]) * lengths).sum(axis=1)
    return 100 * np.linalg.norm(path[:, -1] - GOAL, axis=-1) + travel - 5


def sides(path: np.ndarray) -> np.ndarray:
    """How often each path, continued to the goal, passes above each obstacle's centre.

    Rightward passes count 1 and leftward ones -1. Paths with equal rows take the same route.
    """
    whole = np.concatenate([path, np.broadcast_to(GOAL, (len(path), 1, 2))], axis=1)
    x, y = whole[..., 0], whole[..., 1]
    passes = np.zeros((len(path), len(OBSTACLES)), dtype=int)
    for k, (centre_x, centre_y) in enumerate(OBSTACLES):
        crossings = np.diff((x > centre_x).astype(int), axis=1)
        row, at = np.nonzero(crossings)
        share = (centre_x - x[row, at]) / (x[row, at + 1] - x[row, at])
        above = y[row, at] + share * (y[row, at + 1] - y[row, at]) > centre_y
        np.add.at(passes[:, k], row, crossings[row, at] * above)
    return passes


@cache
def best_of_each_route() -> np.ndarray:
    """One point for each route that reaches the goal untouched, by benchmarks/rover_routes.py."""
    return np.array(json.loads(files(__package__).joinpath("rover_routes.json").read_text()))


class Rover(Problem):
    """Steer past nine obstacles in six steps.

    At the paper's epsilon a path may cross obstacles and stay tolerable, so the regions here
    are routes, not disconnected sets: a path counts for the route whose sides it best matches.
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
        differences = sides(paths(tolerable_points))[:, None] - sides(paths(best_of_each_route()))
        return abs(differences).sum(axis=-1).argmin(axis=1)
