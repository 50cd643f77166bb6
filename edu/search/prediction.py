"""What the surrogate says of settings that have not been run."""

import numpy as np

from edu.search.gp import fit
from edu.search.kernels import Structure
from edu.search.state import Search
from edu.search.utility import log_between
from edu.search.warps import Warp


def predict(search: Search, x: np.ndarray) -> dict[str, np.ndarray]:
    values, goal = search.values[search.ok], search.goal
    warp = Warp(values)
    mean, sd = fit(search.x[search.ok], warp(values), Structure.joint(x.shape[1])).predict(x)
    level = goal.threshold(search.values, search.outputs)
    ends = (-level, np.inf) if goal.goal == "maximize" else (-np.inf, level)
    if goal.target is not None:
        ends = (goal.target - level, goal.target + level)
    chance = np.exp(log_between(mean, sd, *warp(ends))[0] + search.log_feasible(x))
    success = np.ones(len(x)) if search.success is None else np.exp(search.success.log_chance(x))
    mean, sd = warp.moments(mean, sd)
    return {"mean": mean, "sd": sd, "p_tolerable": chance, "p_success": success}


def leave_one_out(search: Search) -> dict[str, np.ndarray]:
    values = search.values[search.ok]
    warp = Warp(values)
    gp = fit(search.x[search.ok], warp(values), Structure.joint(search.space.dimension))
    mean, sd = warp.moments(*gp.leave_one_out())
    return {"observed": values, "mean": mean, "sd": sd}
