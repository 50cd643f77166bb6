"""The base of every section of a campaign file."""

import re
from collections.abc import Mapping
from typing import Any, Literal, get_args, get_origin

from pydantic import BaseModel, ConfigDict, model_validator

from edu.errors import suggestion

# 0,9 is a decimal comma. 1,200 could be either that or a thousands mark, and is refused.
DECIMAL_COMMA = re.compile(r"[-+]?(0,\d+|\d+,(\d{1,2}|\d{4,}))([eE][-+]?\d+)?")


def _keys_of(annotation: Any) -> set[str]:
    kinds = [x for x in (annotation, *get_args(annotation)) if isinstance(x, type)]
    return {key for kind in kinds if issubclass(kind, BaseModel) for key in kind.model_fields}


class Section(BaseModel):
    """Refuses unknown keys. Each field's description is its entry in the reference.

    The file's scalars arrive as the text that was typed, so that `NO` and `36:00:00` keep
    their meaning; a field's type decides what the text becomes.
    """

    model_config = ConfigDict(
        extra="forbid",
        frozen=True,
        allow_inf_nan=False,
        populate_by_name=True,
        coerce_numbers_to_str=True,
    )

    @model_validator(mode="before")
    @classmethod
    def _as_people_type(cls, typed: Any) -> Any:
        if not isinstance(typed, dict):
            return typed
        keys = {field.alias or name: field for name, field in cls.model_fields.items()}
        clean: dict[str, Any] = {}
        for spelling, value in typed.items():
            key = str(spelling).strip().lower()
            field = keys.get(key) or cls.model_fields.get(key)
            if field is None:
                hint = "Write decimals with a point." if key.isdigit() else suggestion(key, keys)
                if homes := [name for name, own in keys.items() if key in _keys_of(own.annotation)]:
                    hint += f" There is such a key under {' and '.join(homes)}."
                raise ValueError(f"unknown key '{spelling}'. {hint}")
            if key in clean:
                raise ValueError(f"'{key}' is given twice. Keep one.")
            if value is not None:  # a key with nothing after it takes its default
                clean[key] = _tidy(value, field.annotation)
        return clean


def merged(base: Mapping[str, Any], changes: Mapping[str, Any]) -> dict[str, Any]:
    result = dict(base)
    for key, value in changes.items():
        both_are_sections = isinstance(value, Mapping) and isinstance(result.get(key), Mapping)
        result[key] = merged(result[key], value) if both_are_sections else value
    return result


def _tidy(value: Any, annotation: Any) -> Any:
    if not isinstance(value, str):
        return value
    kinds = [annotation, *get_args(annotation)]
    text = value.strip().replace("\N{MINUS SIGN}", "-")
    if float in kinds and DECIMAL_COMMA.fullmatch(text):
        return text.replace(",", ".")
    for kind in kinds:
        if get_origin(kind) is Literal and text.lower() in get_args(kind):
            return text.lower()
    return text if float in kinds or int in kinds else value
