"""A surrogate whose output warp, kernel structure and scatter are chosen from the data."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from itertools import combinations
from typing import Any

import numpy as np

from edu.search.gp import GaussianProcess, fit
from edu.search.kernels import Structure
from edu.search.warps import Warp

_NUGGET = 1e-10
_MOST_RUNS = 200  # more runs than this are thinned while choosing, though not in the final fit
_EXACT = 1e-4  # the most variance, in scores, that a model of exact results may leave unexplained
# In log evidence. Ripples can mimic any scatter, so they need close runs that speak for them.
_SCATTER_COST, _DETAIL_COST = 1.0, 3.5


@dataclass(frozen=True)
class Surrogate:
    """`gp` models `warp(values)`."""

    gp: GaussianProcess
    warp: Warp
    evidence: float
    scatter: float = 0.0  # a standard deviation in the output's units, near the focus

    def describe(self) -> dict[str, Any]:
        return self.gp.describe() | {"warp": self.warp.describe(), "scatter": self.scatter}


@dataclass
class Chooser:
    """Compares surrogates of `values` at `x` by their evidence in the output's own units.

    `focus` is the value near which accuracy matters, to within `resolution` if that is known.
    `noise` is the scatter's standard deviation, or "fit". With None, the data decide if it has any.
    """

    x: np.ndarray
    values: np.ndarray
    focus: float
    resolution: float | None = None
    noise: float | str | None = None
    warping: bool = True
    grouping: bool = True
    warn: Callable[[str], None] = lambda message: None

    def choose(self) -> Surrogate:
        if len(self.x) > _MOST_RUNS:
            rows = np.linspace(0, len(self.x) - 1, _MOST_RUNS).astype(int)
            few = replace(self, x=self.x[rows], values=self.values[rows]).choose()
            warp = Warp(self.values, few.warp.power, few.warp.centre, few.warp.width)
            kernel = few.gp.kernel
            return self._like(few)._fit(warp, kernel.structure, kernel.theta, iterations=6)
        plain = self._structured()
        return plain if self.noise is not None else self._with_scatter_if_shown(plain)

    def _with_scatter_if_shown(self, exact: Surrogate) -> Surrogate:
        """Scatter has to explain the runs better than an exact surface does, smooth or rugged."""
        free = replace(self, noise="fit")
        smooth = replace(self._joint, rough=False)
        trial = _best([free._refit(exact), free._fit(Warp(self.values), smooth)])
        if trial.gp.noise.min() < _EXACT or trial.evidence < exact.evidence - 1:
            return exact
        noisy = _best([trial, free._structured()])
        if noisy.evidence <= exact.evidence + _SCATTER_COST:
            return exact
        exact = _best([exact, self._refit(noisy), self._detailed(noisy)])
        return noisy if noisy.evidence > exact.evidence + _SCATTER_COST else exact

    def _detailed(self, noisy: Surrogate) -> Surrogate:
        """The surrogate that takes what `noisy` leaves unexplained for ripples."""
        kernel, variance = noisy.gp.kernel, np.log(noisy.gp.noise.min())
        ratios = np.log(np.clip(np.array([0.04, 0.12]) / kernel.lengths.min(), 0.01, 0.5))
        starts = np.array([np.r_[kernel.theta, ratio, variance] for ratio in ratios])
        return self._fit(noisy.warp, replace(kernel.structure, detail=True), starts)

    def _like(self, chosen: Surrogate) -> "Chooser":
        """A chooser that keeps to the verdict of `chosen` on whether there is scatter."""
        return replace(self, noise="fit") if self.noise is None and chosen.scatter else self

    def _structured(self) -> Surrogate:
        dimension = self.x.shape[1]
        warps = list(self._warps())
        fits = [self._rewarped(self._fit(warps[0], self._joint), warps)]
        fits.append(self._rewarped(self._refit(fits[0], rough=False), warps))
        if self.grouping and dimension > 1:
            apart = Structure(tuple((i,) for i in range(dimension)), paper_priors=False)
            grouped = self._merged(self._rewarped(self._fit(warps[0], apart), warps))
            fits.append(grouped)
            if grouped.evidence > _best(fits).evidence - 5:
                fits.append(self._refit(grouped, rough=True))
        return _best(fits)

    def gentler(self, chosen: Surrogate) -> Surrogate | None:
        """A surrogate that compresses only the farthest values, if `chosen` compresses more."""
        width = float(np.quantile(np.abs(self.values / 2 - self.focus / 2), 0.7)) * 2
        warp = Warp(self.values, 0.25, self.focus, max(width, self.resolution or 0.0))
        if not self.warping or chosen.warp.log_slope(self.focus) <= warp.log_slope(self.focus):
            return None
        return self._like(chosen)._fit(warp, self._joint)

    @property
    def _joint(self) -> Structure:
        return Structure.joint(self.x.shape[1], rough=True, paper_priors=False)

    def _warps(self) -> Iterator[Warp]:
        yield Warp(self.values)
        if not self.warping:
            return
        for centre in sorted({self.focus, self.values.min(), self.values.max()}):
            distances = np.abs(self.values / 2 - centre / 2)
            if not distances.any():
                return
            widths = list(np.quantile(distances[distances > 0], [0.1, 0.5, 0.9]) * 2)
            if centre == self.focus and self.resolution:
                widths = [self.resolution, *(w for w in widths if w > self.resolution)]
            elif self.resolution:
                widths = [max(w, 0.3 * self.resolution) for w in widths]
            for width in widths:
                for power in (0.0, 0.25, 0.5):
                    yield Warp(self.values, power, float(centre), float(width))

    def _fit(
        self,
        warp: Warp,
        structure: Structure,
        start: np.ndarray | None = None,
        iterations: int = 20,
    ) -> Surrogate:
        known = known_variance(warp, self.noise, self.values)
        gp = fit(
            self.x,
            warp(self.values),
            structure,
            _NUGGET + known,
            start=structure.start(0.3) if start is None else start,
            most_noise=2.0 if self.noise == "fit" else _EXACT,
            iterations=iterations,
            tolerance=0.02,
            warn=self.warn,
        )
        evidence = gp.log_posterior + warp.log_slope(self.values).sum()
        # Each departure from the plainest model has to earn its place.
        evidence -= (
            2 * (warp.power != 1)
            + 3 * (len(structure.groups) > 1)
            + _DETAIL_COST * structure.detail
        )
        found = np.exp(0.5 * np.log(gp.noise.min()) - warp.log_slope(self.focus))
        scatter = found if self.noise == "fit" else self.noise or 0.0
        return Surrogate(gp, warp, evidence, float(scatter))

    def _refit(self, fitted: Surrogate, **changes: Any) -> Surrogate:
        kernel = fitted.gp.kernel
        return self._fit(fitted.warp, replace(kernel.structure, **changes), kernel.theta)

    def _rewarped(self, fitted: Surrogate, warps: list[Warp]) -> Surrogate:
        """Alternate between the best warp for the kernel and the best kernel for the warp."""
        scores = np.column_stack([warp(self.values) for warp in warps])
        jacobians = np.array([warp.log_slope(self.values).sum() for warp in warps])
        for _ in range(3):
            promise = jacobians - 0.5 * len(scores) * np.log(fitted.gp.misfit(scores) + 1e-300)
            warp = warps[promise.argmax()]
            if warp is fitted.warp:
                break
            other = self._refit(replace(fitted, warp=warp))
            if other.evidence <= fitted.evidence:
                break
            fitted = other
        return fitted

    def _merged(self, fitted: Surrogate) -> Surrogate:
        """Join the groups of parameters that act together, a pair at a time."""
        while len(fitted.gp.kernel.structure.groups) > 2:
            gp, structure = fitted.gp, fitted.gp.kernel.structure
            trials = []
            for a, b in combinations(structure.groups, 2):
                groups = (*(g for g in structure.groups if g not in (a, b)), a + b)
                kernel = replace(structure, groups=groups).kernel(gp.kernel.theta)
                trials.append(GaussianProcess(gp.x, gp.y, kernel, gp.noise))
            likeliest = max(trials, key=lambda trial: trial.log_likelihood)
            other = self._refit(fitted, groups=likeliest.kernel.structure.groups)
            if other.evidence < fitted.evidence + 1:
                break
            fitted = other
        return fitted


def known_variance(warp: Warp, noise: float | str | None, at: Any) -> Any:
    """The variance in scores, at the values `at`, of a scatter that the user declared."""
    return warp.span(noise, at) ** 2 if noise and not isinstance(noise, str) else 0.0


def _best(fits: list[Surrogate]) -> Surrogate:
    return max(fits, key=lambda fitted: fitted.evidence)
