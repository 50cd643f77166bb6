"""The surrogate of one output. The data choose its warp, its groups and whether it has scatter,
and its hyperparameters are averaged over."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import combinations
from typing import NamedTuple

import numpy as np

from edu.search.model.fitting import Hyperposterior
from edu.search.model.gp import GaussianProcess
from edu.search.model.kernels import Structure
from edu.search.model.surrogate import Surrogate
from edu.search.model.warps import Warp

_NUGGET = 1e-10
MOST_RUNS = 200  # more runs than this are thinned while choosing, though not in the final fit
_EXACT = 1e-4  # the most variance, in scores, that a model of exact results may leave unexplained
_WARP_COST, _SCATTER_COST = 2.0, 0.3  # in log evidence
_PIT_COST = 1.0  # for each run, and each unit of log steepness
_MEMBERS = {50: 8, 120: 4, MOST_RUNS: 2}  # up to so many runs; more leave less doubt


class Fit(NamedTuple):
    evidence: float  # in the output's own units, so that warps can be compared
    warp: Warp
    posterior: Hyperposterior
    peak: np.ndarray

    @property
    def has_scatter(self) -> bool:
        return self.posterior.most_noise > _EXACT

    def median(self, x: np.ndarray) -> np.ndarray:
        return self.warp.inverse(self.posterior.gp(self.peak).predict_mean(x))


@dataclass
class Selection:
    """Of a surrogate of `values` at `x`, whose scores rise with `sign` times the value.

    `focus` is the value near which accuracy matters, to within `resolution` if that is known.
    `noise` is the scatter's standard deviation, or "fit". With None, the data decide if it has any.
    """

    x: np.ndarray
    values: np.ndarray
    focus: float
    resolution: float | None = None
    noise: float | str | None = None
    sign: float = 1.0
    warping: bool = True
    grouping: bool = True
    averaging: bool = True
    warn: Callable[[str], None] = lambda message: None

    @cached_property
    def surrogate(self) -> Surrogate[GaussianProcess]:
        _, warp, posterior, peak = self.best
        count = next((count for most, count in _MEMBERS.items() if len(self.x) <= most), 0)
        gp = posterior.gp(posterior.draws(peak, count - 1) if count and self.averaging else peak)
        found = np.exp(0.5 * np.log(gp.scatter_variance) - warp.log_slope(self.focus))
        return Surrogate(gp, warp, float(found if self.best.has_scatter else self.noise or 0.0))

    @cached_property
    def best(self) -> Fit:
        if len(self.x) > MOST_RUNS:
            rows = np.linspace(0, len(self.x) - 1, MOST_RUNS).astype(int)
            few = replace(self, x=self.x[rows], values=self.values[rows]).best
            warp = Warp(self.values, few.warp.power, few.warp.centre, few.warp.width, self.sign)
            return self._fit(warp, few.posterior.structure, few.peak, few.has_scatter, 4)
        d, plain = self.x.shape[1], Warp(self.values, sign=self.sign)
        groups = tuple((i,) for i in range(d)) if self.grouping else (tuple(range(d)),)
        structure = Structure(groups, paper_priors=False, detail=True)
        first = self._fit(plain, structure, structure.start(0.3), self.noise in ("fit", None))
        fitted = self._merged(self._rewarped(first))
        return fitted if self.noise is not None else self._exact_unless_scattered(fitted)

    def _exact_unless_scattered(self, noisy: Fit) -> Fit:
        """Scatter has to explain the runs better than an exact surface does, smooth or rippled."""
        variance = np.log(noisy.posterior.most_noise) + noisy.peak[-1]
        start = np.r_[noisy.peak[:-1], variance - np.log(_EXACT)]
        starts = [start, np.r_[start[:-3], -2.0, variance, -4.0]][: 1 + int(start[-1] > 0)]
        exact = self._fit(noisy.warp, noisy.posterior.structure, np.array(starts), False)
        return noisy if noisy.evidence > exact.evidence + _SCATTER_COST else exact

    @cached_property
    def _warps(self) -> list[Warp]:
        bends = self._bends() if self.warping else ()
        bent = [Warp(self.values, *each, self.sign) for each in bends]
        return [Warp(self.values, sign=self.sign), *bent]

    def _bends(self) -> Iterator[tuple[float, float, float]]:
        for centre in sorted({self.focus, self.values.min(), self.values.max()}):
            distances = np.abs(self.values / 2 - centre / 2)
            if not distances.any():
                return
            for width in np.quantile(distances[distances > 0], [0.1, 0.4, 0.7, 0.9]) * 2:
                width = max(width, 0.3 * (self.resolution or 0.0))
                yield from ((power, float(centre), float(width)) for power in (0.0, 0.25, 0.5))

    def _fit(
        self, warp: Warp, structure: Structure, start: np.ndarray, scatter: bool, steps: int = 20
    ) -> Fit:
        noise = _NUGGET + known_variance(warp, self.noise, self.values)
        most = 2.0 if scatter else _EXACT
        posterior = Hyperposterior(self.x, warp(self.values), structure, noise, most)
        density, peak = posterior.peak(start, steps, 0.05, self.warn)
        return Fit(density + self._log_odds(warp), warp, posterior, peak)

    def _log_odds(self, warp: Warp) -> float:
        """A warp that is steep at the best run makes the optimum a pit, which the model then never
        expects again. So it has to explain the runs far better than a gentle one does."""
        slopes, cost = warp.log_slope(self.values), _WARP_COST * (warp.power != 1)
        if self.resolution and self.sign * self.focus == (self.sign * self.values).min():
            steepness = warp.log_slope(self.focus) - np.median(slopes)
            cost += _PIT_COST * len(slopes) * max(steepness - 0.5, 0.0)
        return float(slopes.sum() - cost)

    @cached_property
    def _warped(self) -> tuple[np.ndarray, np.ndarray]:
        scores = np.column_stack([warp(self.values) for warp in self._warps])
        return scores, np.array([self._log_odds(warp) for warp in self._warps])

    def _rewarped(self, fitted: Fit) -> Fit:
        """Alternate between the best warp for the kernel and the best kernel for the warp."""
        scores, odds = self._warped
        for _ in range(3):
            (misfits,) = fitted.posterior.gp(fitted.peak).misfit(scores)
            warp = self._warps[(odds - 0.5 * len(scores) * np.log(misfits + 1e-300)).argmax()]
            if warp.describe() == fitted.warp.describe():
                break
            other = self._fit(warp, fitted.posterior.structure, fitted.peak, fitted.has_scatter)
            if other.evidence <= fitted.evidence:
                break
            fitted = other
        return fitted

    def _merged(self, fitted: Fit) -> Fit:
        """Join the groups of parameters that act together, a pair at a time."""
        while len((structure := fitted.posterior.structure).groups) > 2:
            trials = [
                replace(
                    structure, groups=(*(g for g in structure.groups if g not in (a, b)), a + b)
                )
                for a, b in combinations(structure.groups, 2)
            ]
            heights = [
                replace(fitted.posterior, structure=s).evaluate(fitted.peak)[0] for s in trials
            ]
            other = self._fit(
                fitted.warp, trials[np.argmax(heights)], fitted.peak, fitted.has_scatter
            )
            if other.evidence < fitted.evidence + np.log(len(trials)):  # the best of so many
                break
            fitted = other
        return fitted


def known_variance(warp: Warp, noise: float | str | None, at: np.ndarray | float) -> np.ndarray:
    """The variance in scores, at the values `at`, of a scatter that the user declared."""
    return warp.span(noise, at) ** 2 if noise and not isinstance(noise, str) else np.zeros(())
