"""A posterior with the warp that leads back to its quantity's own units, and draws from it."""

from dataclasses import dataclass
from functools import cache
from typing import Any, Generic, TypeVar

import numpy as np
from scipy.special import ndtri

from edu.search.model.posterior import Posterior
from edu.search.model.warps import Warp

P = TypeVar("P", bound=Posterior, covariant=True)


@dataclass(frozen=True)
class Surrogate(Generic[P]):
    """`gp` models `warp(values)`."""

    gp: P
    warp: Warp
    scatter: float = 0.0  # a standard deviation in the quantity's units, near the focus

    def median(self, x: np.ndarray) -> np.ndarray:
        return self.warp.inverse(self.gp.predict_mean(x))

    def draw(self, mean: np.ndarray, sd: np.ndarray, normals: np.ndarray) -> np.ndarray:
        """Values (s, n) from components (k, n). Each has its own block of the `normals` (s,)."""
        scores = mean[:, None] + sd[:, None] * normals.reshape(len(mean), -1, 1)
        return self.warp.inverse(scores.reshape(len(normals), -1))

    def describe(self) -> dict[str, Any]:
        return self.gp.describe() | {"warp": self.warp.describe(), "scatter": self.scatter}


@cache
def base_samples(outputs: int, count: int) -> np.ndarray:
    """Fixed standard normals (outputs, count) in opposite pairs. Blocks of them are evenly spread,
    with unit variances and no correlations, so that a linear formula comes out exact."""
    from scipy.stats import qmc

    half = ndtri(qmc.Sobol(max(outputs, 1), seed=0).random(count // 2))
    blocks = next((each for each in (8, 4, 2) if len(half) >= 2 * outputs * each), 1)
    left, _, right = np.linalg.svd(half.reshape(blocks, -1, half.shape[1]), full_matrices=False)
    half = (left @ right).reshape(half.shape).T[:outputs]
    half /= np.sqrt((half**2).mean(axis=1, keepdims=True))
    return np.stack([half, -half], axis=2).reshape(outputs, count)
