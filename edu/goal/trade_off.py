"""Several objectives with no weights: dominance, and nearness to the front."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from edu.arguments import finite, positive
from edu.errors import UserError, suggestion

SIGNS = {"minimize": 1.0, "maximize": -1.0}
_KEYS = ("goal", "epsilon", "worst")
_BEYOND_THE_FRONT = 0.2  # of its extent, where the reference point lies unless it is given


class TradeOff:
    """From {"fuel": {"goal": "minimize", "epsilon": 1, "worst": 300}, ...}.

    A *loss* here has a last axis with each objective, in its epsilons and smaller being better.
    """

    def __init__(self, given: Mapping[str, Mapping[str, Any]]) -> None:
        if not isinstance(given, Mapping) or not 2 <= len(given) <= 4:
            raise UserError(
                "pareto takes two to four outputs or formulas, each as in "
                "fuel: {goal: minimize, epsilon: 1}. For one, use output."
            )
        self.names, self.goals, rows = list(given), [], []
        for name, own in given.items():
            where = f"pareto, '{name}'"
            if not isinstance(own, Mapping):
                raise UserError(f"{where}: give its goal and its epsilon, not {own!r}.")
            for key in own.keys() - _KEYS:
                raise UserError(f"{where}: unknown key '{key}'. {suggestion(key, _KEYS)}")
            if (goal := own.get("goal", "minimize")) not in SIGNS:
                raise UserError(f"{where}: the goal is minimize or maximize, not {goal!r}.")
            worst = np.nan if own.get("worst") is None else finite(own["worst"], f"{where}: worst")
            rows.append((SIGNS[goal], positive(own.get("epsilon"), f"{where}: epsilon"), worst))
            self.goals.append(goal)
        self.signs, self.epsilons, worst_values = np.transpose(rows)
        self.units = self.signs * self.epsilons
        self._worst = worst_values / self.units

    def loss(self, columns: Mapping[str, Any]) -> np.ndarray:
        each = np.broadcast_arrays(*(columns.get(name, np.nan) for name in self.names))
        return np.stack(each, axis=-1) / self.units

    def reference(self, front: np.ndarray, others: np.ndarray) -> np.ndarray:
        """The loss beyond which nothing counts. A short front borrows its extent from `others`."""
        known = front if len(front) > len(self.names) else np.vstack([front, others])
        room = np.maximum(_BEYOND_THE_FRONT * np.ptp(known, axis=0), 2.0)
        return np.where(np.isnan(self._worst), known.max(axis=0) + room, self._worst)


def is_unbeaten(loss: np.ndarray) -> np.ndarray:
    """Of runs (n, k): no other is as good in all and better in one. Never so with a NaN."""
    import moocore

    found = np.isfinite(loss).all(axis=1)
    if found.any():
        found[found] = moocore.is_nondominated(loss[found], keep_weakly=True)
    return found


def is_near(loss: np.ndarray, front: np.ndarray) -> np.ndarray:
    """Whether each is within epsilon of a run of the front in all objectives, or joins it."""
    near, beaten = np.zeros((2, *loss.shape[:-1]), dtype=bool)
    for run in front:
        near |= (loss <= run + 1 + 1e-9).all(axis=-1)
        beaten |= (loss >= run).all(axis=-1)
    return (near | ~beaten) & np.isfinite(loss).all(axis=-1)
