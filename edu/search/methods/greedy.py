"""Filling a batch one point at a time, with the predicted mean as each earlier point's result."""

from collections.abc import Callable

import numpy as np
from scipy.spatial.distance import cdist

from edu.search.acquisition.maximize import peaks
from edu.search.acquisition.state import Search
from edu.search.methods.paper import PaperModel
from edu.search.model.posterior import Score
from edu.space.space import is_new


def fill_greedily(model: PaperModel, count: int, score_at: Callable[[float], Score]) -> np.ndarray:
    """`score_at` gives the acquisition for a best loss, in the units of the surrogate."""
    search, batch = model.search, model.x[:0]
    for _ in range(count):
        score = score_at(model.believed_best(batch))
        # Starts beside the best runs would spend the batch on polishing them.
        pool = peaks(search, model.gp.believing(batch), score, local=False)
        pool = pool[is_new(pool, batch)]
        shares_a_risk = _near_a_risk(search, pool, np.vstack([search.pending, batch]))
        batch = np.vstack([batch, pool[np.argsort(shares_a_risk, kind="stable")][:1]])
    return batch


def _near_a_risk(search: Search, points: np.ndarray, awaited: np.ndarray) -> np.ndarray:
    """Runs that crowd the edge of a failing region would all fail together."""
    risky = awaited[~search.feasibility.likely(awaited, 0.95)]
    return cdist(points, risky).min(axis=1, initial=np.inf) < 0.1
