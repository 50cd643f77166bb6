"""Running a search for a table, and scoring that table against the truth."""

import json
from collections.abc import Sequence
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from scipy.optimize import brentq

from edu.problems.calibration import Calibration, Ignition
from edu.search.optimizer import Optimizer


class StandIn(Calibration):
    """The stand-in engine, with scatter of half of epsilon added. A run takes about 0.2 s."""

    bounds, goal = Ignition.bounds, Ignition.goal

    def truth(self, x: np.ndarray) -> np.ndarray:
        from edu.benchmark.engine import ca50

        return ca50([dict(zip(self.bounds, row, strict=True)) for row in x.tolist()])

    def biased(self, x: np.ndarray) -> np.ndarray:
        """Late and stretched, and more so at high speed."""
        return 8 + 1.25 * (self.truth(x) - 8) + 1.5 + 1.5 * self.unit(x)[:, 2]


def search(
    problem: Calibration,
    stages: Sequence[tuple[str, int]],
    seed: int,
    also: Optimizer | None = None,
    **arguments: Any,
) -> Optimizer:
    """Ask and tell each stage, a fidelity and a number of runs. `also` is told the same runs."""
    arguments = {"method": "basket", **problem.goal, **arguments}
    optimizer = Optimizer(problem.bounds, **arguments, seed=seed)
    rng = np.random.default_rng([seed, 3])
    for fidelity, count in stages:
        points = optimizer.ask(count, fidelity=fidelity)
        values = problem.run(points, rng, fidelity)
        for listener in filter(None, (optimizer, also)):
            listener.tell(points, values, fidelity=fidelity)
    return optimizer


def batches(total: int, first: int, size: int = 5, fidelity: str = "fine") -> list[tuple[str, int]]:
    rest = [min(size, total - done) for done in range(first, total, size)]
    return [(fidelity, count) for count in (first, *rest) if count]


def grid(problem: Calibration, steps: int) -> pd.DataFrame:
    axes = [np.linspace(*problem.bounds[name], steps) for name in problem.conditions]
    return pd.DataFrame(list(product(*axes)), columns=problem.conditions)


class Truth:
    """What is possible in each cell of a square grid, and how near a table comes to it.

    `least` is the least value of the second setting that is tolerable; NaN if none is.
    """

    def __init__(self, problem: Calibration, steps: int = 9, cache: Path | None = None) -> None:
        self.problem, self.steps, self.cells = problem, steps, grid(problem, steps)
        if not isinstance(problem, StandIn):
            self.least = np.array([self._least_on_a_grid(cell) for cell in self.cells.to_numpy()])
        elif cache and cache.exists():
            self.least = np.array(json.loads(cache.read_text()))
        else:
            self.least = np.array([self._least_power(cell) for cell in self.cells.to_numpy()])
            if cache:
                cache.write_text(json.dumps(self.least.tolist()))

    def score(self, table: pd.DataFrame, between: bool = True) -> dict[str, float]:
        """Shares that are tolerable: of reachable cells, of good ones, and between good ones."""
        x = table[list(self.problem.bounds)].to_numpy(dtype=float)
        good, reachable = (table["verdict"] == "good").to_numpy(), np.isfinite(self.least)
        hit = np.zeros(len(x), dtype=bool)
        hit[reachable] = self._tolerable(x[reachable])
        square = np.where(good[:, None], x, np.nan).reshape(self.steps, self.steps, -1)
        halves = [(square[1:] + square[:-1]) / 2, (square[:, 1:] + square[:, :-1]) / 2]
        midway = np.vstack([half.reshape(-1, x.shape[1]) for half in halves])
        midway = midway[np.isfinite(midway).all(axis=1) & between]
        return {
            "on_target": _mean(hit[reachable]),
            "excess": _mean(np.maximum(x[:, 1] - self.least, 0)[reachable]),
            "rated_good": _mean(good[reachable]),
            "good_on_target": _mean(hit[good]),
            "midway_on_target": _mean(self._tolerable(midway)),
        }

    def _tolerable(self, x: np.ndarray) -> np.ndarray:
        goal, values = self.problem.goal, self.problem.truth(x)
        if "target" in goal:
            return np.abs(values - goal["target"]) <= goal["epsilon"]
        best = [np.nanmin(self.problem.truth(self._settings(cell, 61))) for cell in x[:, 2:]]
        return values <= np.array(best) + goal["epsilon"]

    def _settings(self, cell: np.ndarray, steps: int) -> np.ndarray:
        axes = np.linspace(self.problem.low[:2], self.problem.high[:2], steps).T
        settings = np.stack(np.meshgrid(*axes), axis=-1).reshape(-1, 2)
        return np.c_[settings, np.tile(cell, (len(settings), 1))]

    def _least_on_a_grid(self, cell: np.ndarray) -> float:
        x, goal = self._settings(cell, 141), self.problem.goal
        values = self.problem.truth(x)
        misses = np.abs(values - goal.get("target", np.nanmin(values, initial=np.inf)))
        return float(np.fmin.reduce(x[misses <= goal["epsilon"], 1], initial=np.nan))

    def _least_power(self, cell: np.ndarray) -> float:
        """The stand-in burns earlier with more power, and is never too early at the latest SOI."""
        goal = self.problem.goal

        def lateness(power: float) -> float:
            least = 100.0
            for soi in (-25.0, -22.5, -20.0, -17.5):
                value = self.problem.truth(np.array([[soi, power, *cell]]))[0]
                if not value - goal["target"] - goal["epsilon"] < least:
                    break
                least = value - goal["target"] - goal["epsilon"]
            return least

        if lateness(0.0) <= 0:
            return 0.0
        return np.nan if lateness(70.0) > 0 else float(brentq(lateness, 0, 70, xtol=0.2))


def _mean(values: np.ndarray) -> float:
    return float(values.mean()) if len(values) else np.nan
