"""The posterior of a formula: draws from its outputs' models, with the formula applied to each.

This is the composite model of Astudillo and Frazier (2019). Each draw is widened into a narrow
normal, so that chances have tails and gradients.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from edu.search.model.posterior import LEAST_VARIANCE, Gradient, Posterior, moments
from edu.search.model.selection import Selection
from edu.search.model.slices import OutputModel, joint_normals
from edu.search.model.surrogate import Surrogate
from edu.search.model.warps import Warp

# From points (..., d) and each output's values there to the formula's values; NaN where none.
Function = Callable[[np.ndarray, dict[str, np.ndarray]], np.ndarray]
_DRAWS = 64
_BANDWIDTH = 0.3  # as a share of the draws' deviation
_SHRINKAGE = np.sqrt(1 - _BANDWIDTH**2)  # which leaves the mixture with the draws' variance
_STEP = 1e-5  # for the formula's slopes, in scores or in the unit cube


@dataclass
class Composite(Posterior):
    """Of `warp(function(...))`. The function reads only these `columns` of the points."""

    parts: Mapping[str, Surrogate[OutputModel]]
    function: Function
    columns: list[int]
    warp: Warp
    x: np.ndarray
    normals: np.ndarray  # (parts, draws)

    def __post_init__(self) -> None:
        gps = [part.gp for part in self.parts.values()]
        logs = sum((np.log(gp.lengths) * gp.reads for gp in gps), np.zeros(self.x.shape[1]))
        self.lengths = np.exp(logs / np.maximum(sum(gp.reads for gp in gps), 1))

    @cached_property
    def scatter_variance(self) -> float:  # type: ignore[override]
        gps = [part.gp for part in self.parts.values()]
        runs = [(gp.predict_mean(self.x)[None], np.sqrt([[gp.scatter_variance]])) for gp in gps]
        scores = self._scores(self.x, self._draws(runs))
        return float(np.median(moments(scores, 0 * scores)[1] ** 2))

    def components(self, x: np.ndarray) -> tuple[np.ndarray, np.ndarray, Gradient]:
        inputs = [part.gp.components(x) for part in self.parts.values()]
        draws = self._draws(inputs)
        scores = self._scores(x, draws)
        centre, spread = moments(scores, 0 * scores)
        offsets = scores - centre

        def gradient(by_mean: np.ndarray, by_sd: np.ndarray) -> np.ndarray:
            by_mean, by_spread = np.nan_to_num(by_mean), _BANDWIDTH * np.nansum(by_sd, axis=0)
            common = (1 - _SHRINKAGE) * by_mean.sum(axis=0) + by_spread * offsets / spread
            by_scores = _SHRINKAGE * by_mean + common / len(scores)
            return self._pulled_back(x, inputs, draws, by_scores)

        return centre + _SHRINKAGE * offsets, _BANDWIDTH * spread + 0 * offsets, gradient

    def covariance(self, a: np.ndarray, b: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Two points are correlated as their outputs are, each by its share in the formula."""
        mean, sd, shares = at_a = self._shares(a)
        shares_b = (at_a if b is a else self._shares(b))[2]
        total = np.zeros((*a.shape[:-1], b.shape[-2]))
        for part, left, right in zip(self.parts.values(), shares, shares_b, strict=True):
            total += left[..., None] * part.gp.covariance(a, b)[2] * right[..., None, :]
        return mean, sd, total

    def guess(self, x: np.ndarray) -> np.ndarray:
        medians = {name: part.warp.inverse(part.gp.guess(x)) for name, part in self.parts.items()}
        return self.warp(np.broadcast_to(self.function(x, medians), len(x)))

    @cached_property
    def plug_in(self) -> "Composite":
        """The formula of the outputs' medians, with no doubt."""
        return replace(self.mode, normals=np.zeros((len(self.parts), 1)))

    def believing(self, x: np.ndarray) -> "Composite":
        parts = {name: replace(part, gp=part.gp.believing(x)) for name, part in self.parts.items()}
        return replace(self, parts=parts)

    @cached_property
    def mode(self) -> "Composite":
        return replace(self, parts={n: replace(p, gp=p.gp.mode) for n, p in self.parts.items()})

    def describe(self) -> dict[str, Any]:
        outputs = {name: part.describe() for name, part in self.parts.items()}
        return {"length_scales": self.lengths.tolist(), "outputs": outputs}

    def _draws(self, inputs: list[Any], shift: float = 0.0) -> dict[str, np.ndarray]:
        parts = zip(self.parts.items(), inputs, self.normals, strict=True)
        return {name: part.draw(own[0] + shift, own[1], z) for (name, part), own, z in parts}

    def _scores(self, x: np.ndarray, draws: dict[str, np.ndarray]) -> np.ndarray:
        return self.warp(np.atleast_2d(self.function(x, draws)))

    def _pulled_back(
        self, x: np.ndarray, inputs: list[Any], draws: dict[str, np.ndarray], by_scores: np.ndarray
    ) -> np.ndarray:
        """The gradient in x. The formula is differenced in each output, then in each column."""
        count, moved = len(self.parts), self._draws(inputs, _STEP)
        turns = np.arange(count + len(self.columns) + 1)[:, None, None]
        trials = {
            name: np.where(turns == i, moved[name], draws[name]) for i, name in enumerate(draws)
        }
        steps = np.zeros((len(turns), 1, 1, x.shape[1]))
        steps[np.arange(count, len(turns) - 1), 0, 0, self.columns] = _STEP
        values = self.function(x + steps, trials)
        weights = by_scores * self.warp.sign * np.exp(self.warp.log_slope(values[-1])) / _STEP
        slopes = np.nan_to_num((values[:-1] - values[-1]) * weights)
        total = np.zeros_like(x)
        total[:, self.columns] = slopes[count:].sum(axis=1).T
        for (mean, _, back), slope, normals in zip(inputs, slopes, self.normals, strict=False):
            by_both = np.array([slope, slope * normals[:, None]])
            total += back(*by_both.reshape(2, len(mean), -1, len(x)).sum(axis=2))
        return total

    def _shares(self, x: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Means, deviations, and the slope in each output's score that accounts for those."""
        flat = x.reshape(-1, x.shape[-1])
        inputs = [part.gp.marginals(flat) for part in self.parts.values()]
        scores = self._scores(flat, self._draws(inputs))
        mean, sd = moments(scores, 0 * scores)
        pulls = self.normals[:, : len(scores)] @ np.nan_to_num(scores - mean)
        pulls *= sd / np.sqrt((pulls**2).sum(axis=0) + LEAST_VARIANCE**2)
        slopes = [pull / moments(*own)[1] for pull, own in zip(pulls, inputs, strict=True)]
        shape = x.shape[:-1]
        return mean.reshape(shape), sd.reshape(shape), np.reshape(slopes, (len(slopes), *shape))


def composite(
    parts: Mapping[str, Surrogate[OutputModel]],
    function: Function,
    columns: list[int],
    runs: Selection,
) -> Surrogate[Composite]:
    """`runs` has the formula's own values. Its scores are logarithmic far from their focus, so that
    the widening of the draws stays small where it matters, even for a heavy tail."""
    distances = np.abs(runs.values / 2 - runs.focus / 2)
    near = 2 * float(np.quantile(distances[distances > 0], 0.1)) if distances.any() else 0.0
    warp = Warp(runs.values, 0.0, runs.focus, max(near, runs.resolution or 0.0), runs.sign)
    normals = joint_normals([part.gp for part in parts.values()], _DRAWS)
    posterior = Composite(parts, function, columns, warp, runs.x, normals)
    if not any(part.scatter for part in parts.values()):
        return Surrogate(posterior, warp)
    found = np.sqrt(posterior.scatter_variance) * np.exp(-warp.log_slope(runs.focus))
    return Surrogate(posterior, warp, float(found))
