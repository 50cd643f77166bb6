"""What a value that a user typed means in a template or a formula, and when it keeps to a limit."""

import operator
from collections.abc import Callable
from typing import Any, Self

# NO is a species.
ON = ("true", "True", "TRUE", "yes", "Yes", "YES", "on", "On", "ON")
OFF = ("false", "False", "FALSE", "no", "No", "off", "Off", "OFF")
ROUNDING = 1e-9
"""Relative to the terms of a comparison."""


def keeps_to(excess: Any, terms: Any, rounding: Any = ROUNDING) -> Any:
    """Whether a limit holds that is passed by `excess`. `terms` is the size of its parts."""
    return excess <= rounding * terms


class _Spelt:
    text: str

    def __new__(cls, text: str) -> Self:
        number = super().__new__(cls, text)  # type: ignore[call-arg]
        number.text = text
        return number

    def __str__(self) -> str:
        return self.text

    def __getnewargs__(self) -> tuple[Any]:
        return (self.text,)


class _Real(_Spelt, float):  # type: ignore[misc]
    pass


class _Whole(_Spelt, int):  # type: ignore[misc]
    pass


def number(text: str) -> float:
    """It is whole if it was typed so, and is printed as it was typed."""
    kind, spelt = (int, _Whole) if text.lstrip("+-").isdigit() else (float, _Real)
    return kind(text) if repr(kind(text)) == text else spelt(text)


def stored(value: Any) -> Any:
    """For JSON, from which `number` gives the same again."""
    return value.text if isinstance(value, _Spelt) else value


def bare(value: Any) -> Any:
    """A plain number or word."""
    if isinstance(value, _Spelt):
        return int(value.text) if isinstance(value, int) else float(value.text)
    return "".join(value) if isinstance(value, Switch) else value


def _as_number(do: Callable[[Any, Any], Any], is_right: bool = False) -> Callable[..., Any]:
    def method(switch: str, other: Any) -> Any:
        own = (
            "".join(switch)
            if isinstance(other, str) and type(other) is not Switch
            else int(bool(switch))
        )
        other = int(bool(other)) if type(other) is Switch else other
        return do(other, own) if is_right else do(own, other)

    return method


class Switch(str):
    """A word such as `false` or `on`. It is true or false, 1 or 0, and still its own text."""

    __hash__ = str.__hash__
    __eq__, __ne__ = _as_number(operator.eq), _as_number(operator.ne)  # type: ignore[assignment]
    __add__, __radd__ = _as_number(operator.add), _as_number(operator.add, True)
    __sub__, __rsub__ = _as_number(operator.sub), _as_number(operator.sub, True)
    __mul__ = __rmul__ = _as_number(operator.mul)

    def __bool__(self) -> bool:
        return "".join(self) in ON

    def __int__(self) -> int:
        return int(bool(self))


def meant(value: Any) -> Any:
    return Switch(value) if isinstance(value, str) and value in ON + OFF else value
