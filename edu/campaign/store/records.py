"""Reading the small JSON files that hold a campaign's facts, and the names in them."""

import re
from functools import cache
from pathlib import Path
from typing import Any, TypeVar

from pydantic import TypeAdapter, ValidationError

from edu.campaign.config.variants import Fidelity as Fidelity
from edu.errors import UserError
from edu.files import read_bytes

T = TypeVar("T")
Point = dict[str, Any]
"""A number or a word for each parameter."""
Name = int | str
"""Of a case: its point's number, which a part may follow, as in "42.idle"."""


def name_of(number: int, part: str) -> Name:
    return f"{number}.{part}" if part else number


def parsed(name: Name) -> tuple[int, str]:
    """The number and the part of `42` or `42.idle`. As a key, it sorts names."""
    if not (found := re.fullmatch(r"([-+]?\d+)(?:\.([A-Za-z]\w*))?", str(name).strip())):
        raise UserError(f"'{name}' names no case. Write its number, as in 42 or 42.idle.")
    return int(found[1]), found[2] or ""


@cache
def _adapter(kind: type) -> TypeAdapter[Any]:
    return TypeAdapter(kind)


def load(kind: type[T], path: Path) -> T | None:
    """None only if there is no such file. Keys that a person added are passed over."""
    content = read_bytes(path)
    if content is None:
        return None
    try:
        return _adapter(kind).validate_json(content.removeprefix(b"\xef\xbb\xbf"))  # type: ignore[arg-type]
    except ValidationError as error:
        fault = error.errors()[0]
        where = "".join(f"{part}: " for part in fault["loc"][:2])
        raise UserError(
            f"{path} is damaged ({where}{fault['msg']}). Mend it, restore it from a backup, or "
            "move it away."
        ) from None
