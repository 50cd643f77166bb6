"""The runs of one moment, which of them count, and a model of each thing that the goal uses."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from typing import Any

import numpy as np

from edu.errors import UserError
from edu.goal.goal import Goal
from edu.goal.penalties import Discount, evident, tamed
from edu.goal.quantities import Columns, Quantities
from edu.search.beliefs.cases import Cases
from edu.search.beliefs.curves import is_component
from edu.search.beliefs.feasibility import Feasibility, Limit
from edu.search.beliefs.outliers import contradicted
from edu.search.model.composite import composite
from edu.search.model.failures import SuccessModel
from edu.search.model.pooling import Part, pooled
from edu.search.model.selection import Selection
from edu.search.model.slices import Sliced
from edu.search.model.surrogate import Surrogate
from edu.search.model.worst import Worst
from edu.space.box import Box
from edu.space.space import Space

MODEL_PARTS = ("warping", "grouping", "averaging")  # which options can turn off
MOST_MODELLED = 800  # a fit's memory grows with the square of the runs, and its time with the cube


@dataclass
class Beliefs:
    """Points are rows in the unit cube, in the order told. Models are fitted on first use."""

    space: Space
    goal: Goal
    quantities: Quantities
    cases: Cases
    x: np.ndarray
    columns: Columns
    noise: float | str | None  # the objective's: a deviation, "fit", or None to let the data decide
    options: dict[str, Any]
    warn: Callable[[str], None]
    _selections: dict[Any, Selection] = field(default_factory=dict, init=False)
    _models: dict[str, Surrogate | None] = field(default_factory=dict, init=False)
    _apart: set[str] = field(default_factory=set, init=False)

    @property
    def told(self) -> np.ndarray:
        """The objective's output; NaN where the run failed."""
        return self.columns[self.goal.output]

    @cached_property
    def modelled(self) -> np.ndarray:
        """The runs that the models may hold. Of very many, the best and a sample of the rest."""
        order = np.argsort(self.goal.eligible_loss(self.told, self.columns), kind="stable")
        best, rest = np.split(order, [MOST_MODELLED // 4])
        rest = np.random.default_rng(0).permutation(rest)[: MOST_MODELLED - len(best)]
        return np.isin(np.arange(len(order)), np.r_[best, rest])

    @cached_property
    def discounts(self) -> dict[int, Discount]:
        """The results that are not believed, by row."""
        found = evident(self.x, self.told, self.goal)
        for name in (n for n in self.inputs(self.goal.output) if not is_component(n)):
            rows = np.isfinite(self.told) & ~np.isin(np.arange(len(self.x)), list(found))
            rows &= self.modelled
            select, harm = partial(self.selection, name), partial(self._harm, name)
            for row, expected in contradicted(rows, select, harm).items():
                what = "" if name == self.goal.output else f"for {name} "
                found[row] = Discount(
                    f"the other runs lead to expect about {expected:.4g} {what}there"
                )
        return found

    @cached_property
    def values(self) -> np.ndarray:
        """`told`, with NaN for the discounted runs too."""
        values = self.told.copy()
        values[list(self.discounts)] = np.nan
        return values

    @cached_property
    def ok(self) -> np.ndarray:
        return np.isfinite(self.values)

    @cached_property
    def failed(self) -> np.ndarray:
        outcomes = self.cases.outcomes(self.columns, len(self.x))
        failed = (outcomes == 0).any(axis=0) if len(outcomes) else np.isnan(self.told)
        failed[[row for row, discount in self.discounts.items() if discount.crash]] = True
        return failed

    @property
    def fruitless(self) -> np.ndarray:
        """The points that gave nothing to believe, and whose doubt must attract no other."""
        return self.x[self.failed | (np.isfinite(self.told) & ~self.ok)]

    @cached_property
    def inside(self) -> np.ndarray:
        """Which runs keep to today's ranges and linear limits. The others only inform models."""
        return self.space.contains(self.x)

    @property
    def is_informed(self) -> bool:
        """Whether enough runs have succeeded, with differing results, to steer by a surrogate."""
        losses = self.goal.loss(self.values[self.ok])
        return len(losses) > max(self.cases.varied, 2) and losses.min() < losses.max()

    @cached_property
    def loss(self) -> np.ndarray:
        """Smaller is better; NaN for runs that may not set the level or enter the basket."""
        values = np.where(self.inside, self.judged_values, np.nan)
        return self.goal.eligible_loss(values, self.judged)

    @cached_property
    def box(self) -> Box:
        return Box(self.space)

    @cached_property
    def judged(self) -> Columns:
        """`columns`. With `varies_by`, those that the goal names are each box's worst."""
        columns = dict(self.columns)
        for name in self.goal.names if self.box and self.ok.any() else ():
            if model := self.judge(name):
                own, worst = columns[name], model.median(self.x)
                is_own = self.goal.badness(name, own) > self.goal.badness(name, worst)
                columns[name] = np.where(np.isnan(own) | (is_own & (not model.scatter)), own, worst)
        return columns

    @cached_property
    def judged_values(self) -> np.ndarray:
        return np.where(self.ok, self.judged[self.goal.output], np.nan)

    def judge(self, name: str) -> Surrogate | None:
        """The `model` of one of the goal's names, as a setting is judged by it."""
        if not ((model := self.model(name)) and self.box):
            return model
        inverse = model.warp.inverse
        worst = Worst(model.gp, model.gp, self.box, lambda y: self.goal.badness(name, inverse(y)))
        return replace(model, gp=worst)

    @cached_property
    def smoothed_loss(self) -> np.ndarray:
        """`loss`; with scatter, the surrogate's estimate, so that a lucky run sets no level."""
        if not self.surrogate.scatter:
            return self.loss
        return np.where(np.isnan(self.loss), np.nan, self.goal.loss(self.surrogate.median(self.x)))

    @cached_property
    def incumbent(self) -> float:
        """The least loss so far. While no run counts, an estimate at one that would stands in."""
        if np.isfinite(self.loss).any():
            return float(np.nanmin(self.smoothed_loss))
        if self.goal.target is not None:
            return 0.0
        # Runs that broke a limit may be better than is possible, and then the worst is the fairest.
        runs = self.x[self.ok]
        losses, likely = self.goal.loss(self.surrogate.median(runs)), self.feasibility.likely(runs)
        likely &= self.space.contains(runs)
        return float(losses[likely].min() if likely.any() else losses.max())

    @cached_property
    def surrogate(self) -> Surrogate:
        """Of the objective's output. Unless there is a target, its scores rise with the loss."""
        if not (found := self.judge(self.goal.output)):
            raise UserError("Nothing can be predicted until a run has succeeded.")
        return found

    @cached_property
    def success(self) -> SuccessModel | None:
        """None until a run has failed."""
        if not self.failed.any():
            return None
        rows = self.modelled | (np.arange(len(self.x)) == self.failed.argmax())
        columns = {name: values[rows] for name, values in self.columns.items()}
        return self._classifier(*self.cases.listed(self.x[rows], columns, self.failed[rows]))

    def _classifier(self, x: np.ndarray, succeeded: np.ndarray, shared: Any = None) -> SuccessModel:
        slices = list(self.cases.slices.values())
        model = SuccessModel(x, succeeded, shared, slices, self.space.dimension)
        if self.box:
            model.latents = [Worst(each, each, self.box, np.negative) for each in model.latents]
        return model

    @cached_property
    def feasibility(self) -> Feasibility:
        models = [(self.judge(name), ends) for name, ends in self.goal.ranges.items()]
        limits = [Limit(model.gp, *sorted(model.warp(ends))) for model, ends in models if model]
        return Feasibility(self.success, limits)

    def inputs(self, name: str) -> list[str]:
        """What has to be modelled to know an output or a formula."""
        return self.quantities.inputs(name, self._opaque)

    def compute(self, name: str, points: np.ndarray, outputs: Columns) -> np.ndarray:
        """A quantity at points (..., d), if its `inputs` have these values."""
        settings = self.space.settings(points, self.quantities.parameters(name))
        return self.quantities.values(name, settings, outputs)

    def model(self, name: str) -> Surrogate | None:
        """Of an output or a formula; None while too few runs have what it takes."""
        if name not in self._models:
            self._models[name] = (
                self._output(name) if self.inputs(name) == [name] else self._formula(name)
            )
        return self._models[name]

    def parts(self, name: str) -> dict[str, Any]:
        """The model of each of the `inputs`."""
        return {each: self.model(each) for each in self.inputs(name)}

    def rows(self, name: str) -> np.ndarray:
        """The runs that its model believes. A case counts though another of its point failed."""
        is_spared = np.isnan(self.told) & bool(self.cases.slice_for(name))
        return (self.ok | is_spared) & self.modelled & np.isfinite(self.columns.get(name, np.nan))

    def seen_by(self, name: str) -> np.ndarray:
        """The runs, in the columns on which a quantity depends."""
        own = self.cases.slice_for(name)
        return own.of(self.x) if own else self.x

    def selection(self, name: str, rows: np.ndarray) -> Selection:
        """For a model of one quantity by itself, at a mask of rows."""
        key = name, rows.tobytes()
        if key not in self._selections:
            parts = {part: self.options.get(part, True) for part in MODEL_PARTS}
            own = self._particulars(name, rows)
            self._selections[key] = Selection(
                self.seen_by(name)[rows], **own, **parts, warn=self.warn
            )
        return self._selections[key]

    def _particulars(self, name: str, rows: np.ndarray) -> dict[str, Any]:
        goal, values = self.goal, self.columns[name][rows]
        if name == goal.output:
            counted = values[self.inside[rows]] if self.inside[rows].any() else values
            focus = counted[goal.loss(counted).argmin()] if goal.target is None else goal.target
            aims = {"focus": float(focus), "resolution": goal.epsilon, "sign": goal.sign}
            return {"values": values, "noise": self.noise, **aims}
        focus = np.median(values)
        if name in goal.limits:
            focus = np.mean([end for end in goal.limits[name] if end is not None])
            values = tamed(values, goal.ranges[name])
        elif not any(
            name in self.inputs(each) for each in (goal.output, *goal.limits)
        ) and not is_component(name):
            values = tamed(values)
        # A declared size of the scatter is the objective's alone.
        return {"values": values, "noise": self.noise and "fit", "focus": float(focus)}

    @cached_property
    def _opaque(self) -> set[str]:
        return self.quantities.opaque(self.columns, np.isfinite(self.told))

    def _output(self, name: str) -> Surrogate | None:
        if not self._has_enough(name):
            return None
        if self.cases.slice_for(name) and (found := self._pooled(name)):
            self._models |= found
            return found[name]
        return self._of_points(name, self.selection(name, self.rows(name)).surrogate)

    def _has_enough(self, name: str) -> bool:
        return bool(self.rows(name).sum() > (name != self.goal.output))

    def _of_points(self, name: str, alone: Surrogate) -> Surrogate:
        """From the columns that a quantity depends on, to all of them."""
        own = self.cases.slice_for(name)
        return replace(alone, gp=Sliced(alone.gp, own, self.x[self.rows(name)])) if own else alone

    def _pooled(self, name: str) -> dict[str, Surrogate]:
        """Of the same output at every operating point, if one model does better than several."""
        operating = self.cases.operating
        plain = operating.split(name)[1]
        if plain in self._apart or not self.options.get("pooling", True):
            return {}
        names = sorted(
            filter(self._has_enough, operating.spellings(plain)),
            key=lambda each: (each != self.goal.output, each not in self.goal.limits),
        )
        parts = [
            Part(
                self.selection(n, self.rows(n)), self.rows(n), self.cases.slices[operating.owner(n)]
            )
            for n in names
        ]
        if found := pooled(self.x, parts):
            return dict(zip(names, found, strict=True))
        self._apart.add(plain)
        return {}

    def _formula(self, name: str) -> Surrogate | None:
        parts, rows = self.parts(name), self.rows(name)
        if not rows.any() or not all(parts.values()):
            return None
        read = self.quantities.parameters(name)
        columns = self.space.columns(read) if read else []
        return composite(parts, partial(self.compute, name), columns, self.selection(name, rows))

    def _harm(self, name: str, rows: np.ndarray, expected: np.ndarray) -> np.ndarray:
        """By how many epsilons runs are worse than if one output had been as expected."""
        goal = self.goal
        outputs = {each: self.columns[each][rows] for each in self.inputs(goal.output)}
        otherwise = self.compute(goal.output, self.x[rows], outputs | {name: expected})
        with np.errstate(over="ignore", invalid="ignore"):
            change = goal.sign * (self.told[rows] - otherwise) / goal.epsilon
        return change if goal.target is None else np.abs(change)
