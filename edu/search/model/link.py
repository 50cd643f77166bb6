"""How a coarse level is wrong: fine = coarse + offset + stretch * coarse + a smooth drift.

This is the model of Kennedy and O'Hagan (2000). A handful of fine runs cannot fix the drift's
size and smoothness, so the fit averages over a grid of hypotheses, each by its evidence.
"""

from dataclasses import replace
from itertools import product

import numpy as np
from scipy.spatial.distance import cdist
from scipy.special import logsumexp, softmax

from edu.search.model.gp import GaussianProcess
from edu.search.model.selection import Selection
from edu.search.model.surrogate import Surrogate
from edu.space.spread import even_points

# Hypotheses with their prior chances. Sizes are deviations, in units of the output's spread.
_OFFSET_AND_STRETCH = {(0.4, 0.25): 0.8, (3.0, 1.0): 0.17, (30.0, 1.0): 0.03}
_DRIFT = {0.01: 0.1, 0.03: 0.25, 0.08: 0.35, 0.2: 0.2, 0.4: 0.1}
_LENGTHS = {1.5: 0.6, 0.6: 0.3, 0.25: 0.1}
_UNRELATED = {0.4: 0.3, 1.0: 0.4, 2.5: 0.3}  # the fine output's own size, if coarse tells nothing
_TRUST = 1.0  # the prior log odds that a coarse level tells something
_FEWEST = 3  # fine runs for a verdict
_MOST = 120  # fine runs that the link is fitted to


def spread_of(fitted: Surrogate) -> float:
    """How much the output varies over the space, as a deviation that ignores extremes."""
    probes = even_points(fitted.gp.x.shape[1], 8)
    low, high = fitted.warp.inverse(np.quantile(fitted.gp.predict_mean(probes), [0.16, 0.84]))
    return abs(float(high - low)) / 2


class Link:
    """Between a surrogate of coarse runs and the fine `values` at `x`, in the output's units.

    Accuracy matters near the value `focus`, to within `resolution`. `noise` is the fine runs'
    scatter, if it is known.
    """

    def __init__(
        self,
        coarse: Surrogate,
        x: np.ndarray,
        values: np.ndarray,
        focus: float,
        resolution: float | None = None,
        noise: float | None = None,
    ) -> None:
        rows = np.unique(np.linspace(0, len(x) - 1, min(len(x), _MOST)).astype(int))
        self.x, values, self.focus = x[rows], values[rows], focus
        self.spread = max(spread_of(coarse), resolution or 1e-3 * coarse.warp.width)
        self.coarse_scatter = coarse.scatter
        scatters = _scatters(self.coarse_scatter, resolution or 0.1 * self.spread, noise)
        sizes, priors = _hypotheses(_DRIFT)
        self.stretch, self.odds = 1.0, _TRUST
        self.scatter, chances = max(scatters, key=scatters.__getitem__), np.exp(priors)
        self.predicted = self.residuals = np.empty(0)
        self._weights = np.empty((sizes.shape[1], 0))
        if len(rows):
            mean, _, covariance = coarse.gp.covariance(self.x, self.x)
            self.predicted = coarse.warp.inverse(mean)
            slopes = np.exp(-coarse.warp.log_slope(self.predicted)) / self.spread
            covariance = covariance * np.outer(slopes, slopes)
            parts = self._parts(self.x, self.predicted, self.x, self.predicted)
            self.residuals = values - self.predicted
            noises = {(sd / self.spread) ** 2: chance for sd, chance in scatters.items()}
            for _ in range(2):  # the coarse level's own uncertainty is stretched too
                matrices = np.tensordot(sizes, parts, 1) + self.stretch**2 * covariance
                evidence, solved = _weigh(matrices, priors, noises, self.residuals / self.spread)
                likeliest = int(logsumexp(evidence, axis=1).argmax())
                chances = softmax(evidence[likeliest])
                self._weights = (sizes * chances[:, None]).T @ solved[likeliest]
                self.stretch = 1 + float(self._weights[1] @ self._centred(self.predicted))
            self.scatter = list(scatters)[likeliest]
            sizes_alone, priors = _hypotheses(_UNRELATED)
            sizes_alone[:, 1] = 0
            sizes_alone[:, 2:] *= max(values.std() / self.spread, 1.0) ** 2
            matrices = np.tensordot(sizes_alone, parts, 1)
            alone = _weigh(matrices, priors, noises, self._centred(values))[0]
            self.odds += float(logsumexp(evidence) - logsumexp(alone))
        self._sizes = chances @ sizes

    @property
    def is_judged(self) -> bool:
        return len(self.x) >= _FEWEST

    @property
    def is_useful(self) -> bool:
        """False once the fine runs are explained better without the coarse ones."""
        return self.odds > 0 or not self.is_judged

    def corrected(self, x: np.ndarray, values: np.ndarray) -> np.ndarray:
        """What fine runs are expected to give where coarse ones gave `values`."""
        parts = self._parts(x, values, self.x, self.predicted)
        return values + self.spread * np.einsum("pij,pj->i", parts, self._weights)

    def joined(self, both: Selection, rough: np.ndarray) -> Surrogate[GaussianProcess]:
        """The surrogate of fine runs and, behind them, of coarse ones that gave `rough`."""
        count = len(both.x) - len(rough)
        x = both.x[count:]
        values = np.r_[both.values[:count], self.corrected(x, rough)]
        scatters = self.coarse_scatter or self.scatter
        plain = replace(both, values=values, noise="fit" if scatters else 0.0).surrogate
        gp, slopes = plain.gp, self.spread * np.exp(plain.warp.log_slope(values[count:]))
        shared = np.tensordot(self._sizes, self._parts(x, rough, x, rough), 1)
        shared = np.pad(shared * np.outer(slopes, slopes), (count, 0))
        fine = float(plain.warp.span(self.scatter, self.focus)) ** 2 if self.scatter else 0.0
        fine = max(fine, 0.01 * gp.scatter_variance, 1e-9)
        noise = np.r_[np.full(count, fine), np.full(len(x), gp.scatter_variance + 1e-9)]
        # The means are corrected already. These scores keep them, so that the shared errors only
        # widen the uncertainty, and the fine runs do not count twice.
        weights = GaussianProcess(gp.x, gp.y, gp.kernel, noise, gp.mean).weights.mean(axis=0)
        scores, errors = gp.y + shared @ weights, shared + np.diag(noise - fine)
        # The model's own noise is a fine run's, which is what its callers ask about.
        joined = GaussianProcess(gp.x, scores, gp.kernel, fine, gp.mean, errors)
        return replace(plain, gp=joined, scatter=self.scatter)

    def _centred(self, values: np.ndarray) -> np.ndarray:
        return (values - self.focus) / self.spread

    def _parts(
        self, a: np.ndarray, at_a: np.ndarray, b: np.ndarray, at_b: np.ndarray
    ) -> np.ndarray:
        """Unit covariances (parts, a, b) of the offset, the stretch and each length of drift."""
        squares = cdist(a, b, "sqeuclidean")
        drifts = [np.exp(-0.5 * squares / length**2) for length in _LENGTHS]
        stretch = np.outer(self._centred(at_a), self._centred(at_b))
        return np.array([np.ones_like(squares), stretch, *drifts])


def _hypotheses(drifts: dict[float, float]) -> tuple[np.ndarray, np.ndarray]:
    """The variance of each part (hypotheses, parts), and log prior chances."""
    sizes, chances = [], []
    for line, drift, length in product(_OFFSET_AND_STRETCH, drifts, _LENGTHS):
        sizes.append([*line, *(drift * (each == length) for each in _LENGTHS)])
        chances.append(_OFFSET_AND_STRETCH[line] * drifts[drift] * _LENGTHS[length])
    return np.square(sizes), np.log(chances)


def _scatters(coarse: float, resolution: float, known: float | None) -> dict[float, float]:
    """What the fine runs' scatter may be, with prior chances. Most likely it is the coarse one."""
    if known is not None:
        return {known: 1.0}
    others = {share * resolution: 0.05 for share in (0.0, 0.25, 0.5, 1.0)}
    return others | {coarse: 0.8}


def _weigh(
    matrices: np.ndarray, priors: np.ndarray, noises: dict[float, float], values: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Log evidence (noises, hypotheses) with the priors, and each matrix solved for `values`."""
    variances, directions = np.linalg.eigh(matrices)
    variances = np.maximum(variances, 0) + np.array(list(noises))[:, None, None] + 1e-8
    along = values @ directions
    evidence = -0.5 * (along**2 / variances + np.log(variances)).sum(axis=2)
    solved = np.einsum("hij,nhj->nhi", directions, along / variances)
    return evidence + priors + np.log(list(noises.values()))[:, None], solved
