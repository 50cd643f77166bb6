"""Operating points, and names such as `idle.SOI` for what belongs to one of them."""

import math
import re
from collections.abc import Iterable, Mapping
from numbers import Real
from typing import Any

import numpy as np

from edu.errors import UserError, suggestion
from edu.space.linear import split_at
from edu.space.space import Point

PER_OPERATING_POINT = "per_operating_point"
SECTIONS = ("job", "simulator")  # an operating point's keys that are no values
# A formula could not begin a name with these. The last names the step before a point's cases.
_RESERVED = ("and", "or", "not", "in", "is", "if", "else", "true", "false", "none", "prepare")


class OperatingPoints:
    """Each point is simulated at all of them. Most studies have none, and then nothing changes.

    A point has `idle.SOI` and `cruise.SOI`, where a case sees a plain `SOI`.
    """

    def __init__(
        self, given: Mapping[str, Mapping[str, Any]] | None, parameters: Mapping[str, Any]
    ) -> None:
        if not isinstance(given, Mapping | None):
            raise UserError("operating_points maps names to values, as in {'idle': {'RPM': 1200}}.")
        self.values = {name: _values(name, own, parameters) for name, own in (given or {}).items()}
        self.names = list(self.values)
        self.parameters: dict[str, Any] = {}
        """A point's, by their full names."""
        for name, span in parameters.items():
            is_own = getattr(span, PER_OPERATING_POINT, False)
            if isinstance(span, Mapping):
                is_own = span.get(PER_OPERATING_POINT)
                span = {key: each for key, each in span.items() if key != PER_OPERATING_POINT}
            if is_own and not self.names:
                raise UserError(
                    f"parameters.{name}: {PER_OPERATING_POINT} needs operating_points. Add them, "
                    "or remove that key."
                )
            self.parameters |= dict.fromkeys(self.spellings(name) if is_own else [name], span)
        plain = dict.fromkeys(self.split(name)[1] for name in self.parameters if self.owner(name))
        self.own = [name for name in plain if self.parameters.keys() >= {*self.spellings(name)}]
        """The plain names of the parameters that are set for each operating point."""

    def __eq__(self, other: object) -> bool:
        return isinstance(other, OperatingPoints) and vars(self) == vars(other)

    def __bool__(self) -> bool:
        return bool(self.names)

    def spellings(self, plain: str) -> list[str]:
        return [f"{name}.{plain}" for name in self.names]

    def split(self, name: str) -> tuple[str, str]:
        """The operating point, which is empty if the name has none, and the plain name."""
        owner, _, plain = str(name).partition(".")
        return (owner, plain) if plain and owner in self.values else ("", name)

    def owner(self, name: str) -> str:
        return self.split(name)[0]

    def seen_at(self, operating_point: str, named: Mapping[str, Any]) -> dict[str, Any]:
        """Of a point's parameters, those that one case has, by their plain names."""
        seen = {}
        for name, value in named.items():
            owner, _, plain = name.partition(".")
            if plain not in self.own or owner == operating_point:
                seen[plain if plain in self.own else name] = value
        return seen

    def completed(self, point: Mapping[str, Any]) -> Point:
        """Where a setting is lacking, the point's plain one stands in, or else its first."""
        full = dict(point)
        for plain in self.own:
            known = [full.pop(plain)] if plain in full else []
            known += [value for name, value in point.items() if name.partition(".")[2] == plain]
            for name in self.spellings(plain) if known else ():
                full.setdefault(name, known[0])
        return full

    def each(self, names: Iterable[str]) -> list[str]:
        """Parameters' full names, where a plain one stands for all of its kind."""
        return [n for name in names for n in (self.spellings(name) if name in self.own else [name])]

    @property
    def constants(self) -> dict[str, Any]:
        return {f"{name}.{key}": x for name, own in self.values.items() for key, x in own.items()}

    def constraints(self, texts: Iterable[Any] | str) -> list[Any]:
        """One that has a plain name of an operating point's setting or value holds at each."""
        found: list[Any] = []
        for text in [texts] if isinstance(texts, str) else texts or ():
            is_open = self and isinstance(text, str)
            found += [self._at(name, text) for name in self.names] if is_open else [text]
        return list(dict.fromkeys(found)) if self else found

    def _at(self, operating_point: str, text: str) -> str:
        terms = {name: name for name in self.parameters}
        terms |= {plain: f"{operating_point}.{plain}" for plain in self.own}
        terms |= {n: str(x) for n, x in (self.values[operating_point] | self.constants).items()}
        names = "|".join(map(re.escape, sorted(terms, key=len, reverse=True)))
        pieces = split_at(rf"(?<![\w.])(?:{names})(?![\w.])", text, ())
        return "".join(terms.get(piece, piece) for piece in pieces)

    def written_out(self, formula: str) -> str:
        """With the values of the operating points in place of their names."""
        known = self.constants
        return re.sub(
            r""""[^"]*"|'[^']*'|[\w.]+""",
            lambda found: f"({known[found[0]]!r})" if found[0] in known else found[0],
            formula,
        )

    def check_output(self, name: str, where: str) -> None:
        """A goal has to say at which operating point it means an output."""
        owner, plain = self.split(name)
        if self and name in self.parameters and not where.startswith("derived"):
            raise UserError(f"{where}: {name} is a parameter. Name a formula of it, in `derived`.")
        if owner and plain in self.parameters:
            raise UserError(f"{where}: {plain} is shared, so write '{plain}' in place of '{name}'.")
        if owner or not self:
            return
        first, _, rest = name.partition(".")
        if rest and first.isidentifier() and not rest[0].isdigit():
            hint = suggestion(first, self.names)
            raise UserError(f"{where}: '{name}' names no operating point. {hint}")
        choices = " or ".join(self.spellings(name)[:6])
        raise UserError(f"{where}: '{name}' must say which operating point. Write {choices}.")

    def coordinates(self) -> np.ndarray:
        """A row for each, in the unit cube, near which lie those whose values are alike."""
        columns = []
        for key in dict.fromkeys(key for own in self.values.values() for key in own):
            column = [own.get(key) for own in self.values.values()]
            if all(isinstance(value, Real) for value in column):
                numbers = np.array(column, dtype=float)
                columns += [(numbers - numbers.min()) / np.ptp(numbers)] if np.ptp(numbers) else []
            elif len(set(column)) > 1:
                columns += [
                    np.array([x == word for x in column]) / 2**0.5 for word in dict.fromkeys(column)
                ]
        places = np.reshape(columns, (len(columns), len(self.names))).T
        if len({tuple(row) for row in places}) < len(places):  # they differ by something else
            places = np.hstack([places, np.eye(len(places)) / 2**0.5])
        if places.shape[1] < len(places) or not self:
            return places
        left, sizes, _ = np.linalg.svd(places - places.mean(axis=0))
        return 0.5 + left[:, : len(places) - 1] * sizes[: len(places) - 1]


def _values(name: Any, given: Any, parameters: Mapping[str, Any]) -> dict[str, Any]:
    where = f"operating_points.{name}"
    if not re.fullmatch(r"[A-Za-z]\w{0,39}", str(name), re.ASCII) or name.lower() in _RESERVED:
        raise UserError(
            f"operating_points: '{name}' cannot be a name in formulas and folders. Begin it with a "
            "letter, and use only letters, digits and underscores, as in rpm_1200."
            + " That word is taken."
            * (str(name).lower() in _RESERVED)
        )
    if not isinstance(given, Mapping | None):
        raise UserError(f"{where}: needs names and values, as in {{RPM: 1200}}, not {given!r:.60}.")
    values = {key: value for key, value in (given or {}).items() if key not in SECTIONS}
    for key, value in values.items():
        if key in parameters:
            raise UserError(
                f"{where}: sets '{key}', which is a parameter. Remove one of the two. "
                f"To search it at each operating point, give it {PER_OPERATING_POINT}: true."
            )
        if not (math.isfinite(value) if isinstance(value, Real) else isinstance(value, str)):
            raise UserError(f"{where}.{key}: give one number or word, not {value!r:.60}.")
    return {key: x.item() if isinstance(x, np.generic) else x for key, x in values.items()}
