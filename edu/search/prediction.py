"""What the surrogate says of settings that have not been run, in the output's own units."""

import numpy as np

from edu.errors import UserError
from edu.search.state import Search
from edu.search.surrogate import Surrogate
from edu.search.utility import log_between


def predict(search: Search, x: np.ndarray) -> dict[str, np.ndarray]:
    fitted, goal = _surrogate(search), search.goal
    mean, sd = fitted.gp.predict(x)
    sd = sd * _overconfidence(fitted)
    level = goal.threshold(search.eligible, search.outputs)
    if np.isnan(level):  # no run keeps to the limits, so the first that does is tolerable
        level = np.inf
    band = [-np.inf, level] if goal.target is None else [goal.target - level, goal.target + level]
    of_a_run = np.sqrt(sd**2 + fitted.gp.noise.min())
    log_chance = log_between(mean, of_a_run, *fitted.warp(band))[0] + search.log_feasible(x)
    log_success = np.zeros(len(x)) if search.success is None else search.success.log_chance(x)
    return _in_output_units(search, mean, sd) | {
        "p_tolerable": np.exp(log_chance),
        "p_success": np.exp(log_success),
    }


def leave_one_out(search: Search) -> dict[str, np.ndarray]:
    """Hyperparameters are those of all the runs, so the errors are a little optimistic."""
    if not search.ok.any():
        return dict.fromkeys(("observed", "mean", "sd"), np.empty(0))
    gp, finished = search.surrogate.gp, np.isfinite(search.told)
    mean, sd = gp.predict(search.x)  # the discounted runs are left out already
    sd = np.sqrt(sd**2 + gp.noise.min())
    mean[search.ok], sd[search.ok] = gp.leave_one_out()
    moments = _in_output_units(search, mean[finished], sd[finished])
    return {"observed": search.told[finished]} | moments


def _surrogate(search: Search) -> Surrogate:
    if not search.ok.any():
        raise UserError("Nothing can be predicted until a run has succeeded.")
    return search.surrogate


def _overconfidence(fitted: Surrogate) -> float:
    """By how much the leave-one-out errors exceed what the posterior claims, if they do."""
    mean, sd = fitted.gp.leave_one_out()
    return max(float(np.sqrt(np.mean(((fitted.gp.y - mean) / sd) ** 2))), 1.0)


def _in_output_units(search: Search, mean: np.ndarray, sd: np.ndarray) -> dict[str, np.ndarray]:
    mean, sd = search.surrogate.warp.moments(mean, sd)
    return {"mean": -mean if search.goal.goal == "maximize" else mean, "sd": sd}
