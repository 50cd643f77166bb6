"""The runs of one fidelity that an Optimizer has been told of."""

import warnings
from collections.abc import Collection, Iterable, Mapping
from numbers import Real
from typing import Any

import numpy as np

from edu.errors import UserError, suggestion
from edu.goal.goal import Goal, Outputs, output_column
from edu.goal.quantities import PREFERRED, Columns, Quantities, as_curve, holds_curves, stacked
from edu.search.beliefs.cases import outcome_of
from edu.search.diagnosis import ResultsWarning
from edu.space.operating import OperatingPoints
from edu.space.space import Point, Space, is_new

_ROUNDED_BY_USER = 1e-3  # a told point this near a pending one, in the unit cube, settles it


class Ledger:
    """`columns` has every output and formula. The objective's is NaN where a run failed."""

    def __init__(
        self, space: Space, goal: Goal, quantities: Quantities, operating: OperatingPoints
    ) -> None:
        self.space, self.goal, self.quantities, self.operating = space, goal, quantities, operating
        self.x = self.pending = self.excluded = np.empty((0, space.dimension))
        self.points: list[Point] = []
        self.columns: Columns = {goal.output: np.empty(0)}
        self.positions = np.empty(0, dtype=int)  # in tell order, among the runs of both fidelities

    @property
    def values(self) -> np.ndarray:
        return self.columns[self.goal.output]

    @property
    def taken(self) -> np.ndarray:
        return np.vstack([self.x, self.pending, self.excluded])

    def add(
        self,
        given: Any,
        values: Iterable[Any] | None,
        outputs: Any,
        first: int,
        strict: bool,
        ran: Collection[str],
    ) -> None:
        """Unless it is `strict`, runs may lack what the limits and the preference need.
        `ran` has the operating points at which they were made."""
        given, outputs = (_records(each) for each in (given, outputs))
        if len(ran) < len(self.operating.names):
            given, strict = [self.operating.completed(point) for point in given], False
        x, points = self.space.to_unit(given), [self.space.typed(point) for point in given]
        new = self._with_outcomes(self._read(points, values, outputs, strict), ran, values is None)
        for point in x:
            gaps = np.abs(self.pending - point).max(axis=1)
            if len(gaps) and gaps.min() <= _ROUNDED_BY_USER:
                self.excluded = np.vstack([self.excluded, self.pending[gaps.argmin()]])
                self.pending = np.delete(self.pending, gaps.argmin(), axis=0)
        self.columns = stacked((self.columns, len(self.x)), (new, len(x)))
        self.points, self.x = self.points + points, np.vstack([self.x, x])
        self.positions = np.r_[self.positions, first + np.arange(len(x))]

    def expect(self, x: np.ndarray) -> None:
        self.pending = np.vstack([self.pending, x])

    def exclude(self, x: np.ndarray) -> None:
        self.pending = self.pending[is_new(self.pending, x)]
        self.excluded = np.vstack([self.excluded, x])

    def _read(self, points: list[Point], values: Any, outputs: Any, strict: bool) -> Columns:
        goal, quantities = self.goal, self.quantities
        if values is None and not goal.output:
            raise UserError("Give the runs' values, or name the objective with output=.")
        judged = [*goal.names[1:], *([PREFERRED] if goal.prefer else [])]
        objective = [goal.output] if values is None else []
        needed = list(dict.fromkeys(n for q in objective + judged for n in quantities.inputs(q)))
        runs = [None] * len(points) if outputs is None else outputs
        try:
            runs = [run and {name: _scalar(x) for name, x in run.items()} for run in runs]
            curves = self._curves(runs)
            texts = {n for run in runs if run for n in run if not isinstance(run[n], Real | None)}
            names = [name for run in runs if run for name in run if name not in texts]
            numbers = [name for name in dict.fromkeys(names + needed) if name not in curves]
            columns = {name: output_column(runs, name) for name in numbers} | curves
            names += curves
            told = None if values is None else np.array(list(values), dtype=float).reshape(-1)
        except UserError:
            raise
        except (TypeError, ValueError, AttributeError):
            raise UserError(
                "Give a list of numbers as values, with NaN for a failed run, "
                "and a list of dicts of numbers as outputs."
            ) from None
        for what, each in (("values", told), ("outputs", runs)):
            if each is not None and len(each) != len(points):
                raise UserError(f"There are {len(points)} points but {len(each)} {what}.")
        if needed and outputs is None and (told is None or (strict and np.isfinite(told).any())):
            who = "The limits need" if goal.limits else "prefer names no parameter, so it needs"
            who = "The objective needs" if told is None else who
            raise UserError(f"{who} outputs: one dict a run, with {', '.join(needed)}.")
        if told is None and names and (strict or not self.operating):
            self._refuse_misspellings(names, runs)
        if strict and outputs is not None and (told is None or np.isfinite(told).any()):
            self._warn_of_absent([n for q in judged for n in quantities.inputs(q)], names)
        if told is not None:
            columns[goal.output] = np.where(np.isfinite(told), told, np.nan)
        settings = {name: np.array([p[name] for p in points]) for name in self.space.names}
        columns = quantities.completed(settings, columns, len(points), told is None)
        is_whole = np.all(
            [
                np.isfinite(columns.get(n, np.nan) + 0 * columns[goal.output])
                for n in goal.objectives
            ],
            axis=0,
        )
        return columns | {goal.output: np.where(is_whole, columns[goal.output], np.nan)}

    def _curves(self, runs: Any) -> dict[str, np.ndarray]:
        """The outputs that are sequences, and that a formula uses."""
        used = {n for formula in self.quantities.formulas for n in self.quantities.uses(formula)}
        columns: dict[str, np.ndarray] = {}
        for row, run in enumerate(runs):
            for name in used.intersection(run or ()):
                if not isinstance(run[name], Real | str | None) and getattr(
                    run[name], "shape", True
                ):
                    column = columns.setdefault(name, np.full(len(runs), np.nan, dtype=object))
                    column[row] = as_curve(run[name], name)
        return columns

    def _with_outcomes(self, columns: Columns, ran: Collection[str], is_computed: bool) -> Columns:
        """A case that lacks what the objective needs of it has failed, and so has its point. Its
        other outputs are not believed, and those of the point's other cases are."""
        if not self.operating:
            return columns
        goal, owner, columns = self.goal, self.operating.owner, dict(columns)
        vital, values = self.quantities.inputs(goal.output), columns[goal.output]
        used = {owner(n) for each in goal.names for n in self.quantities.inputs(each)}
        gave = {}
        for name in ran:
            known = {n: _is_known(columns[n]) for n in columns if owner(n) == name}
            has_any = np.any([np.zeros(len(values), dtype=bool), *known.values()], axis=0)
            gave[name] = np.all([has_any, *(known[n] for n in known if n in vital)], axis=0)
            if is_computed and name in used:
                values = np.where(gave[name], values, np.nan)
        is_whole = len(ran) == len(self.operating.names)
        is_unexplained = is_whole & np.all(list(gave.values()), axis=0)
        for name in self.operating.names:
            worked = np.isfinite(values) | (gave[name] & ~is_unexplained) if name in ran else np.nan
            for output in [each for each in columns if owner(each) == name]:
                columns[output] = np.where(worked == 1, columns[output], np.nan)
            columns[outcome_of(name)] = worked + np.zeros(len(values))
        return columns | {goal.output: values}

    def _warn_of_absent(self, needed: list[str], names: list[str]) -> None:
        for name in (name for name in needed if name not in names and name not in self.columns):
            hint = suggestion(name, dict.fromkeys(names))
            message = f"No run has the output '{name}', so none can be tolerable. {hint}"
            warnings.warn(message, ResultsWarning, stacklevel=5)

    def _refuse_misspellings(self, names: list[str], runs: Outputs) -> None:
        """An output that no run has ever named would turn every run into a failure."""
        seen = {*self.columns, *(name for run in runs if run for name in run)}
        if not len(self.x) and self.goal.output not in names:
            named = {self.operating.owner(name) for name in names}  # a failed case names nothing
            for name in self.quantities.inputs(self.goal.output):
                if self.operating.owner(name) in named or named == {""}:
                    self.quantities.check(name, seen - {self.goal.output} | {*names})


def _scalar(value: Any) -> Any:
    """An array of one number stands for that number."""
    return value.item() if getattr(value, "size", 0) == 1 and hasattr(value, "item") else value


def _is_known(column: np.ndarray) -> np.ndarray:
    return (
        np.array([not isinstance(x, float) for x in column])
        if holds_curves(column)
        else np.isfinite(column)
    )


def _records(rows: Any) -> Any:
    if rows is None or isinstance(rows, Mapping):
        return rows and list(rows)
    return rows.to_dict("records") if hasattr(rows, "columns") else list(rows)
