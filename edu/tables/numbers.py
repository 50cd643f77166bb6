"""Numbers as spreadsheets spell them, with the decimal mark settled for a whole table."""

import math
import re
from collections.abc import Iterable

from edu.tables.sheets import Cell

_NO_VALUE = {"", "nan", "-nan", "na", "n/a", "n.a.", "null", "none", "-", "--"}
_NO_VALUE |= {"#n/a", "#nv", "#div/0!", "#num!", "#value!", "inf", "-inf"}
_NO_VALUE |= {"failed", "fail", "crashed", "diverged", "error", "misfire"}

_EITHER = re.compile(r"[-+]?[1-9][0-9]{0,2}[.,][0-9]{3}")
_SPELLING = {
    mark: re.compile(
        rf"[-+]?(([0-9]+|[1-9][0-9]{{0,2}}([{group} '][0-9]{{3}})+)([{mark}][0-9]*)?"
        rf"|[{mark}][0-9]+)([ed][-+]?[0-9]+)?"
    )
    for mark, group in (".,", ",.")
}
_LOOKALIKES = str.maketrans("\u2212\u2013\u2014\u00a0\u202f\u2009\u2019", "---   '")


def _tidy(text: str) -> str:
    # A leading apostrophe is how a spreadsheet marks a cell as text.
    return text.translate(_LOOKALIKES).strip().lstrip("'").lower()


def has_no_value(cell: Cell) -> bool:
    return isinstance(cell, str) and _tidy(cell) in _NO_VALUE


def is_number(cell: Cell) -> bool:
    return isinstance(cell, float) or bool(_possible_marks(_tidy(cell)))


def _possible_marks(text: str) -> list[str]:
    return [mark for mark, spelling in _SPELLING.items() if spelling.fullmatch(text)]


class NumberReader:
    """Reads the cells of one table. Only a cell such as 1,600 depends on the others."""

    def __init__(self, cells: Iterable[Cell], delimiter: str, decimal: str | None = None) -> None:
        texts = [_tidy(cell) for cell in cells if isinstance(cell, str)]
        clear = [(text, marks[0]) for text in texts if len(marks := _possible_marks(text)) == 1]
        seen = {mark for _, mark in clear}
        usual = "," if delimiter == ";" else "."
        self._decimal = decimal or (None if len(seen) > 1 else next(iter(seen), usual))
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
            if self._decimal is None or not (self._decimal in text or self._has_groups):
                raise ValueError(
                    f"'{cell}' may have a decimal mark or a thousands separator. "
                    "Say which mark is decimal, with --decimal point or --decimal comma"
                )
            marks = [self._decimal]
        digits = re.sub(rf"[^-+0-9ed{marks[0]}]", "", text)
        value = float(digits.replace(",", ".").replace("d", "e"))
        if math.isinf(value):
            raise ValueError(f"'{cell[:60]}' is too large a number. Mend the cell")
        return value
