"""Linear limits between parameters, such as `A + 2*B <= 10` or `x + y + z == 1`."""

import re
from collections.abc import Iterable
from dataclasses import dataclass
from itertools import pairwise
from math import isfinite

from edu.errors import UserError, suggestion

_NUMBER = r"(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?"
_FORM = "Write sums of numbers and multiples of parameters, as in 'A + 2*B <= 10'."


@dataclass(frozen=True)
class LinearLimit:
    """sum(coefficients[name] * value of name) <= bound, or == if `equal`, in their own units."""

    coefficients: dict[str, float]
    bound: float
    text: str
    equal: bool = False

    @classmethod
    def parse(cls, text: str, names: Iterable[str]) -> "LinearLimit":
        known = list(names)
        parts = split_at(r"<=|>=|==?", str(text), known)
        if len(parts) != 3:
            raise UserError(f"The constraint {text!r} needs exactly one <=, >= or ==. {_FORM}")
        smaller, larger = (parts[2], parts[0]) if parts[1] == ">=" else (parts[0], parts[2])
        total: dict[str, float] = {}
        try:
            for side, sign in ((smaller, 1), (larger, -1)):
                for name, factor in _terms(side, known):
                    total[name] = total.get(name, 0.0) + sign * factor
        except UserError as error:
            raise UserError(f"In the constraint {text!r}, {error}") from None
        if not all(map(isfinite, total.values())):
            raise UserError(f"The constraint {text!r} has a number that is too large.")
        bound = -total.pop("", 0.0)
        coefficients = {name: factor for name, factor in total.items() if factor}
        if not coefficients:
            raise UserError(f"The constraint {text!r} depends on no parameter. {_FORM}")
        return cls(coefficients, bound, text, equal=parts[1] not in ("<=", ">="))


def split_at(operators: str, text: str, names: Iterable[str]) -> list[str]:
    """The sides of a text with the operators between them. One within a name does not count."""
    masked = text
    for name in sorted(names, key=len, reverse=True):
        masked = masked.replace(name, "_" * len(name))
    cuts = [cut for found in re.finditer(operators, masked) for cut in found.span()]
    return [text[start:end] for start, end in pairwise([0, *cuts, len(text)])]


def _terms(side: str, names: list[str]) -> list[tuple[str, float]]:
    """The (name, factor) pairs of a sum. A constant has the name ''."""
    # Known names come first and longest first, since one may hold a space or a hyphen.
    known = [rf"{re.escape(name)}(?!\w)" for name in sorted(names, key=len, reverse=True)]
    tokens = re.findall("|".join([*known, _NUMBER, r"\w+", r"\S"]), side)
    terms = []
    name, factor, operator = "", 1.0, "*"
    for token in tokens:
        if token in ("+", "-"):
            if not operator:
                terms.append((name, factor))
                name, factor, operator = "", 1.0, "*"
            factor *= -1 if token == "-" else 1
        elif token in ("*", "/") and not operator:
            operator = token
        elif token in names:
            if name or operator == "/":
                raise UserError(f"the term with '{token}' is not linear. {_FORM}")
            name, operator = token, ""
        elif re.fullmatch(_NUMBER, token) and operator:
            if operator == "/" and float(token) == 0:
                raise UserError("a term is divided by 0.")
            factor = factor / float(token) if operator == "/" else factor * float(token)
            operator = ""
        elif token.isidentifier():
            raise UserError(
                f"'{token}' is not a parameter. {suggestion(token, names)} A limit on an output "
                "belongs in objective.limits."
            )
        else:
            raise UserError(f"'{token}' is out of place. {_FORM}")
    if operator:
        raise UserError(f"a side is empty or ends too soon. {_FORM}")
    return [*terms, (name, factor)]
