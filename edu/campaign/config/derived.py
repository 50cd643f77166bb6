"""The `derived` section: formulas of parameters, outputs, constants and earlier formulas."""

import re
from collections.abc import Collection, Iterable, Mapping
from functools import lru_cache
from typing import Any

from pydantic import Field, field_validator, model_validator

from edu.formulas import Curve, Formula, NoValue
from edu.schema import Section
from edu.tables.numbers import to_float

# How formulas and tables name an output whose own name is taken.
OUTPUT_PREFIX = "output_"

_formula = lru_cache(maxsize=256)(Formula)


class Derived(Section):
    """A formula alone, or `{formula: ..., unit: ...}`."""

    formula: str = Field(description="An expression as in a placeholder, without the braces.")
    unit: str = Field("", description="Shown in tables and figures.")

    @model_validator(mode="before")
    @classmethod
    def _may_be_bare(cls, typed: Any) -> Any:
        return {"formula": typed} if isinstance(typed, str | int | float) else typed

    @field_validator("formula")
    @classmethod
    def _can_be_read(cls, text: str) -> str:
        if text.count("(") > text.count(")"):
            raise ValueError(
                f"'{text}' lacks a closing bracket. Between braces, a formula with a comma needs "
                "quotation marks."
            )
        return _formula(text).text


class Formulas:
    """A campaign's formulas in their order. Any name that they do not know is an output."""

    def __init__(
        self,
        derived: Mapping[str, Derived],
        parameters: Collection[str],
        constants: Mapping[str, Any],
        data: Collection[str] = (),
    ) -> None:
        self._formulas = {name: _formula(each.formula) for name, each in derived.items()}
        self._parameters, self._data = parameters, data
        numbers = {name: to_float(str(text)) for name, text in constants.items()}
        self._constants = {n: constants[n] if x is None else x for n, x in numbers.items()}

    def check(self, taken: Collection[str]) -> None:
        """`taken` are the names that a formula cannot have."""
        later = list(self._formulas)
        for name, formula in self._formulas.items():
            if not re.fullmatch(r"[^\W\d]\w*", name):
                raise ValueError(f"derived: name '{name}' with letters, digits and underscores.")
            if name in (*taken, *self._parameters, *self._data) or name in formula.names:
                raise ValueError(f"derived: the name '{name}' is taken. Give the formula another.")
            for used in formula.names:
                if used in later:
                    raise ValueError(f"derived: {name} uses {used}. Move that above it.")
            later.remove(name)

    def curves(self) -> tuple[str, ...]:
        """The outputs that stand in a formula with a measurement, or with a function of curves."""
        names = [n for n, x in self._formulas.items() if x.reduces or {*x.names} & {*self._data}]
        return tuple(dict.fromkeys(output for name in names for output in self.outputs_in(name)))

    def outputs_in(self, name: str) -> tuple[str, ...]:
        """The outputs that a formula itself names."""
        return self.needs(n for n in self._formulas[name].names if n not in self._formulas)

    def inputs(self, names: Iterable[str]) -> tuple[str, ...]:
        """The solver's outputs that it takes to know these outputs or formulas."""
        found: list[str] = []
        for name in names:
            found += self.needs(self._formulas[name].names) if name in self._formulas else [name]
        return tuple(dict.fromkeys(found))

    def needs(self, names: Iterable[str]) -> tuple[str, ...]:
        """As `inputs`, for the names in a formula, which may be parameters or constants too."""
        given = {*self._parameters, *self._constants, *self._data} - self._formulas.keys()
        hidden = {OUTPUT_PREFIX + name: name for name in given}
        return self.inputs(hidden.get(name, name) for name in names if name not in given)

    def without_constants(self) -> dict[str, str]:
        return {name: self.expanded(each.text, False) for name, each in self._formulas.items()}

    def expanded(self, text: str, formulas: bool = True) -> str:
        """A formula with the constants, and the `formulas`, that it names written out."""

        def written_out(found: re.Match[str]) -> str:
            name = found[0]
            if name in self._formulas:
                return f"({self.expanded(self._formulas[name].text)})" if formulas else name
            is_constant = name in self._constants and name not in self._parameters
            return f"({self._constants[name]!r})" if is_constant else name

        return re.sub(r""""[^"]*"|'[^']*'|[\w.]+""", written_out, text)

    def compared(self, name: str, known: Mapping[str, Any]) -> list[tuple[Curve, Curve]]:
        """See `Formula.compared`. `known` has a run's parameters, outputs and curves."""
        return self._formulas[name].compared({**self._constants, **known})

    def apply(
        self,
        params: Mapping[str, Any],
        outputs: Mapping[str, float],
        curves: Mapping[str, Any] | None = None,
    ) -> tuple[dict[str, float], dict[str, str]]:
        """The outputs with the formulas' values behind them, and why any formula has none."""
        values = {OUTPUT_PREFIX * (n in self._formulas) + n: x for n, x in outputs.items()}
        known: dict[str, Any] = {OUTPUT_PREFIX + name: value for name, value in outputs.items()}
        known |= {**self._constants, **(curves or {}), **values, **params}
        reasons: dict[str, str] = {}
        for name, formula in self._formulas.items():
            try:
                values[name] = known[name] = formula.value(known)
            except NoValue as error:
                known.pop(name, None)
                earlier = [reasons[used] for used in formula.names if used in reasons]
                reasons[name] = ", and ".join([f"{name} = {error}", *earlier[:1]])
        return values, reasons
