"""The `parameters` and `design` sections."""

import json
import re
from collections.abc import Mapping
from functools import lru_cache
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import Field, field_serializer, field_validator, model_validator
from pydantic.json_schema import SkipJsonSchema

from edu.errors import UserError
from edu.schema import DECIMAL_COMMA, Section
from edu.space import parameter
from edu.space.designs import grid
from edu.space.operating import OperatingPoints
from edu.space.space import Point, Space
from edu.tables import units
from edu.tables.numbers import DECIMAL_MARKS
from edu.values import number, stored

# 007 is a name, and not the number 7.
_NUMBER = re.compile(r"[-+]?((0|[1-9]\d*)(\.\d*)?|\.\d+)([eE][-+]?\d+)?")


class Parameter(Section):
    low: float | None = Field(None, description="Smallest value of a range.")
    high: float | None = Field(None, description="Largest value of a range.")
    step: float | None = Field(None, description="Only `low`, `low + step` and so on are run.")
    values: list[Any] | None = Field(
        None,
        description="In place of a range: numbers, which are ordered, or words, which are not.",
    )
    value: Any = Field(
        None, description="A fixed number or word, which is rendered and recorded but not searched."
    )
    unit: str = Field("", description="Shown in tables and the report; never converted.")
    integer: bool = Field(False, description="Whole numbers only.")
    log: bool = Field(False, description="Search on a logarithmic scale; `low` must be above 0.")
    varies_by: float | None = Field(
        None,
        description="As built, it is anywhere within so much of its setting. A setting is then "
        "judged by the worst that the models expect there.",
    )
    per_operating_point: bool = Field(
        False,
        description="Set it for each operating point, as `idle.SOI` and `cruise.SOI`. Otherwise "
        "they share it, like hardware.",
    )

    @field_validator("value")
    @classmethod
    def _number_or_word(cls, value: Any) -> Any:
        return as_typed(value)

    @field_validator("values")
    @classmethod
    def _numbers_or_words(cls, values: list[Any]) -> list[Any]:
        typed = [as_typed(value) for value in values]
        if any(isinstance(value, str) for value in typed):
            return [value.strip() if isinstance(value, str) else value for value in values]
        return typed

    @model_validator(mode="after")
    def _is_one_kind(self) -> Self:
        self.span()
        return self

    def span(self) -> parameter.Parameter:
        """The parameter as the search knows it."""
        keys = {
            key: x for key, x in vars(self).items() if key not in ("unit", "per_operating_point")
        }
        return _span(json.dumps(keys, default=str))

    def spelt(self, value: Any) -> Any:
        """A listed or fixed value as it was typed."""
        return next((x for x in self.values or [self.value] if x == value), value)

    @field_serializer("value", "values")
    def _as_typed(self, value: Any) -> Any:
        return list(map(stored, value)) if isinstance(value, list) else stored(value)


class Design(Section):
    method: Literal["maxpro", "lhs", "grid", "list"] = Field(
        "maxpro",
        description="How the first runs are spread: `maxpro` and `lhs` fill the space, `grid` "
        "takes every combination, and `list` the rows of `file`.",
    )
    size: int | None = Field(
        None,
        ge=0,
        description="Runs that fill the space; may be 0. By default 10 for each parameter that is "
        "varied, and at most half the budget.",
    )
    steps: Annotated[int, Field(ge=2)] | dict[str, Annotated[int, Field(ge=2)]] | None = Field(
        None,
        description="A grid's values for each range, with both ends: one number, or one by name. "
        "The default is 5. Listed values are all taken.",
    )
    file: str | None = Field(
        None, description="A list's CSV or Excel file, with a row for each run."
    )
    sheet: str | None = Field(None, description="Its worksheet, if it has several.")
    decimal: Literal["point", "comma"] | None = Field(
        None, description="Its decimal mark, where the numbers leave that in doubt."
    )
    rows: SkipJsonSchema[list[dict[str, Any]]] = Field(default_factory=list)
    """The file's, as they were read."""
    include: list[dict[str, Any]] = Field(
        default_factory=list,
        description="Settings to run first, such as a baseline. They count toward `size`.",
    )

    @field_validator("include", mode="before")
    @classmethod
    def _one_is_a_list(cls, include: Any) -> Any:
        return [include] if isinstance(include, dict) else include

    @model_validator(mode="after")
    def _has_room(self) -> Self:
        if (self.method == "list") != bool(self.file):
            raise ValueError("`file` and `method: list` go together. Give both.")
        if self.steps and self.method != "grid":
            raise ValueError("`steps` needs `method: grid`.")
        if self.is_given and self.size is not None:
            raise ValueError(f"a {self.method} has a size of its own. Remove `size`.")
        if self.size is not None and self.size < len(self.include):
            raise ValueError(
                f"include has {len(self.include)} settings, which count toward size ({self.size}). "
                "Raise the size."
            )
        return self

    @property
    def is_given(self) -> bool:
        """Whether each of its settings follows from the file."""
        return self.method in ("grid", "list")

    def included(self, space: Space, operating: OperatingPoints) -> list[Point]:
        """The settings of `include`, then the list's or the grid's, each with every parameter."""
        places = [f"design.include, setting {n + 1}" for n in range(len(self.include))]
        points = checked_settings(space, operating, dict(zip(places, self.include, strict=True)))
        if self.method == "grid":
            steps = (
                self.steps
                if isinstance(self.steps, dict)
                else dict.fromkeys(space.varied, self.steps)
            )
            points += grid(
                space, {n: x for name, x in steps.items() for n in operating.each([name]) if x}
            )
        return list({repr(point): point for point in [*points, *self.rows]}.values())

    def with_rows(self, space: Space, operating: OperatingPoints) -> "Design":
        """With those of its file."""
        given = read_settings(Path(str(self.file)), space, operating, self.sheet, self.decimal)
        return self.model_copy(update={"rows": checked_settings(space, operating, given)})


def read_settings(
    path: Path, space: Space, operating: OperatingPoints, sheet: str | None, decimal: str | None
) -> dict[str, Point]:
    """A table's rows in the campaign's units, by their places in the file."""
    from edu.tables import read_table

    path, names = path.expanduser(), [*space.names, *operating.own]
    words = [n for n in names if space.parameters[operating.each([n])[0]].is_words]
    shared = [name for name in space.varied if not operating.owner(name)]
    options: dict[str, Any] = {"sheet": sheet, "decimal": DECIMAL_MARKS[decimal]}
    table = read_table(path, shared or space.varied, names, words, **options)
    if not table.rows:
        raise UserError(f"{path} has a header but no runs. Check that it is the right file.")
    for row in (row for row in table.rows if row.percent):
        raise UserError(
            f"{row.place}: {min(row.percent)} has a percent sign. Write a plain number."
        )
    given = {
        row.place: row.numbers | {n: x for n, x in row.words.items() if x} for row in table.rows
    }
    for name, unit in table.units.items():
        wanted = operating.parameters[operating.each([name])[0]].unit
        if (factor := units.factor(unit, wanted) if wanted else 1) is None:
            raise UserError(
                f"{path} gives {name} in '{unit}', and the campaign in '{wanted}'. Convert the "
                "column, or spell the unit alike."
            )
        for own in (own for own in given.values() if name in own and factor != 1):
            own[name] = float(f"{float(own[name]) * factor:.15g}")
    return given


def checked_settings(
    space: Space, operating: OperatingPoints, given: Mapping[str, Any]
) -> list[Point]:
    """From settings by their places in a file."""
    points: dict[str, tuple[str, Point]] = {}
    for place, own in given.items():
        try:
            point = _setting(space, operating.completed(own))
            if repr(point) in points:
                raise UserError(
                    f"it repeats {points[repr(point)][0].rpartition(', ')[2]}. Keep one."
                )
        except ValueError as error:
            raise UserError(f"{place}: {error}") from None
        points[repr(point)] = place, point
    return [point for _, point in points.values()]


def as_typed(value: Any) -> Any:
    """The number that a text stands for, whole if it was typed so; else the word."""
    if not isinstance(value, str):
        return value
    text = value.strip().replace("\N{MINUS SIGN}", "-")
    if DECIMAL_COMMA.fullmatch(text):
        text = text.replace(",", ".")
    elif re.fullmatch(r"[-+]?\d+,\d+", text):
        raise ValueError(f"the comma in '{text}' may mark decimals or thousands. Use a point.")
    if not _NUMBER.fullmatch(text):
        return value.strip()
    return number(text)


@lru_cache(maxsize=256)
def _span(keys: str) -> parameter.Parameter:
    """Cached, since a range may have many steps to work out."""
    return parameter.Parameter.of(json.loads(keys))


def _setting(space: Space, given: dict[str, Any]) -> Point:
    space.columns(given)
    if lacking := [name for name in space.varied if given.get(name) is None]:
        raise UserError(f"it has no value for {', '.join(lacking)}. Give one.")
    point = {}
    for name, value in given.items():
        span = space.parameters[name]
        point[name] = value if span.is_words else as_typed(value)
        if not span.allows(point[name]):
            raise UserError(
                f"{name} cannot be {value}, as it is {span.describe()}. Change one or the other."
            )
    if not space.contains(space.to_unit([point]))[0]:
        texts = "; ".join(limit.text for limit in space.constraints)
        raise UserError(f"it does not keep to the constraints ({texts}). Change one or the other.")
    return space.typed(point)
