"""Parameters and outputs as a reader meets them: with a unit, and with sensible digits."""

import math
import re
from collections.abc import Iterable
from dataclasses import dataclass
from decimal import Decimal

import numpy as np

from edu.space.space import Parameter, Value


@dataclass(frozen=True)
class Quantity:
    name: str
    unit: str = ""
    resolution: float | None = None
    """The least difference worth showing. None gives five significant digits."""

    @property
    def label(self) -> str:
        return f"{self.name} [{self.unit}]" if self.unit else self.name

    def text(self, value: Value | None) -> str:
        if isinstance(value, str):
            return value
        if value is None or not math.isfinite(value):
            return ""
        if not self.resolution:
            return f"{value:.5g}"
        last = math.floor(math.log10(self.resolution))
        if last >= -6 and abs(value) < 1e7:
            return f"{value:z.{max(-last, 0)}f}"
        first = math.floor(math.log10(abs(value))) if value else last
        return f"{value:.{min(max(first - last, 1), 15)}e}"

    def in_words(self, value: Value, *, unit: bool = True) -> str:
        """For a sentence, which needs no trailing zeros."""
        if isinstance(value, str):
            return value
        number = re.sub(r"\.0*(?=e|$)|(\.\d*[1-9])0+(?=e|$)", r"\1", self.text(value))
        return f"{number} {self.unit}" if unit and self.unit else number


def parameter_quantity(name: str, unit: str, span: Parameter) -> Quantity:
    if span.integer:
        return Quantity(name, unit, 1.0)
    if span.log or span.is_words or span.is_fixed:
        return Quantity(name, unit)
    if span.choices:  # the last digit that any of them has
        last = min(int(Decimal(str(each)).as_tuple().exponent) for each in span.choices[:1000])
        return Quantity(name, unit, 10.0 ** max(last, math.log10(span.high - span.low) - 8))
    return Quantity(name, unit, (span.high - span.low) / 1e4)


def along(span: Parameter, shares: np.ndarray) -> np.ndarray:
    """The values at these shares of a range, on its own scale, with integers rounded."""
    if span.log:
        values = span.low * (span.high / span.low) ** shares
    else:
        values = span.low + shares * (span.high - span.low)
    values = np.where(shares >= 1, span.high, np.clip(values, span.low, span.high))
    return values.round() if span.integer else values


def sweep(span: Parameter, count: int) -> list[Value]:
    """Up to `count` allowed values from end to end; of words, all."""
    if span.is_words or 0 < len(span.choices) <= count:
        return list(span.choices)
    if span.choices:
        return [span.choices[round(at)] for at in np.linspace(0, len(span.choices) - 1, count)]
    if span.integer and span.high - span.low < count:
        return list(range(int(span.low), int(span.high) + 1))
    tidy = [float(f"{value:.14g}") for value in along(span, np.linspace(0, 1, count))]
    return [span.read(value) for value in np.unique(np.clip(tidy, span.low, span.high))]


def positions(span: Parameter, values: Iterable[Value]) -> np.ndarray:
    """Where values lie on an axis: a word at its place in the list, or at NaN if it has none."""
    if not span.is_words:
        return np.array(list(values), dtype=float)
    places = {word: place for place, word in enumerate(span.choices)}
    return np.array([places.get(value, np.nan) for value in values], dtype=float)


def share_of(span: Parameter, values: np.ndarray) -> np.ndarray:
    """The inverse of `along`. Positions outside the range give shares outside 0 to 1."""
    if span.log:
        return np.log(np.maximum(values, 1e-300) / span.low) / np.log(span.high / span.low)
    return (values - span.low) / (span.high - span.low)


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"
