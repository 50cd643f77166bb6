"""The least confidence bound of the objective among the settings that should keep to the limits.

Optima lie where limits meet. There, sure models leave an acquisition a curved crease, too narrow
for a climb to follow, so SLSQP takes the limits as constraints and gives the climb its start.
"""

from functools import lru_cache

import numpy as np

from edu.search.acquisition.state import Search
from edu.search.beliefs.feasibility import Limit
from edu.search.model.posterior import Posterior

_HOPE, _MARGIN = 0.5, 1.0  # in standard deviations: of the objective, and inside each limit


def along_limits(search: Search, gp: Posterior, start: np.ndarray) -> np.ndarray:
    """From a point (d,) to a point (1, d) that may be proposed, or else to none."""
    from scipy.optimize import minimize

    space, feasibility = search.space, search.feasibility
    bounds = [(gp, 1.0, 0.0, -_HOPE)] + [
        (limit.posterior, side, end, side * _MARGIN)
        for limit in feasibility.limits + [Limit(each, 0.0, np.inf) for each in feasibility.latents]
        for side, end in ((-1.0, limit.low), (1.0, limit.high))
        if np.isfinite(end)
    ]

    @lru_cache(maxsize=1)
    def excesses(packed: bytes) -> tuple[np.ndarray, np.ndarray]:
        """The objective, then how far the point is past each limit, with their gradients."""
        point, gradient = space.tied(np.frombuffer(packed)[None])
        rows = []
        for posterior, side, end, deviations in bounds:
            (value,), (slope,) = posterior.mode.bound(point, deviations)
            rows.append((side * (value - end), side * slope))
        (past,), (slopes,) = space.excess(point)
        rows += zip(past + 1e-6, slopes, strict=True)
        values, jacobian = zip(*rows, strict=True)
        return np.array(values), np.vstack([gradient(row[None]) for row in jacobian])

    rooms = {
        "type": "ineq",
        "fun": lambda x: -excesses(x.tobytes())[0][1:],
        "jac": lambda x: -excesses(x.tobytes())[1][1:],
    }
    found = minimize(
        lambda x: [each[0] for each in excesses(x.tobytes())],
        start,
        jac=True,
        method="SLSQP",
        bounds=[(0, 1)] * len(start),
        constraints=rooms,
        options={"maxiter": 20},
    )
    points = space.snap(np.nan_to_num(found.x)[None])
    return points[search.allowed(points)]
