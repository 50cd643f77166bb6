"""Checks of single arguments, with messages for the person who passed them."""

import math
from numbers import Integral
from typing import Any

from edu.errors import UserError


def finite(value: Any, what: str) -> float:
    try:
        number = float(value)
    except (TypeError, ValueError, OverflowError):
        number = math.nan
    if not math.isfinite(number):
        raise UserError(f"{what} must be a finite number, not {value!r}.")
    return number


def positive(value: Any, what: str) -> float:
    number = finite(value, what)
    if number <= 0:
        raise UserError(f"{what} must be above 0, not {value!r}.")
    return number


def whole(value: Any, what: str, least: int = 0) -> int:
    if not isinstance(value, Integral) or int(value) < least:
        raise UserError(f"{what} must be a whole number of {least} or more, not {value!r}.")
    return int(value)
