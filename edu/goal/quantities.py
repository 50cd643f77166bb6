"""The numbers that a goal can name: the solver's outputs, and formulas of those and parameters."""

from collections.abc import Collection, Mapping
from typing import Any

import numpy as np

from edu.errors import UserError, suggestion
from edu.formulas import Formula
from edu.goal.goal import Goal
from edu.goal.preference import Preference
from edu.space.operating import OperatingPoints

Columns = Mapping[str, np.ndarray]
PREFERRED = "(prefer)"  # the name of what a preference asks for, which no formula can have


class Quantities:
    """In a formula, a name is a parameter, or else an earlier formula, or else an output."""

    def __init__(
        self,
        parameters: Collection[str],
        derived: Mapping[str, Any] | None = None,
        prefer: Preference | None = None,
    ) -> None:
        if not isinstance(derived, Mapping | None):
            raise UserError("derived maps names to formulas, as in {'ratio': 'lift / drag'}.")
        self._parameters = parameters
        self.formulas: dict[str, Formula | Preference] = {}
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
        return [used for used in self._uses.get(name, ()) if used not in self._parameters]

    def inputs(self, name: str, whole: Collection[str] = ()) -> list[str]:
        """The outputs that it takes to know a quantity. Formulas in `whole` count as outputs."""
        if name not in self.formulas or name in whole:
            return [name]
        return list(dict.fromkeys(n for used in self.uses(name) for n in self.inputs(used, whole)))

    def parameters(self, name: str) -> list[str]:
        """Those that a quantity's formulas read."""
        own = [used for used in self._uses.get(name, ()) if used in self._parameters]
        return own + [each for used in self.uses(name) for each in self.parameters(used)]

    def values(self, name: str, settings: Columns, outputs: Columns) -> np.ndarray:
        """From arrays that broadcast together; NaN where a formula has no value."""
        if name in outputs:
            return outputs[name]
        known = {used: self.values(used, settings, outputs) for used in self.uses(name)}
        return np.asarray(self.formulas[name].values({**settings, **known}), dtype=float)

    def completed(self, settings: Columns, outputs: Columns, count: int) -> dict[str, np.ndarray]:
        """Finished runs' outputs with the formulas' values. One that was given is kept."""
        columns, none = dict(outputs), np.full(count, np.nan)
        for name in self.formulas:
            known = {used: columns.get(used, none) for used in self.uses(name)}
            given = columns.get(name, none)
            columns[name] = np.where(np.isnan(given), self.values(name, settings, known), given)
        return columns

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


def quantities_of(
    goal: Goal, derived: Mapping[str, Any] | None, operating: OperatingPoints
) -> Quantities:
    """With the operating points' values written into the formulas."""
    if operating and isinstance(derived, Mapping):
        texts = {n: x.get("formula") if isinstance(x, Mapping) else x for n, x in derived.items()}
        derived = {
            n: operating.written_out(x) if isinstance(x, str) else x for n, x in texts.items()
        }
    prefer = goal.prefer
    if operating and prefer:
        prefer = Preference({prefer.direction: operating.written_out(prefer.text)})
    quantities = Quantities(list(operating.parameters), derived, prefer)
    users = {"output": [goal.output] * bool(goal.output), "limits": list(goal.limits)}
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
