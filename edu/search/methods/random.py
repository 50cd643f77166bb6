"""Uniform random sampling, which learns from the runs only where they fail."""

import numpy as np

from edu.search.acquisition.state import Search


def propose(search: Search, count: int) -> np.ndarray:
    # Spare points stand in for those that repeat a run, as on a grid of integers.
    points = search.space.sample(count + 100, search.rng)
    points = points[np.sort(np.unique(points, axis=0, return_index=True)[1])]
    points = points[search.allowed(points)]
    return points[search.safe(points)][:count]
