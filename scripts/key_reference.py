"""Rewrite the tables of campaign keys from the schema: python scripts/key_reference.py"""

from collections.abc import Iterator
from pathlib import Path
from typing import Any, get_args, get_origin

from pydantic.fields import FieldInfo

from edu.campaign.config import Config
from edu.schema import Section
from edu.solvers import SOLVERS, solver_class
from edu.solvers.base import SolverSettings

PAGES = ("config/README.md", "docs/configuration.md")
MARK = "<!-- Below here, scripts/key_reference.py writes the page. -->\n"


def section_in(annotation: Any) -> tuple[type[Section], str] | None:
    """The section that a key holds, and what its path gains on the way."""
    if isinstance(annotation, type) and issubclass(annotation, Section):
        return annotation, ""
    for inner in get_args(annotation):
        if found := section_in(inner):
            return found[0], ".<name>" if get_origin(annotation) is dict else found[1]
    return None


def default_of(field: FieldInfo) -> str:
    if field.is_required():
        return "required"
    value = field.get_default(call_default_factory=True)
    if isinstance(value, bool):
        return f"`{str(value).lower()}`"
    return f"`{value}`" if isinstance(value, str | int | float) and value != "" else ""


def rows(section: type[Section], prefix: str = "", skip: Any = ()) -> Iterator[str]:
    for name, field in section.model_fields.items():
        if name in skip and field.description == skip[name].description:
            continue
        key = prefix + (field.alias or name)
        assert field.description, f"{key} has no description"
        yield f"| `{key}` | {default_of(field)} | {field.description.replace('|', '&#124;')} |"
        if inner := section_in(field.annotation):
            yield from rows(inner[0], f"{key}{inner[1]}.")


def reference() -> str:
    tables = {"Keys": list(rows(Config))}
    for kind in SOLVERS:
        own = rows(solver_class(kind).Settings, "simulator.", SolverSettings.model_fields)
        tables[f"Keys of `kind: {kind}`"] = list(own)
    head = "| Key | Default | Meaning |\n|---|---|---|\n"
    return "".join(
        f"\n## {title}\n\n{head}" + "\n".join(lines) + "\n"
        for title, lines in tables.items()
        if lines
    )


def rewritten(page: Path) -> str:
    return page.read_text().partition(MARK)[0] + MARK + reference()


if __name__ == "__main__":
    for page in map(Path, PAGES):
        page.write_text(rewritten(page))
