"""One model of an output over operating point and setting, as far as the data bear it out."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from edu.search.model.selection import MOST_RUNS, Selection
from edu.search.model.slices import Slice, Sliced
from edu.search.model.surrogate import Surrogate

_MODEL_COST = 4.0  # in log evidence: what one more model gains by fitting its own hyperparameters


class Part(NamedTuple):
    """One operating point's runs: by themselves, and as `rows` of all the points."""

    alone: Selection
    rows: np.ndarray
    slice: Slice


def pooled(x: np.ndarray, parts: Sequence[Part]) -> list[Surrogate[Sliced]] | None:
    """A surrogate for each part, or None if they are better explained apart. The first part says
    where accuracy matters. With many runs each does well alone, and far sooner."""
    sizes = [len(part.alone.x) for part in parts]
    if len(parts) < 2 or sum(sizes) > MOST_RUNS:
        return None
    together = replace(
        parts[0].alone,
        x=np.vstack([part.slice.of(x[part.rows]) for part in parts]),
        values=np.concatenate([part.alone.values for part in parts]),
    )
    apart = sum(part.alone.best.evidence for part in parts) - _MODEL_COST * (len(parts) - 1)
    if together.best.evidence < apart:
        return None
    whole, points = together.surrogate, np.concatenate([np.flatnonzero(p.rows) for p in parts])
    return [
        Surrogate(
            Sliced(whole.gp, part.slice, x[part.rows], points, first), whole.warp, whole.scatter
        )
        for part, first in zip(parts, np.cumsum([0, *sizes]), strict=False)
    ]
