"""Telling the distinct tolerable regions apart."""

import numpy as np

from edu.search.spread import spread_order
from edu.search.state import Search


def basket_rows(search: Search) -> list[int]:
    rows = np.flatnonzero(search.goal.tolerable(search.values, search.outputs))
    rows = rows[np.argsort(search.loss[rows], kind="stable")]
    if len(rows) < 2:
        return rows.tolist()
    if search.goal.target is not None:
        return rows[spread_order(search.x[rows][:, search.spread_over], 0)].tolist()
    steps = np.linspace(0, 1, 12)[1:-1, None]
    return [
        int(row)
        for rank, row in enumerate(rows)
        if not any(
            search.model.predict_mean(search.x[row] + steps * (other - search.x[row])).max()
            <= search.threshold
            for other in search.x[rows[:rank]]
        )
    ]
