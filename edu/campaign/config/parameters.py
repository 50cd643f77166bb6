"""The `parameters` and `design` sections."""

import json
import re
from functools import lru_cache
from typing import Any, Literal, Self

from pydantic import Field, field_validator, model_validator

from edu.errors import UserError
from edu.schema import DECIMAL_COMMA, Section
from edu.space import parameter
from edu.space.operating import OperatingPoints
from edu.space.space import Point, Space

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
        return _span(self.model_dump_json(exclude={"unit", "per_operating_point"}))


class Design(Section):
    method: Literal["maxpro", "lhs"] = Field("maxpro", description="How the first runs are spread.")
    size: int | None = Field(
        None,
        ge=0,
        description="Runs in it; may be 0. By default 10 for each parameter that is varied, and at "
        "most half the budget.",
    )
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
        if self.size is not None and self.size < len(self.include):
            raise ValueError(
                f"include has {len(self.include)} settings, which count toward size ({self.size}). "
                "Raise the size."
            )
        return self

    def included(self, space: Space, operating: OperatingPoints) -> list[Point]:
        """The settings of `include`, each with every parameter."""
        points: list[Point] = []
        for number, given in enumerate(self.include, 1):
            try:
                point = _setting(space, operating.completed(given))
                if point in points:
                    raise UserError(f"it repeats setting {points.index(point) + 1}. Keep one.")
            except ValueError as error:
                raise UserError(f"design.include, setting {number}: {error}") from None
            points.append(point)
        return points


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
    return int(text) if text.lstrip("+-").isdigit() else float(text)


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
