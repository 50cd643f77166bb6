"""Initial designs: maximum projection (Joseph, Gul and Ba, 2015) and Latin hypercube."""

import math
import sys
import warnings
from collections.abc import Callable, Mapping
from importlib import import_module
from itertools import compress, product
from typing import Any

import numpy as np

from edu.arguments import whole
from edu.errors import UserError, suggestion
from edu.space.space import Point, Space, is_new

DESIGNS = ("maxpro", "lhs")
GRID_STEPS, MOST_RUNS = 5, 5000
# The geometric mean of a squared gap between uniform numbers. Dividing by it keeps products of
# many gaps within floating point.
_TYPICAL_SQUARE = np.exp(-3.0)


def initial_design(
    space: Space, size: int, method: str = "maxpro", seed: int = 0, existing: Any = None
) -> list[Point]:
    """`size` distinct feasible points, which fill the gaps around the `existing` ones."""
    if method not in DESIGNS:
        raise UserError(f"Unknown design {method!r}. {suggestion(method, DESIGNS)}")
    taken = space.to_unit([] if existing is None else existing)
    return space.from_unit(unit_design(space, size, method, seed, taken))


def grid(space: Space, steps: Mapping[str, int]) -> list[Point]:
    """Every combination of so many values of each range, and of all listed ones, that keeps to
    the constraints. A parameter that an equality settles follows from the others."""
    space.columns(steps)
    levels = {}
    for name, span in space.parameters.items():
        spaced = np.geomspace if span.log else np.linspace
        values = [
            float(f"{x:.12g}")
            for x in spaced(span.low, span.high, min(steps.get(name, GRID_STEPS), 10**6))
        ]
        if span.step:
            values = [
                span.choices[round(x)] for x in np.linspace(0, len(span.choices) - 1, len(values))
            ]
        own = values if span.step or not span.choices else span.choices
        is_settled = bool({*space.axes[name].columns} & {*space.dependent})
        levels[name] = [*dict.fromkeys((round(float(x)) for x in own) if span.integer else own)][
            : 1 if is_settled else None
        ]
    if (size := math.prod(map(len, levels.values()))) > MOST_RUNS:
        counts = " x ".join(str(len(each)) for each in levels.values() if len(each) > 1)
        raise UserError(
            f"design: the grid has {size:,} settings ({counts}), and a campaign takes at most "
            f"{MOST_RUNS:,}. Lower `steps`, or fill the space with `method: maxpro`."
        )
    points = [dict(zip(levels, each, strict=True)) for each in product(*levels.values())]
    unit = space.snap(space.to_unit(points))
    for name in (n for n in space.varied if space.axes[n].columns[0] in space.dependent):
        for point, settled in zip(points, space.from_unit(unit), strict=True):
            point[name] = settled[name]
    if not (is_kept := space.feasible(unit) if space.dependent else space.contains(unit)).any():
        raise UserError("design: no setting of the grid keeps to the constraints. Raise `steps`.")
    return list(compress(points, is_kept))


def unit_design(space: Space, size: int, method: str, seed: int, taken: np.ndarray) -> np.ndarray:
    if whole(size, "The design's size") == 0:
        return taken[:0]
    rng = np.random.default_rng(whole(seed, "seed"))
    if len(taken) or (space.constraints and method == "maxpro"):
        return fill_gaps(space, size, taken, rng)
    make = maxpro if method == "maxpro" else lhs
    uniform = np.zeros((size, space.dimension))
    firsts = [space.axes[name].columns[0] for name in space.varied]
    uniform[:, firsts] = make(size, len(firsts), seed)
    points = space.from_uniform(uniform)
    points = points[np.sort(np.unique(points, axis=0, return_index=True)[1])]
    points = points[space.feasible(points)]
    return np.vstack([points, fill_gaps(space, size - len(points), points, rng)])


def lhs(n: int, d: int, seed: int = 0) -> np.ndarray:
    """A random Latin hypercube of n points in the unit cube of dimension d."""
    n, d, seed = whole(n, "n"), whole(d, "d", 1), whole(seed, "seed")
    if n == 0:
        return np.empty((0, d))
    with warnings.catch_warnings(action="ignore", category=DeprecationWarning):  # pyDOE2's `imp`
        doe = import_module("pyDOE2" if sys.version_info < (3, 12) else "pyDOE3")
    return doe.lhs(d, samples=n, random_state=np.random.RandomState(seed % 2**32))


def maxpro(n: int, d: int, seed: int = 0) -> np.ndarray:
    """A maximum projection design of n points in the unit cube of dimension d."""
    n, d = whole(n, "n"), whole(d, "d", 1)
    rng = np.random.default_rng(whole(seed, "seed"))
    levels = np.tile((np.arange(n)[:, None] + 0.5) / max(n, 1), d)
    design = rng.permuted(levels, axis=0)
    if n < 2:
        return design
    # Polishing moves the levels outward, which changes the best order, so the two alternate.
    steps = min(25 * n * d, 4000)
    best = design = _polish(design)
    for _ in range(3 if n <= 100 else 1):
        design = _polish(_anneal(design, steps, rng))
        best = min(best, design, key=maxpro_criterion)
    return best


def maxpro_criterion(design: Any) -> float:
    """[mean over pairs of 1 / prod_k (x_ik - x_jk)^2]^(1/d); smaller is better."""
    design = np.asarray(design, dtype=float)
    n, d = design.shape
    return float((_crowding(design).sum() / (n * (n - 1))) ** (1 / d) / _TYPICAL_SQUARE)


def fill_gaps(
    space: Space,
    size: int,
    taken: np.ndarray,
    rng: np.random.Generator,
    prefer: Callable[[np.ndarray], np.ndarray] | None = None,
) -> np.ndarray:
    """New feasible points, exchanged one by one to lower the MaxPro criterion of the whole."""
    if size == 0:
        return taken[:0]
    pool = rng.permutation(_untried(space, size, taken, rng))
    if len(pool) < size:
        raise UserError(
            f"Only {len(pool)} untried settings are left, and {size} were asked for. "
            "Lower the budget or widen a range."
        )
    if prefer and (preferred := prefer(pool)).sum() >= size:
        pool = pool[preferred]
    # Discrete values must be shared, and so may earlier runs': a tie costs much, not infinitely.
    ties = np.maximum(_ties(space), 0.25 / (size + len(taken)))

    def crowding(point: np.ndarray) -> np.ndarray:
        return -2 * np.log(np.abs(pool - point) + ties).sum(axis=1)

    fixed = np.full(len(pool), -np.inf)
    for point in taken:
        fixed = np.logaddexp(fixed, crowding(point))
    scale = -space.dimension * np.log(_TYPICAL_SQUARE)
    total = np.exp(fixed - scale)
    chosen: list[int] = []
    for turn in range(4 * size):
        if turn >= size:
            total -= np.exp(crowding(pool[chosen.pop(0)]) - scale)
        cost = total.copy()
        cost[chosen] = np.inf
        chosen.append(int(cost.argmin()))
        total += np.exp(crowding(pool[chosen[-1]]) - scale)
    return pool[chosen]


def settings_left(space: Space, most: int, taken: np.ndarray) -> int:
    """How many settings are not yet `taken`, counting up to `most`."""
    return min(most, len(_untried(space, most, taken, np.random.default_rng(0))))


def _untried(space: Space, size: int, taken: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Distinct new points to choose `size` from. They are fewer only if no more are left."""
    pool = np.unique(space.sample(4000 + 10 * size, rng), axis=0)
    pool = pool[is_new(pool, taken)]
    if len(pool) < size and (every := space.every_setting()) is not None:
        return every[is_new(every, taken)]
    return pool


def _ties(space: Space) -> np.ndarray:
    """The gap that a tie counts as in each column (Joseph, Gul and Ba, 2020)."""
    ties = np.where(space.integer, 1 / (space.high - space.low + 1), 0.0)
    for axis in space.axes.values():
        if count := len(axis.choices):
            # Two words differ in two columns, which share the effect of one.
            ties[axis.columns] = 1 / (count if len(axis.columns) < 2 else (count + 1) ** 0.5 - 1)
    return ties


def _inverse_squares(column: np.ndarray, rows: np.ndarray) -> np.ndarray:
    squares = (column[rows, None] - column) ** 2
    squares[np.arange(len(rows)), rows] = np.inf
    return _TYPICAL_SQUARE / np.maximum(squares, 1e-14)


def _crowding(design: np.ndarray) -> np.ndarray:
    """The criterion's term for each pair of points, with 0 on the diagonal."""
    rows = np.arange(len(design))
    product = np.ones((len(design), len(design)))
    for column in design.T:
        product *= _inverse_squares(column, rows)
    return product


def _anneal(design: np.ndarray, steps: int, rng: np.random.Generator) -> np.ndarray:
    """Swap within columns. Each step weighs all swaps among up to 64 rows and draws one."""
    design = design.copy()
    n, d = design.shape
    pairs = _crowding(design)
    total = pairs.sum() / 2
    best, least = design.copy(), total
    for step, heat in enumerate(np.geomspace(0.3, 0.02, steps) / n):
        column = design[:, step % d]
        rows = np.arange(n) if n <= 64 else rng.choice(n, 64, replace=False)
        own = _inverse_squares(column, rows)
        others = pairs[rows] / np.maximum(own, 1e-300)
        crossed = others @ own.T
        half = crossed - crossed.diagonal()[:, None] + pairs[rows][:, rows]
        change = half + half.T
        excess = (change - change.min()) / (heat * total)
        odds = np.exp(-np.minimum(excess, 50)).cumsum()
        i, j = divmod(int(odds.searchsorted(rng.random() * odds[-1])), len(rows))
        if i == j:
            continue
        moved = rows[[i, j]]
        column[moved] = column[moved[::-1]]
        squares = (design[moved, None] - design) ** 2 / _TYPICAL_SQUARE
        squares[[0, 1], moved] = np.inf
        pairs[moved] = 1 / np.maximum(squares, 1e-14).prod(axis=2)
        pairs[:, moved] = pairs[moved].T
        total = pairs.sum() / 2
        if total < least:
            best, least = design.copy(), total
    return best


def _polish(design: np.ndarray) -> np.ndarray:
    from scipy.optimize import minimize

    n, d = design.shape

    # The variables are n times the coordinates, so that the first step is short of a neighbour.
    def log_criterion(flat: np.ndarray) -> tuple[float, np.ndarray]:
        points = flat.reshape(n, d) / n
        pairs = _crowding(points)
        slopes = []
        for column in points.T:
            gaps = column[:, None] - column
            slopes.append((pairs / np.where(gaps == 0, np.inf, gaps)).sum(axis=1))
        return np.log(pairs.sum()), -4 * np.column_stack(slopes).ravel() / (n * pairs.sum())

    result = minimize(
        log_criterion,
        n * design.ravel(),
        jac=True,
        method="L-BFGS-B",
        bounds=[(0, n)] * design.size,
        options={"maxiter": 150 if n <= 200 else 20},
    )
    return result.x.reshape(n, d) / n
