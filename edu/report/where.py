"""The limits of the day, as typed after --where."""

import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from edu.errors import UserError, suggestion
from edu.search.linear import LinearLimit

_SPELLINGS = {"≤": "<=", "=<": "<=", "≥": ">=", "=>": ">=", "==": "="}
_OPERATOR = re.compile(r"<=|>=|=<|=>|==|!=|[<>=≤≥]")
_ROUNDING = 1e-12


@dataclass(frozen=True)
class Condition:
    """sum(coefficients[name] * value of name) is <=, < or = `bound`."""

    coefficients: dict[str, float]
    relation: str
    bound: float
    text: str

    @classmethod
    def parse(cls, text: str, names: Iterable[str]) -> "Condition":
        names = sorted(names, key=len, reverse=True)
        plain = masked = text.replace("\N{MINUS SIGN}", "-")
        for name in names:  # which may hold an operator themselves
            masked = masked.replace(name, "_" * len(name))
        found = list(_OPERATOR.finditer(masked))
        if len(found) != 1 or found[0][0] == "!=":
            raise UserError(
                f"--where {text!r} needs exactly one of <=, >=, <, > and =. Put it in quotes, as "
                'in --where "CN<=30", and give each limit its own --where.'
            )
        operator = _SPELLINGS.get(found[0][0], found[0][0])
        left, right = plain[: found[0].start()], plain[found[0].end() :]
        ordered = f"{left}{'>=' if '>' in operator else '<='}{right}"
        try:
            limit = LinearLimit.parse(ordered, names)
        except UserError as error:
            message = str(error).replace(f"constraint {ordered!r}", f"limit {text!r}")
            raise UserError(f"--where: {message}") from None
        return cls(limit.coefficients, operator.replace(">", "<"), limit.bound, text)

    @classmethod
    def of(cls, limit: LinearLimit) -> "Condition":
        return cls(limit.coefficients, "<=", limit.bound, limit.text)

    def excess(self, values: Mapping[str, Any]) -> np.ndarray:
        """How far past the limit each point is. It holds where that is 0 or less, and not NaN."""
        terms = [f * np.asarray(values.get(name, np.nan)) for name, f in self.coefficients.items()]
        gap = np.sum(terms, axis=0) - self.bound
        slack = _ROUNDING * np.abs(terms).sum(axis=0)
        if self.relation == "<":
            return gap + slack + np.finfo(float).tiny
        return (np.abs(gap) if self.relation == "=" else gap) - slack

    def holds(self, values: Mapping[str, Any]) -> np.ndarray:
        return self.excess(values) <= 0


def parameter_list(option: str, text: str, known: Iterable[str]) -> list[str]:
    """The parameters in a comma-separated option."""
    known = list(known)
    # Known names come first and longest first, since one may hold a comma.
    whole = [rf"{re.escape(name)}(?=\s*(?:,|$))" for name in sorted(known, key=len, reverse=True)]
    names = re.findall("|".join([*whole, r"[^,\s](?:[^,]*[^,\s])?"]), text)
    for name in names or [text]:
        if name not in known:
            raise UserError(f"{option}: '{name}' is not a parameter. {suggestion(name, known)}")
        if names.count(name) > 1:
            raise UserError(f"{option}: '{name}' is given twice. Name each parameter once.")
    return names
