"""Which inputs matter: Sobol indices of the models (Saltelli and others, 2010)."""

from typing import Any

import numpy as np
import pandas as pd
from scipy.stats import qmc, sobol_indices

from edu.errors import UserError
from edu.search.beliefs.beliefs import Beliefs

_DRAWS, _POINTS_OF_A_DRAW = 40, 700


def sensitivity(beliefs: Beliefs, name: str, points: int) -> pd.DataFrame:
    """See `Optimizer.sensitivity`. The models are asked at up to so many `points`."""
    space = beliefs.space
    if space.constraints:
        raise UserError(
            "Sobol indices need parameters that vary independently, and the constraints tie them."
        )
    if not (beliefs.surrogate and beliefs.model(name)):
        raise UserError(f"'{name}' cannot be predicted until two successful runs have it.")
    parts = beliefs.parts(name)
    x = _design(beliefs, points)
    flat = x.reshape(-1, space.dimension)
    medians = {each: part.median(flat) for each, part in parts.items()}
    first, total = _indices(beliefs.compute(name, flat, medians), x.shape, name)

    # How the indices differ between whole functions that are drawn from the models.
    x, rng = _design(beliefs, _POINTS_OF_A_DRAW), np.random.default_rng(0)
    flat, drawn = x.reshape(-1, space.dimension), {}
    for each, part in parts.items():
        mean, _, covariance = part.gp.covariance(flat, flat)
        variances, axes = np.linalg.eigh(covariance)
        normals = rng.normal(size=(_DRAWS, len(flat))) * np.sqrt(variances.clip(0))
        drawn[each] = part.warp.inverse(mean + normals @ axes.T)
    draws = np.broadcast_to(beliefs.compute(name, flat, drawn), (_DRAWS, len(flat)))
    draws = np.where(np.isfinite(draws), draws, np.nanmedian(draws))
    spread = np.std([_indices(each, x.shape, name) for each in draws], axis=0)
    columns = {"first": first.clip(0, 1), "total": total.clip(0, 1)}
    return pd.DataFrame(columns | {"first_sd": spread[0], "total_sd": spread[1]}, space.varied)


def _design(beliefs: Beliefs, points: int) -> np.ndarray:
    """Samples A and B, then A with each parameter from B: (parameters + 2, n, d)."""
    space = beliefs.space
    power = max(int(np.log2(points / (len(space.varied) + 2))), 4)
    uniform = qmc.Sobol(2 * space.dimension, seed=0).random_base2(power)
    a, b = map(space.from_uniform, np.hsplit(uniform, 2))
    own = [np.isin(np.arange(space.dimension), space.columns([name])) for name in space.varied]
    return np.array([a, b, *(np.where(columns, b, a) for columns in own)])


def _indices(values: Any, shape: tuple[int, ...], name: str) -> np.ndarray:
    values = np.broadcast_to(values, shape[0] * shape[1]).reshape(shape[0], 1, shape[1]).copy()
    if not np.isfinite(values).all():
        raise UserError(f"'{name}' has no value in a part of the ranges, so it has no indices.")
    given = {"f_A": values[0], "f_B": values[1], "f_AB": values[2:]}
    if len(values) == 3:  # SciPy needs two parameters
        return np.full((2, 1), float(np.ptp(values) > 0))
    with np.errstate(invalid="ignore"):
        found = sobol_indices(func=given, n=shape[1])
    return np.nan_to_num([found.first_order, found.total_order])
