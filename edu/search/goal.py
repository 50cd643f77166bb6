"""What a campaign seeks, and which results count as tolerable."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from edu.errors import UserError, suggestion
from edu.search.checks import finite, positive
from edu.search.preference import Preference

GOALS = ("minimize", "maximize", "target")
Outputs = Sequence[Mapping[str, Any] | None]


class Goal:
    """A run is tolerable if it keeps to `limits` and is within `epsilon` of the optimum's level.

    That level is `lower_bound` (`upper_bound` when maximizing) if given, or else the best run that
    keeps to the limits. `limits` maps another output's name to (min, max); either may be None.
    With conditions, named in `per`, the level is the best possible at a run's own; but a target
    is missed wherever it is out of reach. `prefer` ranks the tolerable settings.
    """

    def __init__(
        self,
        goal: str = "minimize",
        epsilon: float | None = None,
        target: float | None = None,
        lower_bound: float | None = None,
        upper_bound: float | None = None,
        limits: Mapping[str, tuple[float | None, float | None]] | None = None,
        per: Iterable[str] | None = None,
        prefer: Mapping[str, Any] | None = None,
    ) -> None:
        if goal not in GOALS:
            raise UserError(f"Unknown goal {goal!r}. {suggestion(goal, GOALS)}")
        if goal == "target" and target is None:
            raise UserError("The goal 'target' needs a target: the value the output should have.")
        if goal != "target" and target is not None:
            raise UserError(f"The goal '{goal}' takes no target. Remove it, or use goal 'target'.")
        if goal == "maximize" and lower_bound is not None:
            raise UserError("When maximizing, give the best possible value as upper_bound.")
        if goal != "maximize" and upper_bound is not None:
            raise UserError(f"With goal '{goal}', give the best possible value as lower_bound.")
        self.goal = goal
        self.epsilon = positive(epsilon, "epsilon")
        self.target = _optional(target, "target")
        self.lower_bound = _optional(lower_bound, "lower_bound")
        self.upper_bound = _optional(upper_bound, "upper_bound")
        self.limits = {name: _limit(name, ends) for name, ends in (limits or {}).items()}
        self.per = (
            [per] if isinstance(per, str) else list(dict.fromkeys(() if per is None else per))
        )
        self.prefer = None if prefer is None else Preference(prefer)
        if self.per and target is not None and lower_bound is None:
            self.lower_bound = 0.0

    @property
    def is_relative(self) -> bool:
        """Whether the level differs from one condition to another, and takes a model to find."""
        return bool(self.per) and self.target is None

    @property
    def bound(self) -> float | None:
        """The least possible loss, if the user knows it."""
        return self.lower_bound if self.upper_bound is None else -self.upper_bound

    def objective(self, values: Any) -> np.ndarray:
        """As shown to users: the output or its distance from the target; NaN for a failed run."""
        values = np.asarray(values, dtype=float)
        values = np.where(np.isfinite(values), values, np.nan)
        return values if self.target is None else np.abs(values - self.target)

    def loss(self, values: Any) -> np.ndarray:
        """The objective, signed so that smaller is better."""
        return -self.objective(values) if self.goal == "maximize" else self.objective(values)

    def within_limits(self, outputs: Outputs) -> np.ndarray:
        """Whether each run keeps to every limit. A missing output does not."""
        within = np.ones(len(outputs), dtype=bool)
        for name, (low, high) in self.limits.items():
            column = output_column(outputs, name)
            within &= column >= (-np.inf if low is None else low)
            within &= column <= (np.inf if high is None else high)
        return within

    def eligible_loss(self, values: Any, outputs: Outputs | None = None) -> np.ndarray:
        """The loss, with NaN for runs that failed or broke a limit."""
        loss = self.loss(values)
        if not self.limits:
            return loss
        within = self.within_limits([None] * len(loss) if outputs is None else outputs)
        return np.where(within, loss, np.nan)

    def threshold(self, values: Any, outputs: Outputs | None = None) -> float:
        """The largest tolerable loss; NaN while there is nothing to judge by."""
        if self.bound is not None:
            return self.bound + self.epsilon
        best = np.fmin.reduce(self.eligible_loss(values, outputs), initial=np.nan)
        return float(best) + self.epsilon

    def tolerable(self, values: Any, outputs: Outputs | None = None, least: Any = None) -> Any:
        """`least` has the least possible loss at each run's conditions, if that is the level."""
        threshold = self.threshold(values, outputs) if least is None else least + self.epsilon
        # The slack keeps 8.9 within 0.9 of 8, which binary fractions would deny.
        return self.eligible_loss(values, outputs) <= threshold + 1e-9 * self.epsilon


def output_column(outputs: Outputs, name: str) -> np.ndarray:
    """One output of every run, with NaN where it is missing or not finite."""
    column = np.array([(run or {}).get(name) for run in outputs], dtype=float)
    return np.where(np.isfinite(column), column, np.nan)


def _optional(value: float | None, what: str) -> float | None:
    return None if value is None else finite(value, what)


def _limit(name: str, ends: Any) -> tuple[float | None, float | None]:
    if not isinstance(ends, tuple | list) or len(ends) != 2 or list(ends) == [None, None]:
        raise UserError(f"The limit on '{name}' must be (min, max), with at most one of them None.")
    low, high = (_optional(end, f"The limit on '{name}'") for end in ends)
    if low is not None and high is not None and low >= high:
        raise UserError(f"The limit on '{name}' needs its min ({low:g}) below its max ({high:g}).")
    return low, high
