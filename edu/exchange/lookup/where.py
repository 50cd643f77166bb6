"""The limits of the day, as typed after --where."""

import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from edu.errors import UserError, suggestion
from edu.space.linear import LinearLimit, split_at
from edu.space.space import Parameter
from edu.values import keeps_to

_SPELLINGS = {"≤": "<=", "=<": "<=", "≥": ">=", "=>": ">=", "==": "="}
_OPERATORS = r"<=|>=|=<|=>|==|!=|[<>=≤≥]"


@dataclass(frozen=True)
class Condition:
    """sum(coefficients[name] * value of name) is <=, < or = `bound`; or one name is `word`."""

    coefficients: dict[str, float]
    relation: str
    bound: float
    text: str
    word: str | None = None

    @classmethod
    def parse(
        cls, text: str, names: Iterable[str], words: Mapping[str, Parameter] | None = None
    ) -> "Condition":
        """`words` are the parameters whose values are words."""
        names, words = list(names), words or {}
        parts = split_at(_OPERATORS, text.replace("\N{MINUS SIGN}", "-"), names)
        if len(parts) != 3 or parts[1] == "!=":
            raise UserError(
                f"--where {text!r} needs exactly one of <=, >=, <, > and =. Put it in quotes, as "
                'in --where "CN<=30", and give each limit its own --where.'
            )
        left, operator, right = parts[0].strip(), _SPELLINGS.get(parts[1], parts[1]), parts[2]
        ordered = f"{left}{'>=' if '>' in operator else '<='}{right}"
        try:
            if left in words and operator == "=":
                word = words[left].read(right.strip().strip("\"'"))
                return cls({left: 1.0}, "=", 0.0, text, str(word))
            if left in words:
                raise _not_a_number(left, words[left])
            limit = LinearLimit.parse(ordered, names)
            for name in limit.coefficients.keys() & words.keys():
                raise _not_a_number(name, words[name])
        except UserError as error:
            message = str(error).replace(f"constraint {ordered!r}", f"limit {text!r}")
            raise UserError(f"--where: {message}") from None
        return cls(limit.coefficients, operator.replace(">", "<"), limit.bound, text)

    @classmethod
    def of(cls, limit: LinearLimit) -> "Condition":
        return cls(limit.coefficients, "=" if limit.equal else "<=", limit.bound, limit.text)

    def holds(self, values: Mapping[str, Any]) -> np.ndarray:
        if self.word is not None:
            (name,) = self.coefficients
            return np.asarray(values.get(name), dtype=str) == self.word
        terms = [f * np.asarray(values.get(name, np.nan)) for name, f in self.coefficients.items()]
        gap, size = np.sum(terms, axis=0) - self.bound, np.abs(terms).sum(axis=0)
        if self.relation == "<":
            return np.isfinite(gap) & ~keeps_to(-gap, size)
        return np.asarray(keeps_to(np.abs(gap) if self.relation == "=" else gap, size))


def _not_a_number(name: str, span: Parameter) -> UserError:
    return UserError(f"the values of {name} are words. Choose one: {name}={span.choices[0]}.")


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
