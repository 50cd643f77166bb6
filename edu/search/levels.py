"""Coarse and fine runs in one search.

A corrected coarse run counts as a fine run whose error is smooth, and so is shared with the other
coarse runs. It informs every model, but never sets the level or enters the basket, and a fine run
may repeat its setting. A coarse level that tells nothing is left out altogether.
"""

from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from scipy.spatial.distance import cdist

from edu.search.failures import SuccessModel
from edu.search.gp import GaussianProcess
from edu.search.link import Link
from edu.search.penalties import Discount
from edu.search.state import Search
from edu.search.surrogate import Chooser, Surrogate

FIDELITIES = ("fine", "coarse")
LEEWAY = 0.2  # of the output's spread: how far off a coarse level is taken to be, until known
_PATTERN = 4.0  # the log likelihood that a fit gains on pure noise is seldom more
_MISFIRE_DRIFT = 0.1  # of the variance of the model of failures


@dataclass(frozen=True)
class Agreement:
    """How the coarse runs relate to the fine ones. Sizes are in the output's units."""

    useful: bool | None  # None while there are too few runs to say
    offset: float = np.nan  # coarse minus fine, on average at the fine runs
    stretch: float = np.nan  # the change of the fine output for a unit change of the coarse one
    warning: str = ""


class Levels(NamedTuple):
    fine: Search
    coarse: Search
    both: Search
    agreement: Agreement


@dataclass(kw_only=True)
class Pooled(Search):
    """The rows of the fine runs come first."""

    fine: Search
    coarse: Search
    link: Link
    doubted: dict[int, Discount]

    @cached_property
    def discounts(self) -> dict[int, Discount]:
        return self.doubted

    @cached_property
    def inside(self) -> np.ndarray:
        return np.r_[self.fine.inside, np.zeros(len(self.coarse.x), dtype=bool)]

    @cached_property
    def taken(self) -> np.ndarray:
        return self.fine.taken

    @cached_property
    def surrogate(self) -> Surrogate:
        fitted = _joined(self.chooser, self.link, self.coarse.chooser.values)
        self.record.setdefault("hyperparameters", fitted.describe())
        return fitted

    def output_model(self, column: np.ndarray, focus: float | None = None) -> Surrogate | None:
        """Each output has a link of its own, and the coarse level may lack it or be useless."""
        fine, rough = np.split(column, [len(self.fine.x)])
        coarse = self.coarse.output_model(rough, focus)
        if coarse is None:
            return self.fine.output_model(fine, focus)
        known, values = np.isfinite(fine) & self.ok[: len(fine)], coarse.warp.inverse(coarse.gp.y)
        focus = float(np.median(values)) if focus is None else focus
        link = Link(coarse, self.fine.x[known], fine[known], focus)
        if not link.is_useful:
            return self.fine.output_model(fine, focus)
        x = np.vstack([self.fine.x[known], coarse.gp.x])
        pooled = np.r_[fine[known], link.corrected(coarse.gp.x, values)]
        return _joined(Chooser(x, pooled, focus), link, values)

    @cached_property
    def success(self) -> SuccessModel | None:
        """The edge of the coarse level's failures may lie a little off that of the fine level's."""
        failed = np.r_[self.fine.failed, self.coarse.failed]
        if not failed.any():
            return None
        alone = self.coarse.success
        size = _MISFIRE_DRIFT * (alone.gp.kernel.variance if alone else 1.0)
        drift = size * (1 + np.exp(-2 * cdist(self.coarse.x, self.coarse.x, "sqeuclidean")))
        return SuccessModel(self.x, ~failed, shared=np.pad(drift, (len(self.fine.x), 0)))


def combined(fine: Search, coarse: Search) -> tuple[Search, Agreement]:
    """The search that speaks of fine runs, with all that the coarse ones add."""
    if not coarse.is_informed:
        return fine, Agreement(None)
    if warning := uselessness(coarse):
        return fine, Agreement(False, warning=warning)
    rough, sign = coarse.chooser, _sign(fine)
    kept, discounts = fine.ok.copy(), dict(fine.discounts)
    link = _link(fine, kept, coarse)
    if (wild := _wild(link, fine)) is not None:
        kept[row := int(np.flatnonzero(kept)[wild])] = False
        if (without := _link(fine, kept, coarse)).is_useful:
            expected = sign * without.corrected(fine.x[[row]], link.predicted[[wild]])[0]
            discounts[row] = Discount(f"the coarse runs lead to expect about {expected:.4g} there")
            link = without
    agreement = Agreement(None)
    if len(link.x):
        offset = -sign * float(link.residuals.mean())
        agreement = Agreement(link.is_useful if link.is_judged else None, offset, link.stretch)
    if not link.is_useful:
        warning = (
            f"The coarse runs tell nothing about the fine ones: the {len(link.x)} fine results are "
            "explained better without them, so the search ignores them. Check that both levels "
            "run the same case, or refine the coarse one."
        )
        return fine, replace(agreement, warning=warning)
    corrected = np.full(len(coarse.x), np.nan)
    corrected[coarse.ok] = sign * link.corrected(rough.x, rough.values)
    both: dict[str, Any] = {f.name: getattr(fine, f.name) for f in fields(Search) if f.init}
    both |= {
        "x": np.vstack([fine.x, coarse.x]),
        "told": np.r_[fine.told, corrected],
        "outputs": [*fine.outputs, *coarse.outputs],
        # The paper's surrogate has no shared errors, and takes what remains of them for scatter.
        "noise": "fit" if fine.noise is None else fine.noise,
        "leeway": 0.0,
    }
    return Pooled(**both, fine=fine, coarse=coarse, link=link, doubted=discounts), agreement


def uselessness(coarse: Search) -> str:
    """A warning if the coarse runs show by themselves, before any fine run, that they are noise."""
    if coarse.ok.sum() < 7 * len(coarse.space.varied):
        return ""
    gp = coarse.surrogate.gp
    if gp.log_likelihood > _PATTERN - len(gp.y) / 2:  # which z-scores have as white noise
        return ""
    return (
        f"The {coarse.ok.sum()} coarse results show no pattern so far: none can be predicted from "
        "the others. While that lasts the search ignores them. Check the coarse case."
    )


def _sign(search: Search) -> float:
    """Surrogates model the output with the sign that makes less better."""
    return -1.0 if search.goal.goal == "maximize" else 1.0


def _link(fine: Search, rows: np.ndarray, coarse: Search) -> Link:
    noise = fine.noise if isinstance(fine.noise, float) else None
    values, focus = _sign(fine) * fine.values[rows], coarse.chooser.focus
    return Link(coarse.surrogate, fine.x[rows], values, focus, fine.goal.epsilon, noise)


def _wild(link: Link, fine: Search) -> int | None:
    """Which of the link's runs, if any, is far off where all the others agree with the coarse.

    So few fine runs cannot expose nonsense by themselves, and it would discredit the coarse level.
    """
    if not 3 < len(link.x) == fine.ok.sum():
        return None
    gaps = link.residuals - np.median(link.residuals)
    # A result that is better than expected may be a narrow optimum.
    gaps = gaps if fine.goal.target is None else np.abs(gaps)
    worst = int(gaps.argmax())
    others = np.ptp(np.delete(link.residuals, worst))
    return worst if gaps[worst] > max(2 * link.spread, 5 * others) else None


def _joined(chooser: Chooser, link: Link, rough: np.ndarray) -> Surrogate:
    """The surrogate of `chooser`'s runs. The last of them are coarse ones that gave `rough`."""
    plain = replace(chooser, noise="fit" if link.coarse_scatter or link.scatter else 0.0).choose()
    gp, count = plain.gp, len(chooser.x) - len(rough)
    slopes = np.exp(plain.warp.log_slope(chooser.values))
    shared = np.pad(link.covariance(gp.x[count:], rough), (count, 0)) * np.outer(slopes, slopes)
    fine = float(plain.warp.span(link.scatter, link.focus)) ** 2 if link.scatter else 0.0
    fine = max(fine, 0.01 * gp.noise.min(), 1e-9)
    noise = np.r_[np.full(count, fine), gp.noise[count:] + 1e-9]
    # The link has corrected the means already. These scores keep them, so that the shared errors
    # only widen the uncertainty, and the fine runs do not count twice.
    weights = np.linalg.solve(gp.kernel(gp.x, gp.x) + np.diag(noise), gp.y - gp.mean)
    scores = gp.y + shared @ weights
    # The model's own noise is a fine run's, which is what its callers ask about.
    joined = GaussianProcess(gp.x, scores, gp.kernel, fine, gp.mean, shared + np.diag(noise - fine))
    return replace(plain, gp=joined, scatter=link.scatter)
