"""How a table's lines part into cells, judged from its first lines."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import chain, compress

from edu.tables.headings import is_summary
from edu.tables.numbers import NumberReader, has_no_value, is_absent, is_number, to_float
from edu.tables.series.header import COMMENT, Column, Shape, columns_of
from edu.tables.sheets import split_line

NO_BRACKETS = str.maketrans("()", "  ")
# Not the # of a spreadsheet's #N/A, nor that of an old Windows program's 1.#INF.
REMARK = re.compile(r"#(?!N/A|NV|DIV/0!|NUM!|VALUE!|IND|INF|QNAN)")
_HAS_NUMBER = re.compile(r"(?<![\w^/-])\d(?!/)")


@dataclass(frozen=True)
class Layout:
    shape: Shape
    start: int
    """How many lines lie above the first row."""
    columns: list[Column] | None
    is_numeric: list[bool]
    commas: NumberReader | None
    """Reads the cells, if numbers have commas in them."""

    @property
    def width(self) -> int:
        return len(self.is_numeric)


def cells_of(line: str, delimiter: str) -> list[str]:
    """Without a remark behind them, and with each component of a vector as a cell."""
    text = _without_remark(line)
    if "(" in text and delimiter == " ":
        text = re.sub(r"(?i)(?<=nan)\(\w+\)", "", text)
        # One number in brackets is no vector, and may be an accountant's negative.
        text = text if re.search(r"\([^\s()]+\)", text) else text.translate(NO_BRACKETS)
    return split_line(text, delimiter)


def _without_remark(line: str) -> str:
    masked = re.sub(r'"[^"]*"', lambda quoted: "x" * len(quoted[0]), line) if '"' in line else line
    remark = REMARK.search(masked)
    return line[: remark.start() if remark else None].strip("\n\0\x1a")


def is_value(cell: str) -> bool:
    """A number, or a word that stands in for one, such as `N/A`."""
    return to_float(cell) is not None or is_number(cell) or has_no_value(cell)


def is_word(cell: str) -> bool:
    """True of `mean` and `1/min`, but not of the damaged number `2.5x`."""
    return not is_value(cell) and not re.match(r"[-+]?\.?[0-9](?![/])", cell)


def layout_of(lines: Sequence[str], decimal: str | None) -> Layout | None:
    """None if no line is a row of numbers."""
    body = [line for line in lines if not COMMENT.match(line)]
    marks = [mark for mark in ";|,\t" if any(mark in line for line in body[-5:])]
    tried = [found for mark in (*marks, " ") if (found := _try(lines, mark, decimal))]
    return max(tried, key=lambda found: found[0])[1] if tried else None


def _try(
    lines: Sequence[str], delimiter: str, decimal: str | None
) -> tuple[tuple[bool, float], Layout] | None:
    """The layout at one delimiter, and how well it explains the lines."""
    split = {i: cells_of(x, delimiter) for i, x in enumerate(lines) if not COMMENT.match(x)}
    split = {i: c for i, c in split.items() if any(is_value(x) and not is_absent(x) for x in c)}
    if not split:
        return None
    # Lines that are all numbers have the first say, or a long preamble would outvote them.
    voters = [cells for cells in split.values() if len(cells) > 1 and all(map(is_value, cells))]
    widths = Counter(map(len, voters or split.values()))
    width = max(widths, key=lambda each: (widths[each], each))
    rows = {i: cells for i, cells in split.items() if len(cells) == width}
    plain = [cells for cells in rows.values() if not is_summary(cells[0])] or [*rows.values()]
    last = plain[len(plain) // 2 :]
    is_numeric = [any(is_value(cells[k]) for cells in last) for k in range(width)]

    def is_header(cells: list[str]) -> bool:
        first, *others = compress(cells, is_numeric)
        # After a number, `about 5` is a damaged cell, where `m2` and `1/min` are units.
        return is_word(first) or any(is_word(x) and not _HAS_NUMBER.search(x) for x in others)

    start = next((i for i, cells in rows.items() if not is_header(cells)), None)
    if start is None:
        return None
    sample = [cells for i, cells in rows.items() if i >= start]
    filled = max(k for cells in sample for k, cell in enumerate(cells) if cell)
    has_remarks = any(REMARK.search(lines[i]) for i in rows if i >= start)
    shape = Shape(
        delimiter, _groups(lines[start], delimiter, width), width - 1 - filled, has_remarks
    )
    columns = columns_of(lines[:start], shape)
    # A damaged first row must not pass for a part of the header.
    above = split.get(start - 1, [])
    if columns and 1 < len(above) != width and is_number(above[0]):
        start -= 1
    numbers = [cell for cells in sample for cell in cells if is_value(cell)]
    share = len(numbers) / sum(len(cells) for i, cells in split.items() if i >= start)
    layout = Layout(shape, start, columns, is_numeric, _commas(numbers, delimiter, decimal))
    # 1 142,25 is more likely two numbers than 1142 and 25.
    is_split = delimiter == "," and any(re.search(r"\d\s+[-+]?\d", x) for x in chain(*sample))
    is_split = is_split and not any("," in line for line in lines[:start])
    return (columns is not None and not is_split, round(share, 1) - is_split), layout


def _groups(line: str, delimiter: str, width: int) -> tuple[int, ...]:
    if delimiter != " " or "(" not in line:
        return (1,) * width
    groups, depth = [0], 0
    for word in re.findall(r"[()]|(?i:nan\(\w+\))|[^\s()]+", _without_remark(line)):
        depth += {"(": 1, ")": -1}.get(word, 0)
        groups[-1] += word not in ("(", ")")
        if depth == 0:
            groups.append(0)
    sizes = tuple(size for size in groups if size)
    return sizes if sum(sizes) == width else (1,) * width


def _commas(numbers: list[str], delimiter: str, decimal: str | None) -> NumberReader | None:
    has_commas = decimal or any("," in cell for cell in numbers)
    reader = NumberReader(numbers, delimiter, decimal, option="decimal:")
    # Between spaces, one comma among decimal points is damage.
    is_mixed = reader.decimal is None and delimiter == " "
    return reader if has_commas and not is_mixed else None
