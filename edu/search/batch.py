"""A whole batch of runs that may be made, whatever a method returns."""

from collections.abc import Callable

import numpy as np

from edu.goal.penalties import BESIDE, unchecked_records
from edu.search.acquisition.state import Search
from edu.space.designs import fill_gaps
from edu.space.space import is_new

Propose = Callable[[Search, int], np.ndarray]


def whole_batch(search: Search, count: int, propose: Propose | None) -> np.ndarray:
    """Second looks, then the method's runs, then runs in the widest gaps if any are lacking.

    The record gets a reason for each. A method may give those of its own runs there.
    """
    looks, name = _second_looks(search)[:count], search.record["method"]
    proposed = looks[:0]
    if propose and len(looks) < count:
        try:
            proposed = np.asarray(propose(search.awaiting(looks), count - len(looks)), dtype=float)
        except (np.linalg.LinAlgError, FloatingPointError) as error:
            # A numerical accident must not end a campaign whose runs take a day each.
            search.warn(f"Method '{name}' failed ({error}); filling gaps instead.")
    own = search.record.get("reasons", []) + [name] * len(proposed)
    kept = looks[:0]
    reasons: list[str] = []
    for point, reason in zip([*looks, *proposed], ["second look"] * len(looks) + own, strict=False):
        if len(kept) < count and np.isfinite(point).all():
            point = search.space.snap(point[None])
            if search.allowed(point)[0] and is_new(point, kept)[0]:
                kept, reasons = np.vstack([kept, point]), [*reasons, reason]
    taken = np.vstack([search.taken, kept])
    rest = fill_gaps(search.space, count - len(kept), taken, search.rng, search.safe)
    search.record["reasons"] = reasons + ["design"] * len(rest)
    return np.vstack([kept, rest])


def _second_looks(search: Search) -> np.ndarray:
    """A run beside each result that is too good to take on trust: a narrow optimum, or nonsense."""
    looks = [search.x[:0]]
    if search.goal.target is None:
        runs = np.vstack([search.x, search.pending])
        for row in unchecked_records(runs, search.beliefs.loss, search.goal.epsilon):
            steps = search.rng.uniform(-0.3, 0.3, (20, search.space.dimension)) * BESIDE
            near = search.space.snap(search.x[row] + steps)
            is_beside = np.abs(near - search.x[row]).max(axis=1) <= BESIDE
            looks.append(near[search.allowed(near) & is_beside][:1])
    return np.vstack(looks)
