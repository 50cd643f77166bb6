"""What the paper leaves open, as options of `edu` and `ei`, so that each can be measured."""

import numpy as np
from scipy.stats import qmc

from edu.search.checks import whole
from edu.search.state import Search

OPTIONS = {
    # "scaled": z-scores throughout. "restored": a surrogate of z-scores, and the utility in the
    # output's own units. "raw": both in those units.
    "outputs": "scaled",
    # Climbs for each parameter, from a Latin hypercube. 0 starts from the best of many points.
    "restarts": 0,
}


def plain_starts(search: Search, count: int) -> np.ndarray | None:
    """Batches (r, count, d) to climb from, if the option `restarts` asks for them."""
    space = search.space
    restarts = whole(search.options.get("restarts", 0), "restarts") * space.dimension
    if not restarts:
        return None
    design = qmc.LatinHypercube(count * space.dimension, seed=search.rng).random(restarts)
    points = space.from_uniform(design.reshape(-1, space.dimension))
    refused = ~(search.allowed(points) & search.safe(points))
    if refused.any():
        points[refused] = np.resize(search.candidates(refused.sum()), points[refused].shape)
    return points.reshape(restarts, count, -1)
