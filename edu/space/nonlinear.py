"""Constraints of any shape, such as `a * b >= 0.25`."""

import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np

from edu.errors import UserError, suggestion
from edu.formulas import Formula
from edu.space.linear import LinearLimit, split_at
from edu.values import keeps_to


@dataclass(frozen=True)
class FormulaLimit:
    """`smaller` <= `larger`. It is broken where either has no value."""

    smaller: Formula
    larger: Formula
    names: dict[str, str]
    """The parameters, by what the formulas call them."""
    text: str
    equal = False

    def sides(self, settings: Mapping[str, np.ndarray]) -> list[Any]:
        known = {alias: settings[name] for alias, name in self.names.items()}
        return [self.smaller.values(known), self.larger.values(known)]

    def holds(self, settings: Mapping[str, np.ndarray], rounding: float) -> np.ndarray:
        smaller, larger = self.sides(settings)
        return np.asarray(keeps_to(smaller - larger, np.abs(smaller) + np.abs(larger), rounding))


Limit = LinearLimit | FormulaLimit


def parse_limits(given: str | Limit, names: Iterable[str]) -> list[Limit]:
    """One that reads as linear stays so. `1 <= a * b <= 2` makes two."""
    if not isinstance(given, str):
        return [given]
    names = list(names)
    try:
        return [LinearLimit.parse(given, names)]
    except UserError:
        if not re.search(r"[(*/]|[<>]=.*[<>]=", given):
            raise
    # A parameter's name may hold a space, which no formula's can.
    odd = sorted((name for name in names if not name.isidentifier()), key=len, reverse=True)
    aliases, text = {name: name for name in names if name.isidentifier()}, given
    for place, name in enumerate(odd):
        aliases[f"parameter_{place}"] = name
        text = re.sub(rf"(?<![\w.]){re.escape(name)}(?![\w.])", f"parameter_{place}", text)
    pieces = split_at(r"<=|>=|(?<![<>!])==?", text, _brackets(text))
    if len(pieces) < 3:
        raise UserError(f"The constraint {given!r} needs a <= or a >=.")
    if not {*pieces[1::2]} <= {"<=", ">="}:
        raise UserError(
            f"The constraint {given!r} is an equality, and not linear. Solve it for one parameter "
            "in the template, or give a band with <= and >=."
        )
    found: list[Limit] = []
    for sides, sign in zip(pairwise(map(Formula, pieces[::2])), pieces[1::2], strict=True):
        used = [name for side in sides for name in side.names]
        for name in (name for name in used if name not in aliases):
            raise UserError(
                f"In the constraint {given!r}, '{name}' is not a parameter. "
                f"{suggestion(name, names)} A limit on an output belongs in objective.limits."
            )
        if not used:
            raise UserError(f"The constraint {given!r} depends on no parameter.")
        smaller, larger = sides if sign == "<=" else sides[::-1]
        found.append(FormulaLimit(smaller, larger, {x: aliases[x] for x in used}, given))
    return found


def _brackets(text: str) -> list[str]:
    """The outermost, in which a comparison belongs to a side."""
    found, depth, start = [], 0, 0
    for at, letter in enumerate(text):
        start = at if depth == 0 else start
        depth += (letter == "(") - (letter == ")")
        found += [text[start : at + 1]] * (letter == ")" and depth == 0)
    return found


def written_out(constraint: Any, formulas: Mapping[str, str]) -> Any:
    """With the formulas or constants that it names in brackets in their place."""
    for name in reversed(list(formulas)) if isinstance(constraint, str) else ():
        place = rf"(?<![\w.\"']){re.escape(name)}(?![\w.\"'(])"
        constraint = re.sub(place, f"({formulas[name]})".replace("\\", "\\\\"), constraint)
    return constraint
