"""Numbers as programs and spreadsheets spell them, with one decimal mark for a table."""

import math
import re
from collections.abc import Iterable
from typing import Any

from edu.tables.sheets import Cell

DECIMAL_MARKS = {"point": ".", "comma": ",", None: None}

_ABSENT = {"", "na", "n/a", "n.a.", "null", "none", "-", "--", "#n/a", "#nv"}
_NO_VALUE = _ABSENT | {"nan", "-nan", "#div/0!", "#num!", "#value!", "inf", "-inf"}
_NO_VALUE |= {"failed", "fail", "crashed", "diverged", "error", "misfire"}

# Fortran writes D for E, drops it before an exponent of three digits, and overflows into stars.
_PRINTED = re.compile(
    r"(?P<digits>[-+]?([0-9]+\.?[0-9]*|\.[0-9]+))"
    r"([ed](?P<exponent>[-+]?[0-9]+)|(?<=[0-9]{4})(?P<bare>[-+][0-9]{3}))?"
    r"|[-+]?(nan(\(\w+\))?|inf(inity)?|1\.#(ind|inf|qnan)[0-9]*)|\*{3,}",
    re.IGNORECASE,
)
_EITHER = re.compile(r"[-+]?[1-9][0-9]{0,2}[.,][0-9]{3}")
_SPELLING = {
    mark: re.compile(
        # One mark parts all groups, or 12 100,125 would be twelve million.
        rf"[-+]?(([0-9]+|[1-9][0-9]{{0,2}}(?P<by>[{group} '])[0-9]{{3}}((?P=by)[0-9]{{3}})*)"
        rf"([{mark}][0-9]*)?|[{mark}][0-9]+)([ed][-+]?[0-9]+)?"
    )
    for mark, group in (".,", ",.")
}
_LOOKALIKES = str.maketrans("\u2212\u2013\u2014\u00a0\u202f\u2009\u2019", "---   '")


def _tidy(text: str) -> str:
    # A leading apostrophe is how a spreadsheet marks a cell as text.
    return text.translate(_LOOKALIKES).strip().lstrip("'").lower()


def to_float(text: str) -> float | None:
    """A number as programs print it, Fortran's `1.5D+02` and `nan` included; otherwise None."""
    match = _PRINTED.fullmatch(text.strip())
    if match is None or (match["bare"] and "." not in text):
        return None
    if not match["digits"]:
        return math.nan
    return float(f"{match['digits']}e{match['exponent'] or match['bare'] or 0}")


def is_result(value: Any) -> Any:
    """For a number or an array. Where they have none, solvers write the greatest that they can."""
    return (abs(value) < 1e300) & (value != -1e37)


def is_absent(cell: str) -> bool:
    """Whether a cell is blank or `N/A`, which unlike `nan` tells of no failure."""
    return _tidy(cell) in _ABSENT


def has_no_value(cell: Cell) -> bool:
    return isinstance(cell, str) and _tidy(cell) in _NO_VALUE


def is_number(cell: Cell) -> bool:
    return isinstance(cell, float) or bool(_possible_marks(_tidy(cell)))


def _possible_marks(text: str) -> list[str]:
    return [mark for mark, spelling in _SPELLING.items() if spelling.fullmatch(text)]


class NumberReader:
    """Reads the cells of one table. Only a cell such as 1,600 depends on the others."""

    def __init__(
        self,
        cells: Iterable[Cell],
        delimiter: str,
        decimal: str | None = None,
        option: str = "--decimal",
    ) -> None:
        """`option` is how the user can give `decimal`, for messages."""
        self._option = option
        texts = [_tidy(cell) for cell in cells if isinstance(cell, str)]
        clear = [(text, marks[0]) for text in texts if len(marks := _possible_marks(text)) == 1]
        seen = {mark for _, mark in clear}
        usual = "," if delimiter == ";" else "."
        self.decimal = decimal or (None if len(seen) > 1 else next(iter(seen), usual))
        # Among decimal commas, 7.125 is more often a pasted-in value than seven thousand.
        self._has_groups = (
            decimal is not None
            or any("." in text and "," in text for text, _ in clear)
            or (delimiter == "," and seen == {"."})
        )

    def read(self, cell: Cell) -> float:
        """NaN for a cell that says it has no value. ValueError says what else is wrong."""
        if isinstance(cell, float):
            return cell
        if has_no_value(cell):
            return math.nan
        text = _tidy(cell)
        marks = _possible_marks(text)
        if not marks:
            raise ValueError(f"'{cell[:60]}' is not a number. Mend the cell, or empty it")
        if _EITHER.fullmatch(text):
            if self.decimal is None or not (self.decimal in text or self._has_groups):
                raise ValueError(
                    f"'{cell}' may have a decimal mark or a thousands separator. "
                    f"Say which mark is decimal, with {self._option} point or {self._option} comma"
                )
            marks = [self.decimal]
        digits = re.sub(rf"[^-+0-9ed{marks[0]}]", "", text)
        value = float(digits.replace(",", ".").replace("d", "e"))
        if math.isinf(value):
            raise ValueError(f"'{cell[:60]}' is too large a number. Mend the cell")
        return value
