"""Filling a batch one point at a time, with the predicted mean as each earlier point's result."""

from collections.abc import Callable

import numpy as np
from scipy.spatial.distance import cdist

from edu.search.maximize import Score, peaks
from edu.search.space import is_new
from edu.search.state import Search


def believed_best(search: Search, batch: np.ndarray) -> float:
    """The best loss, had the pending runs and those of `batch` given their predicted means."""
    awaited = np.vstack([search.pending, batch])
    likely = search.log_feasible(awaited) > np.log(0.5)
    return float(search.model.predict_mean(awaited[likely]).min(initial=search.best))


def fill_greedily(search: Search, count: int, score_at: Callable[[float], Score]) -> np.ndarray:
    """`score_at` gives the acquisition for a best loss, in the units of the surrogate."""
    batch = search.x[:0]
    for _ in range(count):
        score = score_at(believed_best(search, batch))
        # Starts beside the best runs would spend the batch on polishing them.
        pool = peaks(search, search.model.believing(batch), score, local=False)
        pool = pool[is_new(pool, batch)]
        shares_a_risk = _near_a_risk(search, pool, np.vstack([search.pending, batch]))
        batch = np.vstack([batch, pool[np.argsort(shares_a_risk, kind="stable")][:1]])
    return batch


def _near_a_risk(search: Search, points: np.ndarray, awaited: np.ndarray) -> np.ndarray:
    """Runs that crowd the edge of a failing region would all fail together."""
    risky = awaited[search.risky(awaited)]
    return cdist(points, risky).min(axis=1, initial=np.inf) < 0.1
