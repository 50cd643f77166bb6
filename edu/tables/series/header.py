"""Names, units and qualifiers for a table's columns, from the lines above its first row."""

import re
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from edu.tables.headings import is_clock, name_and_unit
from edu.tables.numbers import to_float
from edu.tables.series.series import unit_in
from edu.tables.sheets import split_line
from edu.tables.units import is_unit

COMMENT = re.compile(r"\s*(#(?!(N/A|NV|DIV/0!|NUM!|VALUE!))|%|!|//)[#%!_ ]*")
_COMPONENTS = {3: "x y z", 6: "xx xy xz yy yz zz", 9: "xx xy xz yx yy yz zx zy zz"}
_BRACKETED = re.compile(r"\((.*)\)|\[(.*)\]")
_BRACKETS = r"\((?:[^()]|\([^()]*\))*\)|\[[^\]]*\]"
_WORD = rf"(?:[^\s(\[]|{_BRACKETS})+"


class Column(NamedTuple):
    name: str = ""
    unit: str = ""
    qualifier: str = ""


class Shape(NamedTuple):
    """What the rows look like, which a line of names must fit."""

    delimiter: str
    groups: tuple[int, ...]
    """The cells in each bracket of a row; 1 for a cell outside brackets."""
    blank: int = 0
    """How many of the last columns are empty throughout, and so need no name."""
    has_remarks: bool = False
    """Rows end in a comment, which may have a heading of its own."""


def uncommented(line: str) -> str:
    comment = COMMENT.match(line)
    return line[comment.end() if comment else 0 :].rstrip("\n ")


def columns_of(lines: Sequence[str], shape: Shape) -> list[Column] | None:
    """None unless a line has a name for each column: one too few would shift the rest."""
    lines = [line for line in lines[-100:] if re.search(r"\w", line)]
    texts = [uncommented(line) for line in lines]
    fits = [_fit(text, shape) for text in texts]
    chosen = _line_of_names(lines, fits)
    if chosen is None or (columns := fits[chosen]) is None:
        return None
    if _are_probes(texts, chosen):
        columns = [Column("Time"), *(c._replace(name=f"probe {c.name}") for c in columns[1:])]
    columns = [column._replace(unit=unit_in(column.name)) for column in columns]
    for line, below in zip(lines[chosen + 1 :], fits[chosen + 1 :], strict=True):
        if below and bool(COMMENT.match(line)) == bool(COMMENT.match(lines[chosen])):
            all_units = _are_units(below) and not _BRACKETED.fullmatch(below[0].name)
            columns = [_with(a, b.name, all_units) for a, b in zip(columns, below, strict=True)]
    return [column._replace(unit="") if column.unit == "none" else column for column in columns]


def _line_of_names(lines: Sequence[str], fits: Sequence[list[Column] | None]) -> int | None:
    texts = [uncommented(line) for line in lines]
    fitting = {i: fit for i, fit in enumerate(fits) if fit and not texts[i].startswith("ZONE")}
    named = [i for i, fit in fitting.items() if not (i - 1 in fitting and _are_units(fit))]
    for i in reversed(named):
        is_sentence = any(
            column.name in (":", "=") or column.name[-1:] == ":" for column in fitting[i]
        )
        follows_numbers = i > 0 and re.fullmatch(r"(?i)\s*column(\s+[0-9]+)+", texts[i - 1])
        if follows_numbers or (is_clock(fitting[i][0].name) and not is_sentence):
            return i
    last = max([i for i in named if not COMMENT.match(lines[i])] or named, default=None)
    if last is None or all(_BRACKETED.fullmatch(column.name) for column in fitting[last]):
        return last if last is not None and len(fitting) == len(lines) else None
    # A title may fit by chance, above a line of names that does not.
    below = [words for text in texts[last + 1 :] if len(words := re.findall(r"\w+", text)) > 1]
    return None if COMMENT.match(lines[last]) and any(is_clock(w[0]) for w in below) else last


def _are_units(columns: Sequence[Column]) -> bool:
    words = [column.name for column in columns if column.name]
    return 2 * sum(bool(_BRACKETED.fullmatch(w)) or is_unit(w) for w in words) >= len(words)


def _are_probes(texts: Sequence[str], chosen: int) -> bool:
    first, *others = texts[chosen].split()
    is_numbered = bool(others) and all(map(str.isdecimal, others))
    return is_numbered and (first == "Probe" or any(t.startswith("Probe ") for t in texts))


def _with(column: Column, word: str, is_a_unit: bool) -> Column:
    if bracketed := _BRACKETED.fullmatch(word):
        return column._replace(unit=column.unit or bracketed[1] or bracketed[2] or "")
    if is_a_unit:
        return column._replace(unit=word or column.unit)
    return column._replace(qualifier=column.qualifier or word)


def _fit(text: str, shape: Shape) -> list[Column] | None:
    if re.fullmatch(r"(?i)\s*column(\s+[0-9]+)+|Probe [0-9]+ \(.*|sep=.", text):
        return None
    width = sum(shape.groups)
    for names in _splits(re.sub(r"(?i)^\s*variables\s*=", "", text), shape.delimiter):
        if all(to_float(name) is not None for name in names):
            continue
        if len(names) == 1 and re.search("[,;]", text):
            continue  # 1,5 below x,y is two numbers
        if len(names) == len(shape.groups) < width:
            return [c for pair in zip(names, shape.groups, strict=True) for c in _vector(*pair)]
        is_long = len(names) > width and not any(names[width + shape.has_remarks :])
        if is_long or width - shape.blank <= len(names) <= width:
            return [Column(name) for name in [*names, *[""] * shape.blank][:width]]
    return None


def _splits(text: str, delimiter: str) -> Iterator[list[str]]:
    """The ways to part a line into names, the surest first."""
    for mark in dict.fromkeys([delimiter, "\t", ";", ","]):
        if mark != " " and mark in text:
            yield split_line(text, mark)
    if '"' in text:
        yield re.findall(r'"([^"]*)"', text)
        if not text.startswith("("):
            yield split_line(text, " ")
    elif delimiter in " \t" or delimiter not in text:
        yield re.split(r"\s{2,}", text.strip())
        yield re.findall(_WORD, text)
        yield re.findall(rf"{_WORD}(?: (?:{_BRACKETS}))?", text)
        # Brackets around several names, as in (total_x total_y total_z).
        yield re.sub(r"(?<!\S)\((\w+(?: \w+)+)\)", r"\1", text).split()


def _vector(heading: str, size: int) -> list[Column]:
    """The columns of one bracket of numbers."""
    if size == 1:
        return [Column(heading)]
    if len(listed := heading.strip("()").split()) == size and heading.startswith("("):
        return [Column(name) for name in listed]
    name, inside = name_and_unit(heading)
    parts = inside.split()
    if len(parts) > 1 and size == 3 * len(parts):  # forces(pressure viscous)
        return [Column(name, "", f"{part} {axis}") for part in parts for axis in "xyz"]
    axes = _COMPONENTS[size].split() if size in _COMPONENTS else map(str, range(1, size + 1))
    return [Column(heading, "", axis) for axis in axes]
