"""What the surrogate says of settings that have not been run, in the output's own units."""

import numpy as np

from edu.errors import UserError
from edu.search.calibration.rating import Judge
from edu.search.state import Search
from edu.search.surrogate import Surrogate


def predict(search: Search, x: np.ndarray) -> dict[str, np.ndarray]:
    columns = moments(search, x)
    chance = Judge(search, x).rate(x[:, None], scatter=True).chance[:, 0] if len(x) else x[:, 0]
    log_success = np.zeros(len(x)) if search.success is None else search.success.log_chance(x)
    return columns | {"p_tolerable": chance, "p_success": np.exp(log_success)}


def moments(search: Search, x: np.ndarray) -> dict[str, np.ndarray]:
    """The `mean` and `sd` of the output without its scatter."""
    fitted = _surrogate(search)
    mean, sd = fitted.gp.predict(x)
    return _in_output_units(search, mean, sd * search.caution)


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


def _in_output_units(search: Search, mean: np.ndarray, sd: np.ndarray) -> dict[str, np.ndarray]:
    mean, sd = search.surrogate.warp.moments(mean, sd)
    return {"mean": -mean if search.goal.goal == "maximize" else mean, "sd": sd}
