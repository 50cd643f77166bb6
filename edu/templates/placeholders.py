"""Strict, sandboxed Jinja2 that changes nothing in a file but its placeholders."""

import math
import re
import shlex
import traceback
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import jinja2
from jinja2 import nodes
from jinja2.meta import find_undeclared_variables

from edu.errors import UserError, suggestion
from edu.formulas.sandbox import Sandbox
from edu.text import MB

MAX_RENDERED_BYTES = 50 * MB

# `{#` is common in scripts and decks (`${#array[@]}`, `{#include`). It opens a comment only if
# that closes on the same line, or begins with a space and closes further down.
_COMMENT = re.compile(r"(?<!\$)\{#(?=[^\n{}]{0,999}#\}|-?\s[\s\S]{0,9999}?#\})")
_TAG = re.compile(r"\{\{|\{%[-+]?\s*[a-z]{2,}\b(?!\})")

# Jinja2 would turn every line end into one kind. It takes this for a space, and leaves it.
_CARRIAGE_RETURN = "\u2001"
_COMMENT_START = "\0#"


def _checked(value: Any) -> Any:
    """Stops values that would reach a deck as `nan`, `None` or a Python object's name."""
    if isinstance(value, jinja2.Undefined):
        return str(value)
    if isinstance(value, list | tuple):
        for item in value:
            _checked(item)
    elif not isinstance(value, str | int) and not (
        isinstance(value, float) and math.isfinite(value)
    ):
        raise ValueError(f"the placeholder gives {value!r}, not a finite number or text")
    return value


_ENVIRONMENT = Sandbox(
    keep_trailing_newline=True, comment_start_string=_COMMENT_START, finalize=_checked
)
_ENVIRONMENT.filters["quote"] = lambda value: shlex.quote(str(_checked(value)))


def has_placeholders(text: str) -> bool:
    return bool(_TAG.search(text) or ("#}" in text and _COMMENT.search(text)))


def escape(text: str) -> str:
    """Template text that renders as `text`, also with a placeholder straight after it."""
    return re.sub(r"\{(?=[{%#]|\Z)", '{{ "{" }}', text)


class Placeholders:
    """One file's text, compiled, and the `names` that it uses. `path` is for messages."""

    def __init__(self, text: str, path: str | Path) -> None:
        self._path = path
        if _CARRIAGE_RETURN in text:
            raise UserError(f"{path} holds the character U+2001. Replace it with a space.")
        source = _COMMENT.sub(_COMMENT_START, text)
        try:
            tree = _ENVIRONMENT.parse(source.replace("\r", _CARRIAGE_RETURN))
            # Jinja2 leaves out its own functions, though a parameter may be called `range`.
            called = {id(call.node) for call in tree.find_all(nodes.Call)}
            used = {each.name for each in tree.find_all(nodes.Name) if id(each) not in called}
            self.names = find_undeclared_variables(tree) | (used & _ENVIRONMENT.globals.keys())
            self._template = _ENVIRONMENT.from_string(tree)
        except jinja2.TemplateSyntaxError as error:
            raise UserError(
                f"{path}, line {error.lineno}: {str(error.message).rstrip('.')}. Mend the "
                "placeholder, or put braces that are not one between {% raw %} and {% endraw %}. "
                "If the file has no placeholders, name it in simulator.verbatim."
            ) from None

    def fill(self, context: Mapping[str, Any]) -> str:
        pieces, size = [], 0
        try:
            for piece in self._template.generate(context):
                pieces.append(piece)
                size += len(piece)
                if size > MAX_RENDERED_BYTES:
                    raise OverflowError(f"the file grows beyond {MAX_RENDERED_BYTES // MB} MB")
        except Exception as error:  # an expression can raise anything
            raise UserError(f"{self._path}{_line_of(error)}: {_explain(error, context)}") from None
        return "".join(pieces).replace(_CARRIAGE_RETURN, "\r").replace(_COMMENT_START, "{#")


def _line_of(error: Exception) -> str:
    frames = traceback.extract_tb(error.__traceback__)
    lines = [frame.lineno for frame in frames if frame.filename == "<template>"]
    return f", line {lines[-1]}" if lines else ""


def _explain(error: Exception, context: Mapping[str, Any]) -> str:
    if undefined := re.fullmatch(r"'(\w+)' is undefined", str(error)):
        return (
            f"{error}. {suggestion(undefined[1], context)} "
            "A template's names come from `parameters` and `simulator.constants`."
        )
    if isinstance(error, jinja2.TemplateNotFound):
        return f"a template cannot include another file ({error}). Paste its text in."
    if isinstance(error, jinja2.exceptions.SecurityError):
        return f"the sandbox forbids this: {str(error).rstrip('.')}."
    values = ", ".join(f"{name}={value}" for name, value in context.items())
    return f"{error} (with {values}). Mend the expression or the parameter's range."
