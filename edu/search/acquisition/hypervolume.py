"""Expected hypervolume improvement, in closed form for independent normal objectives.

What the front leaves undominated is cut into boxes, and in each the expected volume is a product
over the objectives (Yang, Emmerich, Deutz and Back, 2019).
"""

import numpy as np
from scipy.special import ndtr

from edu.search.model.posterior import LOG_ROOT_TWO_PI
from edu.space.spread import spread_order

_MOST_RUNS = {2: 300, 3: 80, 4: 30}  # of the front, by the number of objectives
_FAR = -1e12


class Undominated:
    """The losses below `reference` that no row of `front` (n, k) dominates."""

    def __init__(self, front: np.ndarray, reference: np.ndarray) -> None:
        front, count = front[(front < reference).all(axis=1)], len(reference)
        if len(front) > _MOST_RUNS[count]:
            front = front[
                spread_order(front / np.ptp(front, axis=0).clip(1e-9), 0)[: _MOST_RUNS[count]]
            ]
        low, high = np.full((1, count), _FAR), reference[None]
        for run in front[np.argsort(front[:, -1], kind="stable")]:
            cut = (run < high).all(axis=1)
            lows, highs, rest = [low[~cut]], [high[~cut]], low[cut]
            for axis in reversed(range(count)):
                piece = rest[:, axis] < run[axis]
                lows.append(rest[piece])
                highs.append(np.where(np.arange(count) == axis, run, high[cut][piece]))
                rest = np.where(np.arange(count) == axis, np.maximum(rest, run), rest)
            low, high = np.vstack(lows), np.vstack(highs)
        # Boxes share their edges, so each level is worked out once.
        self._edges = [
            np.unique([low[:, axis], high[:, axis]], return_inverse=True) for axis in range(count)
        ]

    def log_gain(
        self, mean: np.ndarray, sd: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """For losses (k, n): the log of the expected gain, and its derivatives in those two."""
        sides = []
        for (levels, ends), own, spread in zip(self._edges, mean, sd, strict=True):
            z = np.maximum((levels[:, None] - own) / spread, -35.0)
            below, density = ndtr(z), np.exp(-0.5 * np.minimum(z, 35.0) ** 2 - LOG_ROOT_TWO_PI)
            terms = np.array([spread * (z * below + density), -below, density])
            low, high = ends.reshape(2, -1)
            sides.append(terms[:, high] - terms[:, low])
        lengths = np.maximum([side[0] for side in sides], 1e-70)
        volumes = lengths.prod(axis=0)
        total = volumes.sum(axis=0)
        slopes = [
            (side[1:] * volumes / length).sum(axis=1)
            for side, length in zip(sides, lengths, strict=True)
        ]
        by_mean, by_sd = np.stack(slopes, axis=1) / total
        return np.log(total), by_mean, by_sd
