"""What the models say of settings that have not been run, from draws of each output."""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from edu.errors import UserError
from edu.search.answers.front import front_rows, run_losses
from edu.search.answers.rating import Judge
from edu.search.beliefs.beliefs import Beliefs
from edu.search.model.slices import OutputModel, joint_normals
from edu.search.model.worst import Worst

# From an output's name and model, and some rows of the points, to its components there.
Marginals = Callable[[str, OutputModel, slice], Any]
_DRAWS = 512
_AT_ONCE = 256  # points


def predict(beliefs: Beliefs, x: np.ndarray, output: str) -> dict[str, np.ndarray]:
    columns = moments(beliefs, x, output)
    chance = p_tolerable(Judge(beliefs, x), x, scatter=True) if len(x) else x[:, 0]
    if beliefs.box and output in beliefs.goal.names and (judge := beliefs.judge(output)):
        columns["worst"] = judge.median(x)
    return columns | {
        "p_tolerable": chance,
        "p_success": np.exp(beliefs.feasibility.log_success(x)),
    }


def moments(
    beliefs: Beliefs, x: np.ndarray, name: str, marginals: Marginals | None = None
) -> dict[str, np.ndarray]:
    """The `mean` and `sd` of an output or formula, by default without scatter."""
    if not (beliefs.surrogate and beliefs.model(name)):
        raise UserError(f"'{name}' cannot be predicted until two successful runs have it.")
    mean, sd = np.empty((2, len(x)))
    for rows, draws in _draws(beliefs, x, [name], marginals or _at(x, scatter=False)):
        values = np.ma.masked_invalid(np.clip(draws[name], -1e150, 1e150))
        mean[rows], sd[rows] = values.mean(axis=0).filled(np.nan), values.std(axis=0).filled(np.nan)
    return {"mean": mean, "sd": sd}


def p_tolerable(judge: Judge, x: np.ndarray, scatter: bool = False) -> np.ndarray:
    """The share of draws at each of the judge's cells that the goal takes for tolerable.

    With `scatter` that is the chance for one run, and otherwise for the output without it.
    """
    beliefs, goal = judge.beliefs, judge.beliefs.goal
    unknown = [name for name in goal.limits if not beliefs.model(name)]
    names = [name for name in goal.names if name not in unknown]
    chance = np.exp(beliefs.feasibility.log_success(x))
    # A cell's own optimum is uncertain too, and goes up and down with the setting's output.
    chance *= judge.rate(x[:, None], scatter=scatter).hit[:, 0] if judge.optima else 1.0
    least: Any = np.inf if judge.optima else goal.level(beliefs.incumbent)
    if goal.trade_off:
        least = run_losses(beliefs)[front_rows(beliefs)]
    for rows, draws in _judged_draws(beliefs, x, names, scatter):
        draws |= {name: np.full(1, np.clip(0.0, *goal.ranges[name])) for name in unknown}
        chance[rows] *= goal.tolerable(draws[goal.output], draws, least).mean(axis=0)
    return chance


def outside_the_runs(beliefs: Beliefs, x: np.ndarray) -> dict[str, np.ndarray]:
    """By parameter, which points lie beyond all runs by more than the gap between two of them."""
    runs, space = beliefs.x[beliefs.ok], beliefs.space
    gap = np.where(space.discrete, 1e-6, np.clip(2 / len(runs), 0.02, 0.1))
    beyond = (x < np.maximum(runs.min(0) - gap, min(runs.min(), 0) - 1e-6)) | (
        x > np.minimum(runs.max(0) + gap, max(runs.max(), 1) + 1e-6)
    )
    return {name: beyond[:, space.columns([name])].any(axis=1) for name in space.varied}


def leave_one_out(beliefs: Beliefs, count: int, output: str) -> tuple[Any, dict[str, np.ndarray]]:
    """Of the finished among the first `count` runs. Hyperparameters are those of all the runs, so
    the errors are a little optimistic."""
    if not beliefs.ok.any():
        return [], dict.fromkeys(("observed", "mean", "sd"), np.empty(0))
    x = beliefs.x[:count]
    told = np.where(np.isfinite(beliefs.told), beliefs.columns.get(output, np.nan), np.nan)[:count]

    def left_out(name: str, gp: OutputModel, rows: slice) -> tuple[np.ndarray, np.ndarray]:
        mean, sd = _at(x, scatter=True)(name, gp, slice(None))
        ok = beliefs.rows(name)[:count]  # the others are left out already
        mean[:, ok], sd[:, ok] = (each[:, : ok.sum()] for each in gp.leave_one_out())
        return mean[:, rows], sd[:, rows]

    columns = {"observed": told} | moments(beliefs, x, output, left_out)
    return np.isfinite(told), {name: column[np.isfinite(told)] for name, column in columns.items()}


def _at(x: np.ndarray, scatter: bool) -> Marginals:
    def marginals(name: str, gp: OutputModel, rows: slice) -> tuple[np.ndarray, np.ndarray]:
        mean, sd = gp.marginals(x[rows])
        return mean, np.sqrt(sd**2 + scatter * gp.noise.min(axis=1, keepdims=True))

    return marginals


def _judged_draws(
    beliefs: Beliefs, x: np.ndarray, names: list[str], scatter: bool
) -> Iterator[tuple[slice, dict[str, np.ndarray]]]:
    """With `varies_by`, each quantity is drawn where it is at its worst."""
    each = []
    for name in names:
        if (model := beliefs.judge(name)) and isinstance(model.gp, Worst):
            places = model.gp.places(x)
            each.append(_draws(beliefs, places, names, _at(places, scatter)))
    if not each:
        yield from _draws(beliefs, x, names, _at(x, scatter))
    for found in zip(*each, strict=True):
        yield found[0][0], {name: own[name] for name, (_, own) in zip(names, found, strict=True)}


def _draws(
    beliefs: Beliefs, x: np.ndarray, names: list[str], marginals: Marginals
) -> Iterator[tuple[slice, dict[str, np.ndarray]]]:
    """Some rows at a time, joint draws (s, rows) of the quantities, which may share outputs."""
    parts = {each: part for name in names for each, part in beliefs.parts(name).items()}
    normals = dict(zip(parts, joint_normals([p.gp for p in parts.values()], _DRAWS), strict=True))
    for rows in (slice(first, first + _AT_ONCE) for first in range(0, len(x), _AT_ONCE)):
        outputs = {
            n: part.draw(*marginals(n, part.gp, rows), normals[n]) for n, part in parts.items()
        }
        shape = _DRAWS, len(x[rows])
        yield rows, {n: np.broadcast_to(beliefs.compute(n, x[rows], outputs), shape) for n in names}
