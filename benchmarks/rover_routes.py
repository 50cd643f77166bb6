"""Find the rover's routes by brute force, and write edu/problems/rover_routes.json.

Random paths that end on the goal are sorted by the side on which they pass each obstacle. The
cheapest of each sort are then improved within their sort. A sort is a route if its best path
touches no obstacle and is at most a quarter longer than the shortest.

    python benchmarks/rover_routes.py
"""

import json
from collections import defaultdict
from pathlib import Path

import numpy as np
from rich.progress import track

from edu.problems import rover

DRAWS = 1_000_000
COARSE = 100  # samples along a path while screening
PROMISING = -3.5  # a cost that allows half a crossing of an obstacle
RESTARTS = 5
LONGEST = 1.25  # times the shortest route
LOW, HIGH = rover.STEP_RANGE
STEP_TOTAL = (rover.GOAL - rover.START - 6 * LOW) / (HIGH - LOW)


def ending_on_goal(points: np.ndarray) -> np.ndarray:
    """Shift points, within the cube, until their steps add up to the goal."""
    steps = points.reshape(-1, 6, 2).clip(0, 1)
    excess = steps.sum(axis=1, keepdims=True) - STEP_TOTAL
    room = np.where(excess > 0, steps, 1 - steps)
    return (steps - excess * room / room.sum(axis=1, keepdims=True)).reshape(-1, 12)


def promising_sorts(rng: np.random.Generator) -> dict[tuple, np.ndarray]:
    """The cheapest few draws of each sort that has a draw clear, or nearly, of all obstacles."""
    drawn = defaultdict(list)
    for _ in track(range(DRAWS // 1000), "Drawing paths"):
        # Outer routes need extreme steps, so the draws favour the ends of the range.
        points = ending_on_goal(rng.beta(0.5, 0.5, (1000, 12)))
        path = rover.paths(points, COARSE)
        sorts = map(tuple, rover.sides(path).tolist())
        for sort, cost, point in zip(sorts, rover.cost(path), points, strict=True):
            if cost < PROMISING:
                drawn[sort].append((cost, point.tolist()))
    return {
        sort: np.array([point for _, point in sorted(draws)[:RESTARTS]])
        for sort, draws in drawn.items()
    }


def improve(starts: np.ndarray, sort: tuple, rng: np.random.Generator) -> np.ndarray:
    """The best point that random local searches from `starts` find within the sort."""
    ends = []
    for point in starts:
        for spread in np.geomspace(0.2, 0.002, 100):
            trials = np.vstack([point, ending_on_goal(rng.normal(point, spread, (15, 12)))])
            path = rover.paths(trials)
            same_sort = (rover.sides(path) == sort).all(axis=1)
            point = trials[np.where(same_sort, rover.cost(path), np.inf).argmin()]
        ends.append(point)
    return ends[rover.cost(rover.paths(np.array(ends))).argmin()]


def main() -> None:
    rng = np.random.default_rng(0)
    sorts = promising_sorts(rng)
    best = np.array([improve(sorts[sort], sort, rng) for sort in track(sorts, "Improving")])
    best = best[np.argsort(rover.cost(rover.paths(best)))].round(8)
    path = rover.paths(best)
    lengths = np.linalg.norm(np.diff(path, axis=1), axis=-1).sum(axis=1)
    clear = ~rover.on_obstacle(path).any(axis=1)
    routes = clear & (lengths <= LONGEST * lengths[clear].min())
    for sort, length, is_clear, is_route in zip(
        rover.sides(path), lengths, clear, routes, strict=True
    ):
        print(sort, f"{length:.3f}", "route" if is_route else "detour" if is_clear else "blocked")
    rows = ",\n".join(json.dumps(point) for point in best[routes].tolist())
    Path(rover.__file__).with_name("rover_routes.json").write_text(f"[\n{rows}\n]\n")


if __name__ == "__main__":
    main()
