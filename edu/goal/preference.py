"""What to make small, or large, among the tolerable settings."""

import re
from collections.abc import Container, Mapping
from functools import cached_property
from typing import Any

from edu.errors import UserError
from edu.formulas import Formula

_SIGNS = {"minimize": 1.0, "maximize": -1.0}


class Preference:
    """From {"minimize": text} or {"maximize": text}: a parameter, an output or a formula."""

    def __init__(self, given: Mapping[str, Any]) -> None:
        keys = [k for k, v in given.items() if v is not None] if isinstance(given, Mapping) else []
        if len(keys) != 1 or keys[0] not in _SIGNS or not isinstance(given[keys[0]], str):
            raise UserError(
                "prefer takes either minimize or maximize, with a name or a formula, "
                f"as in {{'minimize': 'GPP'}}, not {given!r}."
            )
        self.direction, self.text = keys[0], given[keys[0]].strip()
        self.sign = _SIGNS[self.direction]

    def names(self, parameters: Container[str]) -> tuple[str, ...]:
        """The parameters and outputs that it needs. A name such as "PM2.5" is not a formula."""
        is_name = self.text in parameters or re.fullmatch(r"[\w.]+", self.text)
        return (self.text,) if is_name else self._formula.names

    def values(self, known: Mapping[str, Any]) -> Any:
        return known[self.text] if self.text in known else self._formula.values(known)

    @property
    def takes_arrays(self) -> bool:
        return not re.search(r"[|\[~]|\b(in|is)\b", self.text) or self._formula.takes_arrays

    @cached_property
    def _formula(self) -> Formula:
        return Formula(self.text)
