"""How much of a table can be promised to be tolerable."""

from itertools import product

import numpy as np

from edu.search.calibration.cells import Cells
from edu.search.calibration.choosing import choose
from edu.search.calibration.rating import Costs, Judge
from edu.search.calibration.table import VERDICTS
from edu.search.state import Search

_MOST_CELLS = 400


def good_share(search: Search, fine_runs: int) -> float:
    """Of the reachable cells of a grid over `per`, the share that is good and will be tolerable.

    A cell counts as reachable by the chance that any of its settings is tolerable, so that a part
    of the table about which nothing is known counts against it.
    """
    dimension = len(search.space.varied)
    if fine_runs <= dimension or search.ok.sum() < 5 * dimension or not search.is_informed:
        return 0.0  # so few runs cannot show that the surrogate is wrong
    cells = _grid(search, search.goal.per)
    judge = Judge(search, cells.points)
    best = choose(cells, judge, Costs(search, cells.free) if search.goal.prefer else None)
    inside = cells.space.feasible(best)
    good = judge.rate(best[:, None]).chance[:, 0] >= VERDICTS["good"]
    # Errors are alike in neighbouring cells and do not average out. With few runs the surrogate
    # may also have the wrong length scales, and a rule that is tried often stops on such luck.
    judge = Judge(search, cells.points, distrust=1.25 + 6 * dimension / search.ok.sum())
    chance = judge.rate(best[:, None]).chance[:, 0]
    sides = (1,) if search.goal.target is None else (1, -1)
    reach = np.min([_reach(cells, judge, best, side) for side in sides], axis=0)
    reachable = np.maximum(reach, np.where(good, 1.0, chance))[inside].sum()
    return float(min(chance[inside].sum(), good[inside].sum()) / max(reachable, 1.0))


def _reach(cells: Cells, judge: Judge, start: np.ndarray, side: int) -> np.ndarray:
    """The greatest chance that a setting in each cell is not too high, or for -1 not too low."""

    def chance(trials: np.ndarray, rows: slice) -> np.ndarray:
        return judge.not_beyond(trials, rows, side)

    first = cells.best(chance, cells.spread(judge.search.x, 64))
    first = cells.best(chance, np.stack([first, start], axis=1))
    best = cells.climb(chance, first, np.geomspace(0.1, 0.02, 3))
    return cells.values(chance, best[:, None])[:, 0]


def _grid(search: Search, names: list[str]) -> Cells:
    space = search.space.holding(names)
    varied = [name for name in names if name in space.varied]
    steps = np.linspace(0, 1, int(np.clip(_MOST_CELLS ** (1 / max(len(varied), 1)), 2, 11)))
    shares = np.zeros((len(steps) ** len(varied), space.dimension))
    shares[:, [space.columns([name])[0] for name in varied]] = list(product(*[steps] * len(varied)))
    rng = np.random.default_rng(0)
    points = rng.permutation(np.unique(space.from_uniform(shares), axis=0))[:_MOST_CELLS]
    return Cells(space, points, space.columns(names), rng)
