"""The table in the forms that calibration tools and MATLAB read."""

import io
import re
import unicodedata
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

import numpy as np
from scipy.io import savemat
from scipy.ndimage import distance_transform_edt

from edu.errors import UserError
from edu.exchange.lookup.table import LookupTable
from edu.tables import csv_text

_KINDS = ("FESTWERT", "KENNLINIE", "KENNFELD")
_IN_A_LINE = 6


def exported(table: LookupTable, file: Path) -> dict[Path, bytes]:
    """The files that go with this name, beside the CSV table itself."""
    if file.suffix.lower() == ".mat":
        return {file: _matlab(table)}
    if file.suffix.lower() == ".dcm":
        return {file: "".join(f"{line}\r\n" for line in _dcm(table)).encode("cp1252", "replace")}
    if len(table.grid.axes) != 2:
        return {}
    names = _identifiers(_settings(table))
    return {
        file.with_suffix(f".{x}.csv"): _matrix(table, name).encode() for name, x in names.items()
    }


def _settings(table: LookupTable) -> list[str]:
    return [name for name in table.findings.varied if name not in table.grid.axes]


def _shaped(table: LookupTable, values: Any) -> np.ndarray:
    return np.reshape(values, [len(axis) for axis in table.grid.axes.values()])


def _identifiers(names: Iterable[str]) -> dict[str, str]:
    """Distinct, and of ASCII letters, digits and underscores."""
    found: dict[str, str] = {}
    for name in names:
        plain = re.sub(r"\W", "_", unicodedata.normalize("NFKD", name), flags=re.ASCII)[:50]
        plain = plain if plain[0].isalpha() else f"x{plain}"
        while plain.lower() in map(str.lower, found.values()):
            plain += "_"
        found[name] = plain
    return found


def _matrix(table: LookupTable, name: str) -> str:
    """The first axis runs across, and the second down."""
    (across, columns), (down, lines) = table.grid.axes.items()
    cells = _shaped(table, np.array([row[name] for row in table.rows()], dtype=object)).T
    headings: list[Any] = [f"{down} \\ {across}", *columns.tolist()]
    rows = [
        dict(zip(headings, [x, *own], strict=True)) for x, own in zip(lines, cells, strict=True)
    ]
    return csv_text(headings, rows)


def _matlab(table: LookupTable) -> bytes:
    """Each axis is a vector, and each other column an array with a dimension for each axis."""
    axes, names = table.grid.axes, _identifiers([*table.columns, "units", "comment"])

    def storable(values: np.ndarray) -> np.ndarray:
        if values.dtype.kind in "biuf":
            return values if values.dtype == bool else values.astype(float)
        return np.array([x if isinstance(x, str) else "" for x in values], dtype=object)

    content: dict[str, Any] = {
        names[name]: storable(axes[name]) if name in axes else _shaped(table, storable(values))
        for name, values in table.columns.items()
    }
    content.setdefault("units", {names[name]: unit for name, unit in table.units.items() if unit})
    content.setdefault("comment", " ".join(["Predicted, not simulated.", *table.notes]))
    savemat(buffer := io.BytesIO(), content, long_field_names=True)
    return buffer.getvalue()


def _dcm(table: LookupTable) -> Iterator[str]:
    """DCM 2.0: a value, a curve or a map for each setting, and one that marks the good cells."""
    axes, findings = table.grid.axes, table.findings
    if len(axes) > 2 or any(findings.spans[name].is_words for name in axes):
        raise UserError(
            "--out: DCM holds maps over one or two axes of numbers. Fix the others with --where, "
            "or write .csv or .mat."
        )
    is_void = _shaped(table, ~np.isfinite(table.chances))
    if is_void.all():
        raise UserError("--out: every cell is outside the limits. Loosen them.")
    # DCM has no empty cell, so one that is outside the limits repeats its nearest neighbour.
    nearest = tuple(distance_transform_edt(is_void, return_indices=True)[1]) if axes else ()
    maps = {}
    for name in _settings(table):
        span, values = findings.spans[name], table.columns[name]
        codes = {word: code for code, word in enumerate(span.choices)} if span.is_words else {}
        numbers = [codes.get(x, 0) for x in values] if codes else values
        title = "; ".join([name, *(f"{code} = {word}" for word, code in codes.items())])
        maps[name] = title, table.units[name], _shaped(table, numbers)[nearest]
    marks = {
        "good": np.equal(table.verdicts, "good"),
        "filled": table.grid.predicted["filled"] | is_void.ravel(),
    }
    for mark, values in marks.items():
        maps[f"cell is {mark}"] = f"1 where the cell is {mark}", "", _shaped(table, values)
    for note in [f"{findings.config.name}: predicted, not simulated.", *table.notes]:
        yield f"* {_text(note)}"
    yield from ("", "KONSERVIERUNG_FORMAT 2.0")
    for name, identifier in _identifiers(maps).items():
        title, unit, values = maps[name]
        yield from ("", " ".join([_KINDS[len(axes)], identifier, *map(str, values.shape)]))
        yield f'   LANGNAME "{_text(title)}"'
        for letter, axis in zip("XY", axes, strict=False):
            yield f'   EINHEIT_{letter} "{_text(table.units[axis])}"'
        yield f'   EINHEIT_W "{_text(unit)}"'
        across, down = [*axes.values(), np.empty(0), np.empty(0)][:2]
        yield from _numbers("ST/X", across)
        for row, line in enumerate(np.atleast_2d(values.T)):
            yield from (*_numbers("ST/Y", down[row : row + 1]), *_numbers("WERT", line))
        yield "END"


def _numbers(key: str, values: Any) -> Iterator[str]:
    for first in range(0, len(values), _IN_A_LINE):
        shown = (
            np.format_float_positional(float(x), trim="0")
            for x in values[first : first + _IN_A_LINE]
        )
        yield f"   {key} {' '.join(shown)}"


def _text(text: str) -> str:
    """On one line, and with nothing that ends a string."""
    return " ".join(text.replace('"', "'").split())
