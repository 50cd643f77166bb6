"""The table of settings, with each cell's verdict and the ratings of the points between cells."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd
from scipy.interpolate import RBFInterpolator
from scipy.spatial import KDTree

from edu.errors import UserError
from edu.search.answers.cells import Cells
from edu.search.answers.choosing import Progress, choose, merit_of
from edu.search.answers.prediction import moments, p_tolerable
from edu.search.answers.rating import Costs, Judge
from edu.search.answers.smoothing import filled, smoothed
from edu.search.beliefs.beliefs import Beliefs
from edu.space.space import Space
from edu.space.spread import even_points, spread_order

# Each verdict, and the least chance of being tolerable that earns it.
VERDICTS = {"good": 0.8, "uncertain": 0.5, "no good setting": 0.0}
OUTSIDE = "outside the limits"
_GUIDES = 40


def verdict(chance: float) -> str:
    return next((name for name, least in VERDICTS.items() if chance >= least), OUTSIDE)


def may_be_good(beliefs: Beliefs) -> bool:
    """That a setting is its cell's best is a claim about all the others. Few runs fit a surface
    with no interactions, or a flat one with scatter, and would make it for any setting."""
    return not beliefs.goal.is_relative or beliefs.ok.sum() >= 7 * len(beliefs.space.varied)


def table(
    beliefs: Beliefs,
    given: Any,
    constraints: Iterable[Any],
    progress: Progress | None,
    steps: Mapping[str, float],
    fill: bool,
) -> pd.DataFrame:
    """See `Optimizer.table`."""
    if beliefs.goal.trade_off:
        raise UserError("A table needs one objective. Keep one of pareto's, and limit the others.")
    records = _records(beliefs, given)
    if not beliefs.ok.any():
        raise UserError("No table can be made until a run has succeeded.")
    space, names = beliefs.space, list(records[0]) if records else list(beliefs.goal.per)
    limits = [constraints] if isinstance(constraints, str) else constraints
    space = Space(space.parameters, [*space.constraints, *limits], names)
    rng = np.random.default_rng(0)
    filler = space.from_unit(space.sample(1, rng))[0]
    typed = [filler | record for record in records] or [filler]
    cells = Cells(space, space.to_unit(typed), space.columns(names) if names else [], rng)
    judge = Judge(beliefs, cells.points)
    costs = Costs(beliefs, cells.free) if beliefs.goal.prefer else None
    best = choose(cells, judge, costs, progress)
    more, inside = {}, space.feasible(best)
    links = _neighbours(best[:, ~cells.free], space.words[~cells.free])
    links = links[inside[links].all(axis=1)]
    holes = np.zeros(len(best), dtype=bool)
    if fill or steps:
        chances = p_tolerable(judge, best)
    if fill:
        holes = ~inside | (chances < VERDICTS["uncertain"])
        best, before = filled(cells, best, links, holes), best
        best = np.where(inside[:, None], best, before)
        holes = (best != before).any(axis=1)
    if steps:
        more = {"p_free": chances} | ({"preferred_free": costs.values(best)} if costs else {})
        best = smoothed(cells, best, links, holes, merit_of(judge, costs), steps)
    columns = moments(beliefs, best, beliefs.goal.output) | {
        "p_tolerable": p_tolerable(judge, best),
        "p_run": p_tolerable(judge, best, scatter=True),
        "p_success": np.exp(beliefs.feasibility.log_success(best)),
    }
    if beliefs.box:
        columns["worst"] = beliefs.surrogate.median(best)
    if costs:
        columns["preferred"] = costs.values(best)
        saved = costs.sign * (_usual(cells, judge, costs, best) - columns["preferred"])
        columns["saved"] = np.where(columns["p_tolerable"] < VERDICTS["uncertain"], np.nan, saved)
    inside = space.feasible(best)
    columns = {name: np.where(inside, values, np.nan) for name, values in (columns | more).items()}
    columns |= {"filled": holes} if fill else {}
    most = 1.0 if may_be_good(beliefs) else VERDICTS["uncertain"]
    columns["verdict"] = np.array([verdict(p) for p in np.minimum(columns["p_tolerable"], most)])

    pairs = _halfway(beliefs, best, cells.free, columns["verdict"] == "good")
    columns["p_between"], columns["jump"] = np.full(len(best), np.nan), np.zeros(len(best), bool)
    for end in ("first", "second"):
        np.fmin.at(columns["p_between"], pairs[end].to_numpy(), pairs["p_tolerable"].to_numpy())
        columns["jump"][pairs[end][pairs["jump"]]] = True

    settings = [
        (setting if is_inside else {}) | {n: space.parameters[n].read(cell[n]) for n in names}
        for setting, cell, is_inside in zip(space.from_unit(best), typed, inside, strict=True)
    ]
    frame = pd.DataFrame(settings, columns=space.names)
    for name, values in columns.items():
        frame[f"table_{name}" if name in space.names else name] = values
    frame = frame.iloc[: len(records)]
    return frame.set_axis(given.index) if hasattr(given, "columns") else frame


def between(beliefs: Beliefs, frame: pd.DataFrame, names: Iterable[str]) -> pd.DataFrame:
    """See `Optimizer.between`."""
    space = beliefs.space
    rows = np.flatnonzero(frame[space.names].notna().all(axis=1))
    free = ~np.isin(np.arange(space.dimension), space.columns(names))
    good = frame["table_verdict" if "verdict" in space.names else "verdict"].to_numpy() == "good"
    pairs = _halfway(beliefs, space.to_unit(frame.iloc[rows]), free, good[rows])
    return pairs.assign(first=rows[pairs["first"]], second=rows[pairs["second"]])


def _halfway(
    beliefs: Beliefs, points: np.ndarray, free: np.ndarray, good: np.ndarray
) -> pd.DataFrame:
    """For each two neighbouring cells that are both good, the rating of the point halfway."""
    first, second = _neighbours(points[:, ~free], beliefs.space.words[~free]).T
    first, second = (each[good[first] & good[second]] for each in (first, second))
    chance = np.empty(0)
    if len(first):
        halfway = (points[first] + points[second]) / 2
        halfway = np.where(free & beliefs.space.discrete, beliefs.space.snap(halfway), halfway)
        chance = p_tolerable(Judge(beliefs, halfway), halfway)
    switches = (points[first] != points[second])[:, beliefs.space.words].any(axis=1)
    jump = switches | (chance < VERDICTS["uncertain"])
    return pd.DataFrame({"first": first, "second": second, "p_tolerable": chance, "jump": jump})


def _usual(cells: Cells, judge: Judge, costs: Costs, best: np.ndarray) -> np.ndarray:
    """The preferred quantity's mean over each cell's tolerable settings.

    It takes many even samples to show no pattern of their own, so a few cells stand for all, but
    for those whose own choice is least like theirs.
    """
    chosen = costs.values(best)
    if len(cells) <= _GUIDES:
        return _sampled(cells, np.arange(len(cells)), judge, costs, chosen)[0]

    def sampled(rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        return _sampled(cells, rows, Judge(judge.beliefs, cells.points[rows]), costs, chosen)

    guides = np.array(spread_order(cells.places, 0, _GUIDES))
    means, weights = sampled(guides)
    if not (known := np.isfinite(means)).any():
        return np.full(len(cells), np.nan)
    both, doubts = np.c_[means, chosen[guides]][known], 0.1 / (weights[known] + 1e-6)
    spread = RBFInterpolator(cells.places[guides[known]], both, smoothing=doubts, kernel="linear")
    usual, expected = spread(cells.places).T
    unlike = np.argsort(-abs(chosen - expected))[: _GUIDES // 2]
    usual[unlike] = sampled(unlike)[0]
    return usual


def _sampled(
    cells: Cells, rows: np.ndarray, judge: Judge, costs: Costs, chosen: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """`_usual` for these rows, and how many samples it rests on. The judge is of these alone."""
    space = cells.space
    some = Cells(space, cells.points[rows], np.flatnonzero(~cells.free).tolist(), cells.rng)
    uniform = np.zeros((1024, space.dimension))
    uniform[:, cells.free] = even_points(max(cells.free.sum(), 1), 10)[:, : cells.free.sum()]
    settings = space.from_uniform(uniform)
    chances = some.values(lambda trials, rows: judge.rate(trials, rows).chance, settings)
    values = some.values(lambda trials, rows: costs.values(trials), settings)
    weights = np.where(np.isfinite(values), chances.clip(0), 0)
    # The chosen setting counts too, since few others may be tolerable.
    total = (weights * np.nan_to_num(values)).sum(axis=1) + 0.1 * chosen[rows]
    return total / (weights.sum(axis=1) + 0.1), weights.sum(axis=1)


def _neighbours(places: np.ndarray, words: np.ndarray) -> np.ndarray:
    """Pairs of rows (n, 2) that are adjacent along one number; else a row and its nearest."""
    pairs = [np.empty((0, 2), dtype=int)]
    for column in np.flatnonzero(~words):
        others = np.delete(places, column, axis=1)
        order = np.lexsort([places[:, column], *others.T])
        in_line = (others[order[1:]] == others[order[:-1]]).all(axis=1)
        pairs.append(np.c_[order[:-1], order[1:]][in_line])
    lonely = np.setdiff1d(np.arange(len(places)), np.concatenate(pairs))
    if len(lonely) and len(places) > 1 and not words.all():
        nearest = KDTree(places).query(places[lonely], 2)[1][:, 1]
        alike = (places[lonely] == places[nearest])[:, words].all(axis=1)
        pairs.append(np.c_[lonely, nearest][alike])
    return np.unique(np.sort(np.concatenate(pairs), axis=1), axis=0)


def _records(beliefs: Beliefs, given: Any) -> list[dict[str, Any]]:
    try:
        rows = given.to_dict("records") if hasattr(given, "columns") else given
        records = [dict(row.items()) for row in rows]
    except (TypeError, AttributeError):
        raise UserError("Give the cells as a list of dicts, as in [{'RPM': 1500}].") from None
    for record in records:
        beliefs.space.columns(record)
        for name in (*beliefs.goal.per, *records[0], *record):
            if name not in record or name not in records[0]:
                raise UserError(
                    f"A cell has no value for '{name}'. All cells must name the same parameters, "
                    "and every condition is among them."
                )
    return records
