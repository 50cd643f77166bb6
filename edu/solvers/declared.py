"""Outputs that are found in a solver's own files, by a pattern or as a table's column."""

import glob
import math
import re
from bisect import bisect_right
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal, NamedTuple, Self

from pydantic import Field, model_validator

from edu.errors import UserError
from edu.formulas import Curve
from edu.schema import Section
from edu.solvers.curves import thinned
from edu.tables import units
from edu.tables.numbers import DECIMAL_MARKS, to_float
from edu.text import MB, decode, plain, read_bytes

if TYPE_CHECKING:  # NumPy is loaded only when an output is read
    from edu.tables.series import Series

__all__ = [
    "DeclaredOutput", "Found", "Taking",
    "check_pattern", "matching_files", "table_files", "to_float",
]  # fmt: skip

MAX_OUTPUT_BYTES = 500 * MB

_NEXT_WORD = re.compile(r"[ \t:=]*(\S*)")
# A minus counts where a name begins with it, as do the folders of crank angles before TDC.
_NUMBER_IN_NAME = r"(?:(?<![^/_])-)?[0-9]+(?:\.[0-9]+)?(?:e[-+][0-9]+)?"


class Found(NamedTuple):
    value: Any
    """A number, or a Curve."""
    unit: str
    origin: str
    """The file, the column or line, and the rows that the value came from."""


class Taking(Section):
    """Which number of a column becomes the output."""

    take: Literal["last", "first", "min", "max", "mean", "std", "integral", "curve"] = Field(
        "last",
        description="Which of the values that are found becomes the output. "
        "`mean` and `std`, the standard deviation, weigh each by its step of time. "
        "`curve` is all of them, for formulas.",
    )
    at: float | None = Field(
        None,
        description="The crank angle, time or iteration to interpolate at, in place of `take`.",
    )
    window: tuple[float, float] | None = Field(
        None, description="The first and last crank angle, time or iteration that `take` looks at."
    )
    last: float | None = Field(
        None,
        gt=0,
        description="`take` looks only at this many iterations, seconds or degrees before the end.",
    )
    last_rows: int | None = Field(
        None, ge=1, description="`take` looks only at this many rows or matches before the end."
    )
    along: str | None = Field(
        None,
        description="The column that `at`, `window` and `last` count in; by default the table's "
        "time. Beside a `pattern`, it is the pattern of the time.",
    )

    @model_validator(mode="after")
    def _is_one_choice(self) -> Self:
        keys = ("at", "window", "last", "last_rows")
        given = [key for key in keys if getattr(self, key) is not None]
        if len(given) > 1:
            raise ValueError(f"give `{given[0]}` or `{given[1]}`, not both")
        if self.at is not None and self.take != "last":
            raise ValueError("`at` gives one value, so leave out `take`, or give a `window`")
        if (self.last or self.last_rows) and self.take == "curve":
            raise ValueError("a curve takes a `window`, since all runs must share its abscissae")
        if (self.last or self.last_rows) and self.take == "last":
            raise ValueError(f"`{given[0]}` needs a `take`, such as `take: mean`")
        if self.window and self.window[0] >= self.window[1]:
            raise ValueError("`window` must go from a smaller number to a larger one")
        return self

    def pick(
        self, series: "Series", column: str, *, zero: float = 0.0, weighted: bool = False
    ) -> Found:
        """`at` and `window` count from `zero`. A `weighted` mean is always by time."""
        index = series.index(column)
        value, rows = self._taken(series, index, zero, weighted)
        unit, declared = series.units[index], getattr(self, "unit", "") or ""
        if self.take == "integral":
            unit = ""
        label = series.labels[index]
        if units.differ(unit, declared):
            raise UserError(
                f"{series.path} has {label} in {unit}, but its `unit` is {declared}. "
                f"Write `unit: {unit}`, and convert it with a formula in `derived`."
            )
        name = f" ({label})" if series.names[index] else ""
        parts = [f"{series.path.name}, column {index + 1}{name}: {rows}", *series.notes]
        return Found(value, declared or unit, "; ".join(parts))

    def _taken(self, series: "Series", index: int, zero: float, weighted: bool) -> tuple[Any, str]:
        from edu.tables.series.taking import Choice, curve, taken

        at = None if self.at is None else self.at + zero
        window = self.window and (self.window[0] + zero, self.window[1] + zero)
        along = None if getattr(self, "pattern", None) else self.along
        choice = Choice(self.take, at, window, self.last, self.last_rows, along, weighted)
        if self.take != "curve":
            return taken(series, index, choice)
        x, y, rows = curve(series, index, choice)
        found, error = thinned(Curve(x - zero, y, getattr(self, "unit", "") or series.units[index]))
        loss = f", thinned to {len(found.y)} with an error of at most {error:.2g}"
        return found, rows + loss * (len(found.y) < len(y))


class DeclaredOutput(Taking):
    """Where one output is found."""

    file: str | None = Field(
        None,
        description="File in the case folder. With `*`, the matches are the pieces of a restarted "
        "run, in numerical order. By default, what the command printed.",
    )
    pattern: str | None = Field(
        None,
        description="Regular expression. The value is its first group or, if it has none, the "
        "word that follows it.",
    )
    column: str | None = Field(None, description="A table's column: its name, or a number from 1.")
    latest: bool = Field(
        False,
        description="Read only the latest time: the last file that `file` matches, as of a profile "
        "that is written at several times, or a table's last rows.",
    )
    row: str | None = Field(
        None, description="Read only the rows that have this word, such as a patch's name."
    )
    decimal: Literal["point", "comma"] | None = Field(
        None, description="A table's decimal mark, where its numbers leave that in doubt."
    )
    unit: str = Field("", description="The output's unit; by default the one in the heading.")

    @model_validator(mode="after")
    def _is_usable(self) -> Self:
        if (self.pattern is None) == (self.column is None):
            raise ValueError("give either `pattern` or `column`")
        if self.column is not None and not self.file:
            raise ValueError("`column` needs the `file` that holds the table")
        if self.file and (Path(self.file).is_absolute() or ".." in Path(self.file).parts):
            raise ValueError("`file` must lie inside the case folder, or cases would share it")
        if self.pattern is not None:
            check_pattern(self.pattern)
            if self.row or self.decimal:
                raise ValueError("`row` and `decimal` go with `column`, not with `pattern`")
            if self.along is not None:
                check_pattern(self.along)
            elif self.at is not None or self.window or self.take in ("integral", "curve"):
                raise ValueError("give the pattern of the time too, as in `along: '^Time ='`")
        return self

    def files(self, folder: Path) -> list[Path]:
        """Those that `file` stands for, oldest first."""
        find = matching_files if self.pattern else table_files
        return find(folder, self.file) if self.file else []

    def read(self, folder: Path, log: Path, *, zero: float = 0.0, weighted: bool = False) -> Found:
        """A finite value, or else a UserError that says why there is none."""
        paths = (self.files(folder) if self.file else [log])[-self.latest :]
        if not paths:
            raise UserError(f"there is no file {self.file}")
        try:
            if self.pattern:
                found = self._by_pattern(paths, zero, weighted)
            else:
                found = self._by_column(paths, zero, weighted)
        except UserError as error:
            message = str(error).replace(f"{folder}/", "") if folder.parts else str(error)
            raise type(error)(message.rstrip(".")) from None
        origin = found.origin.replace(f"{folder}/", "") if folder.parts else found.origin
        return found._replace(origin=origin)

    def find(self, folder: Path, log: Path) -> float:
        """The value, which may be NaN. UserError if it is not there."""
        from edu.tables.series import NotFiniteError

        try:
            return float(self.read(folder, log).value)
        except NotFiniteError:
            return math.nan

    def _by_column(self, paths: list[Path], zero: float, weighted: bool) -> Found:
        from edu.tables.series import read_series

        for path in paths:
            if path.stat().st_size > MAX_OUTPUT_BYTES:
                raise UserError(f"{path} is larger than the limit of {MAX_OUTPUT_BYTES // MB} MB")
        is_one_row = self.take in ("first", "last") and self.at is None and not self.window
        decimal = DECIMAL_MARKS[self.decimal]
        series = read_series(
            paths, whole=not is_one_row, decimal=decimal, row=self.row, latest=self.latest
        )
        if series is None:
            wanted = f" with '{self.row}'" if self.row else ""
            raise UserError(f"{self.file} has no row of numbers{wanted}")
        if series.cut:
            raise UserError(f"{series.cut}, so the table is unfinished")
        _refuse_unlike(paths, series)
        found = self.pick(series, str(self.column), zero=zero, weighted=weighted)
        files = " + ".join(map(str, paths if len(paths) < 4 else [paths[0], "...", paths[-1]]))
        return found._replace(origin=files + found.origin.removeprefix(series.path.name))

    def _by_pattern(self, paths: list[Path], zero: float, weighted: bool) -> Found:
        import numpy as np

        from edu.tables.series import Series

        matches = [match for path in paths for match in self._matches_in(path)]
        if not matches:
            after = f" after one of '{self.along}'" if self.along else ""
            raise UserError(f"{self.file or paths[0].name} has no match of '{self.pattern}'{after}")
        if self.along:
            matches = _latest(matches)
        times = [match.time for match in matches] if self.along else range(1, len(matches) + 1)
        rows = np.column_stack([times, [_number(match.word) for match in matches]])
        name = f"the match of '{self.pattern}'"
        word = next((match for match in reversed(matches) if to_float(match.word) is None), None)
        faults = {name: f"{word.place}: {word.word[:40]!r} is not a finite number"} if word else {}
        names = ("time" if self.along else "match", name)
        series = Series(paths[-1], "", names, ("", ""), ("", ""), rows, 0, faults)
        value, how = self._taken(series, 1, zero, weighted)
        if self.take in ("mean", "std", "integral", "curve") or self.at is not None or self.window:
            return Found(value, self.unit, f"{matches[-1].place} and above: {how}")
        same = [match for match in matches if _number(match.word) == value]
        place = same[0 if self.take == "first" else -1].place
        count = (
            f"the {self.take} of {len(matches)} matches" if len(matches) > 1 else "the only match"
        )
        return Found(value, self.unit, f"{place}: {count}")

    def _matches_in(self, path: Path) -> Iterator["_Match"]:
        text = plain(decode(read_bytes(path, MAX_OUTPUT_BYTES))[0])
        times = list(_words(text, self.along)) if self.along else []
        line, counted = 1, 0
        for position, word in _words(text, str(self.pattern)):
            line, counted = line + text.count("\n", counted, position), position
            before = bisect_right(times, position, key=lambda time: time[0])
            if not self.along:
                yield _Match(path, line, word, math.nan)
            elif before:
                # OpenFOAM's Foundation line prints a unit behind it: Time = 0.5s
                time = to_float(re.sub(r"(?i)(?<=[0-9])(s|CAD|deg)$", "", times[before - 1][1]))
                if time is None or not math.isfinite(time):
                    raise UserError(f"{path}: `along` finds {times[before - 1][1]!r}, not a time")
                yield _Match(path, line, word, time)


class _Match(NamedTuple):
    path: Path
    line: int
    word: str
    time: float

    @property
    def place(self) -> str:
        return f"{self.path}, line {self.line}"


def _number(word: str) -> float:
    value = to_float(word)
    return math.inf if value is None or math.isnan(value) else value


def _latest(matches: list[_Match]) -> list[_Match]:
    """The last match of each time step, without those that a restart went back over."""
    kept: list[_Match] = []
    for match in matches:
        while kept and kept[-1].time >= match.time:
            kept.pop()
        kept.append(match)
    return kept


def _words(text: str, pattern: str) -> Iterator[tuple[int, str]]:
    for match in re.finditer(pattern, text, re.MULTILINE):
        if match.re.groups:
            yield match.end(), next((group for group in match.groups() if group is not None), "")
        elif to_float(match[0]) is not None:
            yield match.end(), match[0]
        elif following := _NEXT_WORD.match(text, match.end()):
            yield match.end(), following[1].rstrip(",;.)")


def _refuse_unlike(paths: list[Path], series: "Series") -> None:
    """The tables of an inlet and an outlet cover the same times, but neither replaces the other."""
    kinds = {re.sub(rf"[_.-]?({_NUMBER_IN_NAME}|restart|original)", "", str(p)): p for p in paths}
    if len(kinds) > 1 and any("restart" in note for note in series.notes):
        first, second, *_ = kinds.values()
        raise UserError(
            f"{first} and {second} cover the same times, and are not named as the pieces of one "
            "run are. Make `file` match one of them."
        )


def check_pattern(pattern: str) -> None:
    try:
        re.compile(pattern)
    except re.error as error:
        raise ValueError(f"'{pattern}' is not a regular expression: {error}") from None
    if not pattern:
        raise ValueError("the pattern is empty")


def matching_files(folder: Path, pattern: str) -> list[Path]:
    """The files that a name or a glob stands for, with 9 before 10 and -20 before 0.5."""
    if (folder / pattern).is_file():
        return [folder / pattern]

    def by_numbers(name: str) -> list[list[str | float]]:
        steps = [re.split(f"({_NUMBER_IN_NAME})", s) for s in name.removesuffix(suffix).split("/")]
        return [[float(x) if i % 2 else x for i, x in enumerate(step)] for step in steps]

    suffix = Path(pattern).suffix  # left off, so that a.dat comes before a_1.dat and a1.dat
    names = sorted(glob.glob(pattern, root_dir=folder, recursive=True), key=by_numbers)
    return [folder / name for name in names if (folder / name).is_file()]


def table_files(folder: Path, pattern: str) -> list[Path]:
    """As `matching_files`. A second start from time 3 may write 3/a_3.dat beside 3/a.dat."""
    found = []
    for path in matching_files(folder, pattern):
        again = path.with_stem(f"{path.stem}_{path.parent.name}")
        is_rerun = to_float(path.parent.name) is not None and path.parent != folder
        found += [path, again] if is_rerun and again.is_file() else [path]
    return list(dict.fromkeys(found))
