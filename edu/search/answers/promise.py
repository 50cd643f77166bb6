"""How much of a table can be promised to be tolerable."""

from itertools import product

import numpy as np

from edu.search.answers.cells import Cells
from edu.search.answers.choosing import choose
from edu.search.answers.prediction import p_tolerable
from edu.search.answers.rating import Costs, Judge
from edu.search.answers.table import VERDICTS, may_be_good
from edu.search.beliefs.beliefs import Beliefs

_MOST_CELLS = 400


def good_share(beliefs: Beliefs, count: int) -> float:
    """Of the reachable cells of a grid over `per`, the share that is good and will be tolerable.

    A cell counts as reachable by the chance that any of its settings is tolerable, so that a part
    of the table about which nothing is known counts against it. The first `count` runs are fine.
    """
    dimension = len(beliefs.space.varied)
    is_tested = beliefs.ok[:count].sum() > dimension and beliefs.ok.sum() >= 5 * dimension
    if not (is_tested and beliefs.is_informed and may_be_good(beliefs)):
        return 0.0  # so few runs cannot show that the surrogate is wrong
    cells = _grid(beliefs, beliefs.goal.per)
    judge = Judge(beliefs, cells.points)
    best = choose(cells, judge, Costs(beliefs, cells.free) if beliefs.goal.prefer else None)
    inside = cells.space.feasible(best)
    chance = p_tolerable(judge, best)
    good = chance >= VERDICTS["good"]
    sides = (1,) if beliefs.goal.target is None else (1, -1)
    reach = np.min([_reach(cells, judge, best, side) for side in sides], axis=0)
    reachable = np.maximum(reach, np.where(good, 1.0, chance))[inside].sum()
    return float(min(chance[inside].sum(), good[inside].sum()) / max(reachable, 1.0))


def _reach(cells: Cells, judge: Judge, start: np.ndarray, side: int) -> np.ndarray:
    """The greatest chance that a setting in each cell is not too high, or for -1 not too low."""

    def chance(trials: np.ndarray, rows: slice) -> np.ndarray:
        return judge.not_beyond(trials, rows, side)

    first = cells.best(chance, cells.spread(judge.beliefs.x, 64))
    first = cells.best(chance, np.stack([first, start], axis=1))
    best = cells.climb(chance, first, np.geomspace(0.1, 0.02, 3))
    return cells.values(chance, best[:, None])[:, 0]


def _grid(beliefs: Beliefs, names: list[str]) -> Cells:
    space = beliefs.space.holding(names)
    varied = [name for name in names if name in space.varied]
    steps = np.linspace(0, 1, int(np.clip(_MOST_CELLS ** (1 / max(len(varied), 1)), 2, 11)))
    shares = np.zeros((len(steps) ** len(varied), space.dimension))
    shares[:, [space.columns([name])[0] for name in varied]] = list(product(*[steps] * len(varied)))
    rng = np.random.default_rng(0)
    points = rng.permutation(np.unique(space.from_uniform(shares), axis=0))[:_MOST_CELLS]
    return Cells(space, points, space.columns(names), rng)
