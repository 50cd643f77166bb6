"""Tables that a controller can interpolate: without holes, and with no steep step."""

from collections.abc import Mapping

import numpy as np
from scipy.sparse import coo_array, diags_array
from scipy.sparse.linalg import spsolve

from edu.arguments import positive
from edu.errors import UserError
from edu.search.answers.cells import Cells, Merit

_SWEEPS = np.geomspace(0.1, 0.004, 24)
_FORBIDDEN = -1e18
_LOST = -3.0  # the merit below which a cell is not good anyway, and must not drag its neighbours


def filled(cells: Cells, best: np.ndarray, pairs: np.ndarray, holes: np.ndarray) -> np.ndarray:
    """Each hole's setting is the mean of its neighbours', unless that breaks a constraint."""
    if holes.all() or not holes.any():
        return best
    size = len(best)
    links = coo_array((np.ones(len(pairs)), pairs.T), (size, size)).tocsr()
    links = links + links.T
    # A slight pull toward the mean of all settles holes that touch no other cell.
    system = (diags_array(links.sum(axis=1) + 1e-9) - links).tocsr()
    known = best[~holes]
    given = links[holes][:, ~holes] @ known + 1e-9 * known.mean(axis=0)
    mended = best.copy()
    mended[holes] = np.reshape(spsolve(system[holes][:, holes], given), given.shape)
    mended = cells.placed(mended[:, None])[:, 0]
    return np.where((holes & cells.space.feasible(mended))[:, None], mended, best)


def smoothed(
    cells: Cells,
    best: np.ndarray,
    pairs: np.ndarray,
    holes: np.ndarray,
    merit: Merit,
    steps: Mapping[str, float],
) -> np.ndarray:
    """The best table that is found whose settings change by no more than `steps` between `pairs`.

    Cells that are no neighbours of one another move in turn, each within what the others allow.
    It starts from the table pressed into the limit, and from a few that are flat.
    """
    space, names = cells.space, list(steps)
    for name, column in zip(names, (space.columns([name]) for name in names), strict=True):
        if len(column) != 1 or space.words[column[0]] or not cells.free[column[0]]:
            raise UserError(
                f"A limit on the step needs a number that the table sets, not '{name}'."
            )
    most = np.array([positive(steps[name], f"The greatest step of {name}") for name in names])
    ends, colours = np.r_[pairs, pairs[:, ::-1]].T, _colours(pairs, len(best))

    def values(points: np.ndarray) -> np.ndarray:
        return np.stack(list(space.settings(points, names).values()), axis=-1).astype(float)

    def room(own: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        low, high = np.full((2, *own.shape), [[[-np.inf]], [[np.inf]]])
        np.maximum.at(low, ends[0], own[ends[1]] - most)
        np.minimum.at(high, ends[0], own[ends[1]] + most)
        return low, high

    def keeps(own: np.ndarray, low: np.ndarray, high: np.ndarray) -> np.ndarray:
        return np.asarray(((own >= low - 1e-10 * most) & (own <= high + 1e-10 * most)).all(axis=-1))

    def moved(points: np.ndarray, to: np.ndarray) -> np.ndarray:
        changes = np.zeros_like(points)
        changes[..., [space.columns([name])[0] for name in names]] = to - values(points)
        return space.shifted(points, changes)

    def worth(trials: np.ndarray, rows: slice) -> np.ndarray:
        near = -np.linalg.norm(trials - best[rows, None], axis=-1)
        own = merit(trials, rows)
        own = np.where(own < _LOST, _LOST - 0.3 * np.log1p(np.abs(own - _LOST)), own)
        return np.where(holes[rows, None], near, own)

    def improved(table: np.ndarray, sizes: np.ndarray) -> np.ndarray:
        for size in sizes:
            for colour in range(colours.max() + 1):
                low, high = (each[:, None] for each in room(values(table)))
                trials = np.concatenate([best[:, None], cells.around(table, size)], axis=1)
                trials = cells.placed(trials)
                trials = cells.placed(moved(trials, values(trials).clip(low, high)))
                trials = np.concatenate([table[:, None], trials], axis=1)
                found = np.where(
                    keeps(values(trials), low, high), cells.values(worth, trials), _FORBIDDEN
                )
                found[:, 0] = np.maximum(found[:, 0], _FORBIDDEN / 2)
                table = trials[np.arange(len(table)), found.argmax(axis=1) * (colours == colour)]
        return table

    if keeps(values(best), *room(values(best))).all():
        return best
    upper = lower = values(best)
    for _ in range(len(best)):  # the nearest tables above and below that keep the limit
        was = upper, lower
        upper, lower = np.maximum(upper, room(upper)[0]), np.minimum(lower, room(lower)[1])
        if np.array_equal(was, (upper, lower)):
            break
    flat = np.quantile(values(best)[~holes | holes.all()], [0.15, 0.5, 0.85], 0, method="nearest")
    starts = [cells.placed(moved(best, to)[:, None])[:, 0] for to in [(upper + lower) / 2, *flat]]
    tables = [improved(x, _SWEEPS[:8]) for x in starts if keeps(values(x), *room(values(x))).all()]
    if not tables:
        raise UserError("The constraints leave no table with such small steps. Allow larger ones.")
    return improved(max(tables, key=lambda x: cells.values(worth, x[:, None]).sum()), _SWEEPS)


def _colours(pairs: np.ndarray, size: int) -> np.ndarray:
    """No two neighbours have the same."""
    colours, earlier = np.zeros(size, dtype=int), [list[int]() for _ in range(size)]
    for first, second in np.sort(pairs, axis=1):
        earlier[second].append(first)
    for cell, others in enumerate(earlier):
        colours[cell] = min({*range(len(others) + 1)} - {*colours[others]})
    return colours
