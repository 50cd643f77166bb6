"""Reading the small JSON files that hold a campaign's facts."""

from functools import cache
from pathlib import Path
from typing import Any, Literal, TypeVar

from pydantic import TypeAdapter, ValidationError

from edu.errors import UserError
from edu.files import read_bytes

T = TypeVar("T")
Point = dict[str, Any]
"""A number or a word for each parameter."""
Fidelity = Literal["fine", "coarse"]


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
