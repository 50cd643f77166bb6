"""The numbers that a goal can name: the solver's outputs, and formulas of those and parameters."""

from collections.abc import Collection, Mapping
from copy import copy
from functools import cached_property
from typing import Any

import numpy as np

from edu.errors import UserError, suggestion
from edu.formulas import Curve, Formula, NoValue
from edu.formulas.curves import CurveError
from edu.goal.goal import Goal
from edu.goal.preference import Preference
from edu.space.operating import OperatingPoints

Columns = Mapping[str, np.ndarray]
PREFERRED = "(prefer)"  # the name of what a preference asks for, which no formula can have


class Quantities:
    """In a formula, a name is a parameter, `data`, an earlier formula, or else an output."""

    def __init__(
        self,
        parameters: Collection[str],
        derived: Mapping[str, Any] | None = None,
        prefer: Preference | None = None,
        data: Mapping[str, Curve] | None = None,
    ) -> None:
        if not isinstance(derived, Mapping | None):
            raise UserError("derived maps names to formulas, as in {'ratio': 'lift / drag'}.")
        self._parameters, self.data = parameters, dict(data or {})
        self.formulas: dict[str, Any] = {}
        self._uses: dict[str, tuple[str, ...]] = {}
        for name, given in (derived or {}).items():
            text = given.get("formula") if isinstance(given, Mapping) else given
            if not isinstance(text, str):
                raise UserError(f"derived: give '{name}' a formula as text, not {given!r}.")
            formula = Formula(text)
            if name in parameters or name in formula.names:
                raise UserError(f"derived: the name '{name}' is taken. Give the formula another.")
            for user in (user for user, used in self._uses.items() if name in used):
                raise UserError(f"derived: {user} uses {name}. Move that above it.")
            self.formulas[name], self._uses[name] = formula, formula.names
        if prefer:
            self.formulas[PREFERRED], self._uses[PREFERRED] = prefer, prefer.names(parameters)

    def uses(self, name: str) -> list[str]:
        """The outputs and formulas that a formula names."""
        return [used for used in self._uses.get(name, ()) if used not in self._given]

    @cached_property
    def _given(self) -> set[str]:
        return {*self._parameters, *self.data}

    def compared_with(self, curve: str) -> list[Curve]:
        """The data that stand in a formula with this output."""
        names = [name for used in self._uses.values() if curve in used for name in used]
        return [self.data[name] for name in dict.fromkeys(names) if name in self.data]

    def stands_alone(self, curve: str) -> bool:
        """Whether some formula takes this output with no data."""
        return any(curve in used and not self.data.keys() & used for used in self._uses.values())

    def knowing(self, made: Mapping[str, Any]) -> "Quantities":
        """With some outputs as formulas, each of the `names` that it has."""
        other = copy(self)
        other.formulas = {**made, **self.formulas}
        other._uses = {name: formula.names for name, formula in made.items()} | self._uses
        return other

    def inputs(self, name: str, whole: Collection[str] = ()) -> list[str]:
        """The outputs that it takes to know a quantity. Formulas in `whole` count as outputs."""
        if name not in self.formulas or name in whole:
            return [name]
        return list(dict.fromkeys(n for used in self.uses(name) for n in self.inputs(used, whole)))

    def parameters(self, name: str) -> list[str]:
        """Those that a quantity's formulas read."""
        own = [used for used in self._uses.get(name, ()) if used in self._parameters]
        return own + [each for used in self.uses(name) for each in self.parameters(used)]

    def values(self, name: str, settings: Columns, outputs: Columns) -> Any:
        """From arrays that broadcast together; NaN where a formula has no value."""
        if name in outputs:
            return outputs[name]
        known = {used: self.values(used, settings, outputs) for used in self.uses(name)}
        found: Any = self.formulas[name].values({**self.data, **settings, **known})
        return found if isinstance(found, Curve) else np.asarray(found, dtype=float)

    def completed(
        self, settings: Columns, outputs: Columns, count: int, is_strict: bool = False
    ) -> dict[str, np.ndarray]:
        """Finished runs' outputs with the formulas' values. One that was given is kept. If it
        `is_strict`, curves that do not fit together are an error."""
        columns, none = dict(outputs), np.full(count, np.nan)
        for name in self.formulas:
            known = {used: columns.get(used, none) for used in self.uses(name)}
            given = columns.get(name, none)
            if getattr(self.formulas[name], "reduces", False) or any(
                map(holds_curves, known.values())
            ):
                found = [
                    self._of_one(name, {**settings, **known}, row, is_strict)
                    for row in range(count)
                ]
            else:
                found = self.values(name, settings, known)
            columns[name] = np.where(np.isnan(given), found, given)
        return columns

    def _of_one(self, name: str, columns: Columns, row: int, is_strict: bool) -> float:
        """Each run's curves have their own abscissae."""
        run = {used: columns[used][row] for used in self._uses[name] if used in columns}
        is_strict &= all(isinstance(x, Curve) or x == x for x in run.values())
        try:
            return float(self.formulas[name].value(self.data | run))
        except NoValue as error:
            if isinstance(error.__context__, CurveError) and is_strict:
                raise UserError(f"{name}: {error}.") from None
            return np.nan

    def opaque(self, columns: Columns, rows: np.ndarray) -> set[str]:
        """The formulas that have to be modelled as one number: those that cannot be applied to
        arrays, and those of which some of the `rows` have the value but not what it is made of."""

        def known(name: str) -> np.ndarray:
            return np.isfinite(columns[name]) & rows if name in columns else rows & False

        return {
            name
            for name, formula in self.formulas.items()
            if not formula.takes_arrays
            or any((known(name) > known(n)).any() for n in self.uses(name))
        }

    def check(self, name: str, outputs: Collection[str]) -> None:
        names = [each for each in {*outputs, *self.formulas} if each and each[0] != "("]
        if name not in names:
            raise UserError(f"There is no output or formula '{name}'. {suggestion(name, names)}")


def holds_curves(column: np.ndarray) -> bool:
    """Such a column has a Curve for each run, or NaN."""
    return bool(column.dtype == object)


def as_curve(given: Any, name: str, is_measured: bool = False) -> Curve:
    """From values, from {"x": ..., "y": ...}, or from a pandas Series."""
    if isinstance(given, Curve):
        return given
    x, y = (given.get("x"), given.get("y")) if isinstance(given, Mapping) else (None, given)
    if hasattr(given, "to_numpy") and type(given.index).__name__ != "RangeIndex":
        x = given.index
    try:
        x, y = None if x is None else np.array(x, dtype=float), np.array(y, dtype=float)
    except (TypeError, ValueError):
        y = np.empty(0)
    if y.ndim != 1 or not len(y) or (is_measured and not np.isfinite(y).all()):
        raise UserError(f"The curve '{name}' must be one sequence of finite numbers.")
    if x is not None and not (x.shape == y.shape and (np.diff(x) >= 0).all()):
        raise UserError(f"The curve '{name}' needs an x for each y, in rising order.")
    return Curve(x, y, is_measured=is_measured)


def quantities_of(
    goal: Goal, derived: Mapping[str, Any] | None, operating: OperatingPoints, data: Any = None
) -> Quantities:
    """With the operating points' values written into the formulas."""
    if operating and isinstance(derived, Mapping):
        texts = {n: x.get("formula") if isinstance(x, Mapping) else x for n, x in derived.items()}
        derived = {
            n: operating.written_out(x) if isinstance(x, str) else x for n, x in texts.items()
        }
    if not isinstance(data, Mapping | None):
        raise UserError("data maps names to measured curves, as in {'measured': array}.")
    measured = {name: as_curve(each, name, True) for name, each in (data or {}).items()}
    prefer = goal.prefer
    if operating and prefer:
        prefer = Preference({prefer.direction: operating.written_out(prefer.text)})
    quantities = Quantities(list(operating.parameters), derived, prefer, measured)
    for name in measured.keys() & {*operating.parameters, *quantities.formulas}:
        raise UserError(f"data: the name '{name}' is taken. Give the curve another.")
    users = {"output": [*filter(None, goal.objectives)], "limits": list(goal.limits)}
    users |= {"prefer" if n == PREFERRED else n: quantities.uses(n) for n in quantities.formulas}
    for user, names in users.items():
        for name in (name for name in names if name not in quantities.formulas):
            operating.check_output(name.removeprefix("output_"), user)
    return quantities


def stacked(*tables: tuple[Columns, int]) -> Columns:
    """Tables with their lengths, one below the other. What one of them lacks is NaN."""
    names = dict.fromkeys(name for table, _ in tables for name in table)
    return {
        name: np.concatenate([table.get(name, np.full(count, np.nan)) for table, count in tables])
        for name in names
    }
