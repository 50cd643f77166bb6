"""A whole batch of runs that may be made, whatever a method returns."""

from typing import NamedTuple

import numpy as np

from edu.errors import UserError
from edu.search.backends import ModelBuilder, proposer
from edu.search.designs import fill_gaps
from edu.search.penalties import BESIDE, unchecked_records
from edu.search.space import is_new
from edu.search.state import Search


class Method(NamedTuple):
    name: str
    backend: str
    model: ModelBuilder | str | None


def whole_batch(search: Search, count: int, method: Method | None) -> np.ndarray:
    """Second looks, then the method's runs, then runs in the widest gaps if any are lacking."""
    proposed = _second_looks(search)[:count]
    if method and len(proposed) < count:
        try:
            proposed = np.vstack([proposed, proposer(*method)(search, count - len(proposed))])
        except UserError:
            raise
        except (ArithmeticError, IndexError, RuntimeError, ValueError) as error:
            # A numerical accident must not end a campaign whose runs take a day each.
            search.warn(f"Method '{method.name}' failed ({error}); filling gaps instead.")
    kept = search.x[:0]
    for point in search.space.snap(proposed[np.isfinite(proposed).all(axis=1)])[:count, None]:
        if search.allowed(point)[0] and is_new(point, kept)[0]:
            kept = np.vstack([kept, point])
    taken = np.vstack([search.taken, kept])
    rest = fill_gaps(search.space, count - len(kept), taken, search.rng, search.safe)
    return np.vstack([kept, rest])


def _second_looks(search: Search) -> np.ndarray:
    """A run beside each result that is too good to take on trust: a narrow optimum, or nonsense."""
    looks = [search.x[:0]]
    if search.goal.target is None:
        for row in unchecked_records(search.taken, search.loss, search.goal.epsilon):
            steps = search.rng.uniform(-0.3, 0.3, (20, search.space.dimension)) * BESIDE
            near = search.space.snap(search.x[row] + steps)
            is_beside = np.abs(near - search.x[row]).max(axis=1) <= BESIDE
            looks.append(near[search.allowed(near) & is_beside][:1])
    return np.vstack(looks)
