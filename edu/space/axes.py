"""How each kind of parameter lies in the unit cube.

A number has one column, in which it keeps its place on its scale. Words have a column each, with
1 for the word that is chosen, so that all are equally far apart; two words need only one column.
A fixed value has none.
"""

from typing import Any

import numpy as np

from edu.errors import UserError
from edu.space.parameter import Parameter, Value


class Axis:
    """A parameter's columns. `numbers` are their contents before they are scaled to the cube."""

    def __init__(self, name: str, parameter: Parameter, first: int) -> None:
        self.name, self.parameter = name, parameter
        # Sorted, so that the order in which words are listed changes nothing.
        self.choices: list[Value] = sorted(parameter.choices)
        known = sorted([*parameter.choices, *parameter.former])
        self.low, self.high = parameter.low, parameter.high
        width = int(len(known) != 1)
        if parameter.is_words:
            width = len(known) if len(known) > 2 else len(known) - 1
            self._codes = dict(zip(known, np.eye(len(known))[:, len(known) - width :], strict=True))
            self.low, self.high = 0.0, 1.0
        elif parameter.former:
            self.low, self.high = float(known[0]), float(known[-1])
        self.columns = list(range(first, first + width))
        self.levels = self._encode(self.choices)
        """The numbers (choices, columns) of each choice."""

    def numbers(self, given: Any) -> np.ndarray:
        """Values as rows (n, columns)."""
        try:
            if self.parameter.is_words:
                return self._encode([self.parameter.read(value) for value in given])
            numbers = np.array(given, dtype=float).reshape(len(given))
        except UserError as error:
            raise UserError(f"Parameter '{self.name}': {error}") from None
        except (TypeError, ValueError):
            raise UserError(
                f"Points must be a list of dicts with a number for '{self.name}'."
            ) from None
        if not np.isfinite(numbers).all():
            raise UserError(f"A point's value for '{self.name}' is empty or not finite.")
        if self.parameter.log and (numbers <= 0).any():
            raise UserError(f"'{self.name}' is on a log scale, so a point's value must be above 0.")
        for number in () if self.columns else np.unique(numbers):
            if not self.parameter.allows(number):
                raise UserError(
                    f"'{self.name}' is {self.parameter.describe()}, but a point has {number:g}. "
                    "Leave that point out, or give the parameter a range."
                )
        return self._encode(numbers)

    def nearest(self, numbers: np.ndarray) -> np.ndarray:
        """The position in `choices` that is nearest to each of `numbers` (..., columns)."""
        if len(self.columns) != 1:
            return (numbers @ self.levels.T).argmax(axis=-1)
        low, high = self.levels[:-1, 0], self.levels[1:, 0]
        middles = np.sqrt(low * high) if self.parameter.log else (low + high) / 2
        return middles.searchsorted(numbers[..., 0])

    def _encode(self, values: Any) -> np.ndarray:
        if self.parameter.is_words:
            rows = np.array([self._codes[value] for value in values])
            return rows.reshape(len(values), len(self.columns))
        return np.array(values, dtype=float).reshape(-1, 1)[:, : len(self.columns)]
