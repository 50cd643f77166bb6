"""Coarse and fine runs in one search.

A corrected coarse run counts as a fine run whose error is smooth, and so is shared with the other
coarse runs. It informs every model, but never sets the level or enters the basket, and a fine run
may repeat its setting. A coarse level that tells nothing is left out altogether.
"""

from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy.spatial.distance import cdist

from edu.goal.penalties import Discount
from edu.goal.quantities import stacked
from edu.search.beliefs.beliefs import Beliefs
from edu.search.model.failures import SuccessModel
from edu.search.model.link import Link
from edu.search.model.surrogate import Surrogate

FIDELITIES = ("fine", "coarse", "related")  # each may be informed by those after it
DISCREPANCY = 0.2  # of the output's spread: how far off a coarse level is taken to be, until known
_PATTERN = 4.0  # the log likelihood that a fit gains on pure noise is seldom more
_MISFIRE_DRIFT = 0.1  # of the variance of the model of failures


@dataclass(frozen=True)
class Agreement:
    """How the coarse runs relate to the fine ones. Sizes are in the output's units."""

    useful: bool | None  # None while there are too few runs to say
    offset: float = np.nan  # coarse minus fine, on average at the fine runs
    stretch: float = np.nan  # the change of the fine output for a unit change of the coarse one
    warning: str = ""


@dataclass(kw_only=True)
class Pooled(Beliefs):
    """The rows of the fine runs come first. The objective's column is corrected."""

    fine: Beliefs
    coarse: Beliefs
    doubted: dict[int, Discount]

    @cached_property
    def modelled(self) -> np.ndarray:
        return np.concatenate([self.fine.modelled, self.coarse.modelled])

    @cached_property
    def discounts(self) -> dict[int, Discount]:
        return self.doubted

    @cached_property
    def inside(self) -> np.ndarray:
        return np.r_[self.fine.inside, np.zeros(len(self.coarse.x), dtype=bool)]

    @cached_property
    def success(self) -> SuccessModel | None:
        """The edge of the coarse level's failures may lie a little off that of the fine level's."""
        if not (self.fine.failed.any() or self.coarse.failed.any()):
            return None
        (x, succeeded), (rough, worked) = (
            self.cases.listed(each.x, each.columns, each.failed)
            for each in (self.fine, self.coarse)
        )
        alone = self.coarse.success
        size = _MISFIRE_DRIFT * (alone.gp.kernel.variance[0] if alone else 1.0)
        drift = np.pad(size * (1 + np.exp(-2 * cdist(rough, rough, "sqeuclidean"))), (len(x), 0))
        return self._classifier(np.vstack([x, rough]), np.r_[succeeded, worked], drift)

    def _output(self, name: str) -> Surrogate | None:
        """Each output has a link of its own, and the coarse level may lack it or be useless."""
        rows, rough = np.split(self.rows(name), [len(self.fine.x)])
        if (
            self.coarse._has_enough(name)
            and (link := _link(name, self.fine, rows, self.coarse)).is_useful
        ):
            both, coarse = (
                self.selection(name, np.r_[rows, rough]),
                self.coarse.selection(name, rough),
            )
            return self._of_points(name, link.joined(both, coarse.values))
        if rows.sum() < 2:
            return None
        return self._of_points(name, self.fine.selection(name, rows).surrogate)


def combined(fine: Beliefs, coarse: Beliefs, kind: str = "coarse") -> tuple[Beliefs, Agreement]:
    """The beliefs about fine runs, with all that those of another `kind` add."""
    if not coarse.is_informed:
        return fine, Agreement(None)
    if warning := uselessness(coarse, kind):
        return fine, Agreement(False, warning=warning)
    name, kept, discounts = fine.goal.output, fine.ok.copy(), dict(fine.discounts)
    link = _link(name, fine, kept, coarse)
    if (wild := _wild(link, fine)) is not None:
        kept[row := int(np.flatnonzero(kept)[wild])] = False
        if (without := _link(name, fine, kept, coarse)).is_useful:
            expected = without.corrected(fine.seen_by(name)[[row]], link.predicted[[wild]])[0]
            discounts[row] = Discount(f"the {kind} runs lead to expect about {expected:.4g} there")
            link = without
    agreement = Agreement(None)
    if len(link.x):
        offset = -float(link.residuals.mean())
        agreement = Agreement(link.is_useful if link.is_judged else None, offset, link.stretch)
    if not link.is_useful:
        warning = (
            f"The {kind} runs tell nothing about the fine ones: the {len(link.x)} fine results are "
            "explained better without them, so the search ignores them."
            + " Check that both levels run the same case, or refine the coarse one."
            * (kind == "coarse")
        )
        return fine, replace(agreement, warning=warning)
    corrected = np.full(len(coarse.x), np.nan)
    corrected[coarse.ok] = link.corrected(coarse.seen_by(name)[coarse.ok], coarse.values[coarse.ok])
    rough = {**coarse.columns, name: corrected}
    both: dict[str, Any] = {f.name: getattr(fine, f.name) for f in fields(Beliefs) if f.init}
    both |= {
        "x": np.vstack([fine.x, coarse.x]),
        "columns": stacked((fine.columns, len(fine.x)), (rough, len(coarse.x))),
        # The paper's surrogate has no shared errors, and takes what remains of them for scatter.
        "noise": "fit" if fine.noise is None else fine.noise,
    }
    return Pooled(**both, fine=fine, coarse=coarse, doubted=discounts), agreement


def uselessness(coarse: Beliefs, kind: str = "coarse") -> str:
    """A warning if the coarse runs show by themselves, before any fine run, that they are noise."""
    if coarse.ok.sum() < 7 * len(coarse.space.varied):
        return ""
    names = coarse.inputs(coarse.goal.output)
    gps = [coarse.selection(name, coarse.rows(name)).surrogate.gp for name in names]
    # As white noise, z-scores have a log likelihood of minus half their number.
    if not gps or any(gp.log_likelihoods.mean() > _PATTERN - len(gp.y) / 2 for gp in gps):
        return ""
    return (
        f"The {coarse.ok.sum()} {kind} results show no pattern so far: none can be predicted from "
        f"the others. While that lasts the search ignores them. Check the {kind} case."
    )


def _link(name: str, fine: Beliefs, rows: np.ndarray, coarse: Beliefs) -> Link:
    rough = coarse.selection(name, coarse.rows(name))
    model = rough.surrogate if coarse.cases.slice_for(name) else coarse.model(name)
    assert model
    values = fine.selection(name, rows).values if rows.any() else np.empty(0)
    noise = fine.noise if isinstance(fine.noise, float) and name == fine.goal.output else None
    return Link(model, fine.seen_by(name)[rows], values, rough.focus, rough.resolution, noise)


def _wild(link: Link, fine: Beliefs) -> int | None:
    """Which of the link's runs, if any, is far off where all the others agree with the coarse.

    So few fine runs cannot expose nonsense by themselves, and it would discredit the coarse level.
    """
    if not 3 < len(link.x) == fine.ok.sum():
        return None
    gaps = fine.goal.sign * (link.residuals - np.median(link.residuals))
    # A result that is better than expected may be a narrow optimum.
    gaps = gaps if fine.goal.target is None else np.abs(gaps)
    worst = int(gaps.argmax())
    others = np.ptp(np.delete(link.residuals, worst))
    return worst if gaps[worst] > max(2 * link.spread, 5 * others) else None
