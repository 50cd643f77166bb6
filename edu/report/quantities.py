"""Parameters and outputs as a reader meets them: with a unit, and with sensible digits."""

import math
import re
from dataclasses import dataclass

import numpy as np

from edu.search.space import Parameter


@dataclass(frozen=True)
class Quantity:
    name: str
    unit: str = ""
    resolution: float | None = None
    """The least difference worth showing. None gives five significant digits."""

    @property
    def label(self) -> str:
        return f"{self.name} [{self.unit}]" if self.unit else self.name

    def text(self, value: float | None) -> str:
        if value is None or not math.isfinite(value):
            return ""
        if not self.resolution:
            return f"{value:.5g}"
        last = math.floor(math.log10(self.resolution))
        if last >= -6 and abs(value) < 1e7:
            return f"{value:z.{max(-last, 0)}f}"
        first = math.floor(math.log10(abs(value))) if value else last
        return f"{value:.{min(max(first - last, 1), 15)}e}"

    def in_words(self, value: float, *, unit: bool = True) -> str:
        """For a sentence, which needs no trailing zeros."""
        number = re.sub(r"\.0*(?=e|$)|(\.\d*[1-9])0+(?=e|$)", r"\1", self.text(value))
        return f"{number} {self.unit}" if unit and self.unit else number


def parameter_quantity(name: str, unit: str, span: Parameter) -> Quantity:
    if span.integer:
        return Quantity(name, unit, 1.0)
    return Quantity(name, unit, None if span.log else (span.high - span.low) / 1e4)


def along(span: Parameter, shares: np.ndarray) -> np.ndarray:
    """The values at these shares of a range, on its own scale, with integers rounded."""
    if span.log:
        values = span.low * (span.high / span.low) ** shares
    else:
        values = span.low + shares * (span.high - span.low)
    values = np.where(shares >= 1, span.high, np.clip(values, span.low, span.high))
    return values.round() if span.integer else values


def share_of(span: Parameter, values: np.ndarray) -> np.ndarray:
    """The inverse of `along`. Values outside the range give shares outside 0 to 1."""
    if span.log:
        return np.log(np.maximum(values, 1e-300) / span.low) / np.log(span.high / span.low)
    return (values - span.low) / (span.high - span.low)


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"
