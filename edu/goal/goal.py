"""What a campaign seeks, and which results count as tolerable."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from edu.arguments import finite, positive
from edu.errors import UserError, suggestion
from edu.goal.preference import Preference
from edu.goal.trade_off import TradeOff, is_near, is_unbeaten
from edu.values import keeps_to

GOALS = ("minimize", "maximize", "target")
Outputs = Sequence[Mapping[str, Any] | None] | Mapping[str, np.ndarray]  # by run, or by name


class Goal:
    """A run is tolerable if it keeps to `limits` and is within `epsilon` of the optimum's level.

    That level is `lower_bound` (`upper_bound` when maximizing) if given, or else the best run that
    keeps to the limits. `limits` maps another output's name to (min, max); either may be None.
    With conditions, named in `per`, the level is the best possible at a run's own; but a target
    is missed wherever it is out of reach. `prefer` ranks the tolerable settings.

    With `pareto`, a run is tolerable if it is near the front. Its first objective is then `output`.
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
        output: str = "",
        pareto: Mapping[str, Mapping[str, Any]] | None = None,
    ) -> None:
        self.trade_off = None if pareto is None else TradeOff(pareto)
        if self.trade_off:
            others = {
                "output": output or None,
                "epsilon": epsilon,
                "target": target,
                "per": per or None,
            }
            others |= {"prefer": prefer, "lower_bound": lower_bound, "upper_bound": upper_bound}
            others["goal"] = None if goal == "minimize" else goal
            for key in (key for key, value in others.items() if value is not None):
                raise UserError(f"pareto does not go with {key}. Remove one of the two.")
            goal, output = self.trade_off.goals[0], self.trade_off.names[0]
            epsilon = float(self.trade_off.epsilons[0])
        self.objectives = self.trade_off.names if self.trade_off else [output]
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
        self.goal, self.output = goal, output
        self.sign = -1.0 if goal == "maximize" else 1.0
        self.epsilon = positive(epsilon, "epsilon")
        self.target = _optional(target, "target")
        self.lower_bound = _optional(lower_bound, "lower_bound")
        self.upper_bound = _optional(upper_bound, "upper_bound")
        self.limits = {name: _limit(name, ends) for name, ends in (limits or {}).items()}
        self.ranges = {
            name: (-np.inf if low is None else low, np.inf if high is None else high)
            for name, (low, high) in self.limits.items()
        }
        self.per = (
            [per] if isinstance(per, str) else list(dict.fromkeys(() if per is None else per))
        )
        self.prefer = None if prefer is None else Preference(prefer)
        if self.per and target is not None and lower_bound is None:
            self.lower_bound = 0.0

    @property
    def names(self) -> list[str]:
        """The outputs and formulas by which a run is judged."""
        return list(dict.fromkeys([*self.objectives, *self.limits]))

    def badness(self, name: str, values: np.ndarray) -> np.ndarray:
        """What ranks the values of one of `names`, with the worst greatest."""
        if name == self.output:
            return self.loss(values)
        if self.trade_off and name in self.objectives:
            return self.trade_off.signs[self.objectives.index(name)] * values
        low, high = self.ranges[name]
        return np.maximum(low - values, values - high)

    def losses(self, values: Any, outputs: Outputs) -> np.ndarray:
        """A trade-off's loss, with NaN for runs that failed or broke a limit."""
        assert self.trade_off
        loss = self.trade_off.loss({name: output_column(outputs, name) for name in self.objectives})
        return np.where(np.isnan(self.eligible_loss(values, outputs))[..., None], np.nan, loss)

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
        return self.sign * self.objective(values)

    def within_limits(self, outputs: Outputs) -> Any:
        """Whether each run keeps to every limit. A missing output does not."""
        within = np.ones(1 if isinstance(outputs, Mapping) else len(outputs), dtype=bool)
        for name, (low, high) in self.ranges.items():
            column = output_column(outputs, name)
            for excess, end in ((low - column, low), (column - high, high)):
                within = within & keeps_to(excess, abs(end) if np.isfinite(end) else 0)
        return within

    def eligible_loss(self, values: Any, outputs: Outputs | None = None) -> np.ndarray:
        """The loss, with NaN for runs that failed or broke a limit."""
        within = self.within_limits({} if outputs is None else outputs) if self.limits else True
        return np.where(within, self.loss(values), np.nan)

    def level(self, best: float) -> float:
        """The optimum's loss, if the best so far is `best`."""
        return best if self.bound is None else self.bound

    def band(self, level: float) -> tuple[float, float]:
        """The least and the greatest value of the output that is tolerable at a level."""
        threshold = level + self.epsilon
        if self.target is not None:
            return self.target - threshold, self.target + threshold
        return (-np.inf, threshold) if self.sign > 0 else (-threshold, np.inf)

    def threshold(self, values: Any, outputs: Outputs | None = None) -> float:
        """The largest tolerable loss; NaN while there is nothing to judge by."""
        best = np.fmin.reduce(self.eligible_loss(values, outputs), initial=np.nan)
        return self.level(float(best)) + self.epsilon

    def tolerable(self, values: Any, outputs: Outputs | None = None, least: Any = None) -> Any:
        """`least` is the level, for all or for each, unless these runs themselves set it. For a
        trade-off it is the front."""
        if self.trade_off:
            loss = self.losses(values, {} if outputs is None else outputs)
            return is_near(loss, loss[is_unbeaten(loss)] if least is None else least)
        threshold = self.threshold(values, outputs) if least is None else least + self.epsilon
        return keeps_to(self.eligible_loss(values, outputs) - threshold, self.epsilon)


def output_column(outputs: Outputs, name: str) -> np.ndarray:
    """One output of every run, with NaN where it is missing or not finite."""
    if isinstance(outputs, Mapping):
        return np.asarray(outputs.get(name, np.nan))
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
