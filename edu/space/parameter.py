"""One parameter: a range, a range in steps, listed numbers, unordered words, or a fixed value."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, fields, replace
from decimal import Decimal
from functools import cached_property
from numbers import Real
from typing import Any

import numpy as np

from edu.arguments import finite, positive
from edu.errors import UserError, suggestion

Value = float | str
MOST_STEPS = 100_000
_DIGITS_LOST = 1e-8  # relative, as when a spreadsheet saves a number


@dataclass(frozen=True)
class Parameter:
    """A range with both ends included, or `values` to choose from, or one fixed `value`.

    `log` searches on a logarithmic scale. With `values` or `value`, `low` and `high` are worked
    out: the least and greatest number, or the first and last position of a word.
    """

    low: float = math.nan
    high: float = math.nan
    integer: bool = False
    log: bool = False
    step: float | None = None
    values: Any = None
    value: Value | None = None
    unit: str = ""
    former: tuple[Value, ...] = ()
    """Words or fixed values that earlier runs had. Models know them, and no proposal has them."""
    varies_by: float | None = None
    """As built, it is anywhere within so much of its setting, to either side."""

    def __post_init__(self) -> None:
        if self.values is None and self.value is None:
            self._check_range()
        else:
            self._check_values()
        if self.log and self.low <= 0:
            raise UserError(f"a log scale needs low above 0, not {self.low:g}.")
        if self.varies_by not in (None, 0):
            positive(self.varies_by, "varies_by")
            if self.is_words or self.is_fixed:
                raise UserError("varies_by needs numbers that the runs vary. Give it a range.")
            if self.log and self.varies_by >= self.low:
                raise UserError(f"on a log scale, varies_by must be below low ({self.low:g}).")

    @classmethod
    def of(cls, given: Any) -> "Parameter":
        """From (low, high), or from a mapping as in a campaign file."""
        if isinstance(given, Parameter):
            return given
        if isinstance(given, Mapping):
            keys = [field.name for field in fields(cls) if field.name != "former"]
            for key in given.keys() - keys:
                raise UserError(f"unknown key '{key}'. {suggestion(key, keys)}")
            return cls(**{key: value for key, value in given.items() if value is not None})
        try:
            low, high = given
        except (TypeError, ValueError):
            raise UserError(f"give (low, high) or {{'values': [...]}}, not {given!r}.") from None
        return cls(low, high)

    @cached_property
    def choices(self) -> tuple[Value, ...]:
        """Every value that may be proposed; none for a range without a step."""
        if self.step is None:
            return self.values or (() if self.value is None else (self.value,))
        # In decimals, so that three steps of 0.1 are 0.3.
        low, high, step = (Decimal(repr(each)) for each in (self.low, self.high, self.step))
        kind = int if self.low.is_integer() and self.step.is_integer() else float
        count = int((high - low) / step + Decimal("1e-9")) + 1
        return tuple(kind(min(low + index * step, high)) for index in range(count))

    @property
    def is_fixed(self) -> bool:
        return len(self.choices) == 1

    @cached_property
    def is_words(self) -> bool:
        return any(isinstance(choice, str) for choice in self.choices)

    def read(self, given: Any) -> Value:
        """The value that `given` stands for, spelt as proposals are. A number may be off range."""
        if self.is_words:
            return self._word(given)
        number = finite(given, "the value")
        if self.choices:
            nearest = self.choices[int(np.abs(self._numbers - number).argmin())]
            if math.isclose(float(nearest), number, rel_tol=_DIGITS_LOST):
                return nearest
        return int(number) if self.integer and number.is_integer() else number

    def allows(self, given: Any) -> bool:
        """Whether a proposal could have this value."""
        try:
            value = self.read(given)
        except UserError:
            return False
        if self.choices:
            return value in self.choices
        return self.low <= float(value) <= self.high and (
            isinstance(value, int) or not self.integer
        )

    def can_hold(self, value: Value) -> bool:
        """Whether a run's value has a place on this parameter's scale, in range or not."""
        return self.is_words or not (isinstance(value, str) or (self.log and value <= 0))

    def share(self, value: Value) -> float:
        """How far along the range a value is, from 0 to 1. Words are placed in listed order."""
        place = self.choices.index(value) if self.is_words else float(value)
        scale = math.log if self.log else float
        return (scale(place) - scale(self.low)) / (scale(self.high) - scale(self.low) or 1.0)

    def describe(self) -> str:
        if self.is_fixed:
            return f"fixed at {self.choices[0]}"
        if self.values:
            return f"one of {', '.join(map(str, self.values))}"
        steps = f" in steps of {self.step or 1:g}" if self.step or self.integer else ""
        return f"{self.low:g} to {self.high:g}{steps}"

    def knowing(self, seen: Iterable[Value]) -> "Parameter":
        """This parameter, with room in the models for other words or fixed values that runs had."""
        if not (self.is_words or self.is_fixed):
            return self
        former = sorted(
            {str(each) if self.is_words else each for each in seen if not self.allows(each)}
        )
        return replace(self, low=math.nan, high=math.nan, former=tuple(former))

    @cached_property
    def _numbers(self) -> np.ndarray:
        return np.array(self.choices, dtype=float)

    def _word(self, given: Any) -> Value:
        words = [str(word) for word in (*self.choices, *self.former)]
        if str(given) in words:
            return str(given)
        text = f"{given:.15g}" if isinstance(given, float) else str(given)
        alike = [word for word in words if word.casefold() == text.strip().casefold()]
        if len(alike) != 1:
            raise UserError(f"'{text}' is not among its values. {suggestion(text, words)}")
        return alike[0]

    def _check_range(self) -> None:
        if self.low is math.nan or self.high is math.nan:
            raise UserError("give low and high, or a list of values, or one fixed value.")
        low, high = finite(self.low, "low"), finite(self.high, "high")
        self._set(low=low, high=high)
        if low >= high:
            mend = f" To fix it, write {{value: {low:g}}}." if low == high else ""
            raise UserError(f"low ({low:g}) must be less than high ({high:g}).{mend}")
        finite(high - low, "high - low")
        if self.integer and not (low.is_integer() and high.is_integer()):
            raise UserError(f"an integer needs whole numbers as ends, not {low:g} and {high:g}.")
        if self.step is None:
            return
        step = positive(self.step, "step")
        self._set(step=step)
        if self.integer and not step.is_integer():
            raise UserError(f"an integer needs a whole number as its step, not {step:g}.")
        if (high - low) / step > MOST_STEPS:
            raise UserError(f"a step of {step:g} makes over {MOST_STEPS} values. Leave it out.")
        if self.is_fixed:
            raise UserError(f"the step ({step:g}) is larger than the range. Make it smaller.")

    def _check_values(self) -> None:
        key = "value" if self.values is None else "values"
        others = {"low": self.low, "high": self.high, "step": self.step, "value": self.value}
        for other, given in others.items():
            if other != key and given is not None and given is not math.nan:
                raise UserError(f"it has both {key} and {other}. Keep one.")
        listed = [self.value] if self.values is None else self.values
        if isinstance(listed, str | Mapping) or not isinstance(listed, Iterable):
            raise UserError(f"values must be a list, as in [5, 8, 12], not {listed!r}.")
        listed = sorted(listed, key=str) if isinstance(listed, set) else listed
        values: list[Any] = [
            each.item() if isinstance(each, np.generic) else each for each in listed
        ]
        if not values:
            raise UserError("the list of values is empty.")
        for each in values:
            if not isinstance(each, Real | str) or not str(each).strip():
                raise UserError(f"a value must be a number or a word, not {each!r}.")
        if any(isinstance(each, str) for each in values):
            values = [str(each) for each in values]
            if self.log or self.integer:
                raise UserError(f"words cannot be {'log' if self.log else 'integer'}. Remove that.")
            self._set(low=0.0, high=len(values) - 1.0)
        else:
            values.sort(key=lambda each: finite(each, "a value"))
            if self.integer and any(each % 1 for each in values):
                raise UserError("an integer needs whole numbers as its values.")
            values = [int(each) for each in values] if self.integer else values
            self._set(low=float(values[0]), high=float(values[-1]))
        if len(set(values)) < len(values):
            twice = next(each for each in values if values.count(each) > 1)
            raise UserError(f"{twice} is listed twice. Keep one, and write decimals with a point.")
        self._set(**{key: values[0] if self.values is None else tuple(values)})

    def _set(self, **values: Any) -> None:
        for name, value in values.items():
            object.__setattr__(self, name, value)
