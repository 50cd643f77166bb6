"""Reads OpenFOAM's dictionaries, with their `#include` files and `$name` references.

Nothing is computed: an entry made by `#calc` or `#eval` has no number, and nor has
one in a branch of `#if` that takes a computation to choose.
"""

import math
import re
from collections import ChainMap
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from edu.errors import UserError
from edu.schema import merged
from edu.tables import units
from edu.tables.numbers import to_float
from edu.text import read_text

Entries = dict[str, Any]
"""Each keyword's sub-dictionary, or its value as a list of words."""

MAX_DEPTH = 50
YES = ("yes", "true", "on", "1", "y", "t")

_TOKEN = re.compile(
    r'//[^\n]*|/\*.*?(?:\*/|\Z)|("(?:[^"\\]|\\.)*"|#\{.*?(?:#\}|\Z)|\$\{[^{}]*\}|[{};]'
    r'|(?:[^\s{};"/]|/(?![/*]))+)',
    re.DOTALL,
)
_INCLUDES = ("#include", "#includeIfPresent", "#sinclude")
_PLACES = {"<case>": "", "$FOAM_CASE": "", "${FOAM_CASE}": "", "<system>": "/system"}
_PLACES |= {"<constant>": "/constant"}


def read_dictionary(case: Path, name: str) -> Entries:
    """The file `name` of a case. A later entry overrules an earlier one, as in OpenFOAM."""
    return _entries(_tokens(case, case / name), ChainMap(), case / name)


def word(entries: Entries, key: str) -> str:
    value = entries.get(key)
    return value[0].strip('"') if isinstance(value, list) and value else ""


def number(entries: Entries, key: str, unit: str = "", usual: str = "") -> float | None:
    """Of `key 2;`, `key [0 1 0 0 0] 2;`, `key key [0 1 0 0 0] 2;` or `key 2 [mm];`.

    It is given in `unit`. One that names none is in the `usual` unit, or else in that one.
    """
    value = entries.get(key)
    if not isinstance(value, list):
        return None
    words = re.sub(r"\[.*?\]", " ", text := " ".join(value)).split()
    if len(words) == 2 and words[0].isidentifier():
        del words[0]
    try:
        (found,) = map(float, words)
    except ValueError:
        return None
    named = re.search(r"\[(.*[A-Za-z].*)\]", text)
    given = named[1] if named else usual
    factor = units.factor(given, unit) if given and unit else 1.0
    return found * factor if factor and math.isfinite(found) else None


def dictionaries(entries: Entries) -> Iterator[Entries]:
    """This one and all inside it."""
    yield entries
    for value in entries.values():
        if isinstance(value, dict):
            yield from dictionaries(value)


def _tokens(case: Path, path: Path, depth: int = 0) -> Iterator[str]:
    if depth > MAX_DEPTH:
        raise UserError(f"{path} includes itself. Remove that #include.")
    text = read_text(path)
    tokens = (match[1] for match in _TOKEN.finditer(text) if match[1])
    for token in tokens:
        if token not in _INCLUDES:
            yield token
            continue
        name = next(tokens, "").strip('"')
        for place, inside in _PLACES.items():
            name = name.replace(place, f"{case.absolute()}{inside}")
        # A script may yet write the file. If none does, OpenFOAM will say so.
        if (path.parent / name).is_file():
            yield from _tokens(case, path.parent / name, depth + 1)


def _entries(tokens: Iterator[str], outer: ChainMap[str, Any], path: Path) -> Entries:
    if len(outer.maps) > MAX_DEPTH:
        raise UserError(f"{path} has braces that never close. Mend the file.")
    scope = outer.new_child()
    entries: Entries = {}
    scope.maps[0] = entries
    branches: list[bool | None] = []  # for each open #if, whether it is taken, if that is known
    settled: set[int] = set()  # the depths at which an earlier branch was taken
    for key in tokens:
        if key == "}":
            break
        if key in ("#if", "#ifeq"):
            branches.append(_condition(key, tokens, scope))
        elif key in ("#else", "#elif") and branches:
            taken = _condition("#if", tokens, scope) if key == "#elif" else True
            if len(branches) in settled or branches[-1]:
                settled.add(len(branches))
                branches[-1] = False
            elif branches[-1] is False or taken is False:
                branches[-1] = taken if branches[-1] is False else None
        elif key == "#endif":
            settled.discard(len(branches))
            del branches[-1:]
        elif key.startswith("#"):
            _skip_argument(tokens)
        elif key.startswith("$") and isinstance(others := _resolved(key, scope), dict):
            entries |= others if all(branches) else {}
        elif key != ";":
            value, old = _value(tokens, scope, path), entries.get(key)
            if isinstance(value, dict) and isinstance(old, dict):
                value = merged(old, value)
            if False not in branches:
                entries[key] = value if all(branches) else ["?"]
    return entries


def _condition(key: str, tokens: Iterator[str], scope: ChainMap[str, Any]) -> bool | None:
    """None if it takes a computation."""
    words = []
    for _ in range(2 if key == "#ifeq" else 1):
        token = next(tokens, "#")
        if token.startswith("#"):
            _skip_argument(tokens)
        found = _resolved(token, scope) if token.startswith("$") else [token]
        words.append(found[0].strip('"') if isinstance(found, list) and found else "#")
    if any(each.startswith(("#", "$", "?")) for each in words):
        return None
    numbers = [to_float(each) for each in words]
    if key == "#ifeq":
        return words[0] == words[1] if None in numbers else numbers[0] == numbers[1]
    return words[0] in YES if numbers[0] is None else bool(numbers[0])


def _value(tokens: Iterator[str], scope: ChainMap[str, Any], path: Path) -> Entries | list[str]:
    words: list[str] = []
    depth = 0
    for token in tokens:
        if token == "{" and not words:
            return _entries(tokens, scope, path)
        if token == ";" and depth <= 0:
            break
        depth += (token == "{") - (token == "}")
        found = _resolved(token, scope) if token.startswith("$") else None
        words += found if isinstance(found, list) and len(found) < 100 else [token]
    return words


def _skip_argument(tokens: Iterator[str]) -> None:
    """A directive has no semicolon: `#includeFunc mag(U)`, `#inputMode merge`."""
    depth = 0
    for token in tokens:
        depth += token.count("(") - token.count(")") + (token == "{") - (token == "}")
        if depth <= 0:
            return


def _resolved(reference: str, scope: ChainMap[str, Any]) -> Any:
    """Of `$a`, `${a}`, `$:a.b` or `$!a/b`."""
    first, *inner = re.split(r"[./]", reference.strip("${}").lstrip(":!./"))
    found = scope.get(first)
    for name in inner:
        found = found.get(name) if isinstance(found, dict) else None
    return found
