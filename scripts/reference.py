"""Write the manual's reference of keys, commands and Python names: python scripts/reference.py"""

import inspect
import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import is_dataclass
from importlib import import_module
from itertools import groupby
from pathlib import Path
from typing import Any, Literal, get_args, get_origin

import typer.main
from pydantic.fields import FieldInfo
from pydantic.json_schema import SkipJsonSchema

import edu.search
from edu.campaign.config import Config
from edu.cli import COMMANDS, build_app
from edu.schema import Section
from edu.solvers import SOLVERS, solver_class
from edu.solvers.base import SolverSettings

DOCS = Path(__file__).parents[1] / "docs"
MARK = "<!-- Below here, scripts/reference.py writes the page. -->\n"
PYTHON_NAMES = [
    "edu.Optimizer",
    "edu.search.Parameter",
    "edu.search.diagnosis.Diagnosis",
    "edu.search.levels.Agreement",
    "edu.search.answers.identifiability.Identifiability",
    *(f"edu.search.{name}" for name in edu.search.__all__ if name != "Optimizer"),
    "edu.load",
    "edu.gest.EduGenerator",
    "edu.schedulers.base.Scheduler",
    "edu.errors.UserError",
    "edu.search.diagnosis.ResultsWarning",
]
KEY_COLUMNS = ("Key", "Default", "Meaning")
LINE_LENGTH = 88


def table(head: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    lines = [head, ["---"] * len(head), *rows]
    return "".join(f"| {' | '.join(c.replace('|', '&#124;') for c in line)} |\n" for line in lines)


def shown(value: Any) -> str:
    """A default as one would type it. One that is long or no plain value is told in words."""
    if isinstance(value, bool):
        return f"`{str(value).lower()}`"
    is_plain = isinstance(value, str | int | float | Path) and 0 < len(str(value)) < 40
    return f"`{value}`" if is_plain else ""


def section_in(annotation: Any) -> tuple[type[Section], str] | None:
    """The section that a key holds, and what its path gains on the way."""
    if isinstance(annotation, type) and issubclass(annotation, Section):
        return annotation, ""
    for inner in get_args(annotation):
        if found := section_in(inner):
            return found[0], ".<name>" if get_origin(annotation) is dict else found[1]
    return None


def choices_in(annotation: Any) -> list[str]:
    if get_origin(annotation) is Literal:
        return list(get_args(annotation))
    return [choice for inner in get_args(annotation) for choice in choices_in(inner)]


def with_choices(meaning: str, declared: FieldInfo | inspect.Parameter) -> str:
    choices = [f"`{each}`" for each in choices_in(declared.annotation)]
    if all(choice in meaning for choice in choices):
        return meaning
    return f"{meaning} One of {', '.join(choices)}."


def key_rows(section: type[Section], prefix: str = "") -> Iterator[list[str]]:
    for name, field in section.model_fields.items():
        key = prefix + (field.alias or name)
        if any(isinstance(each, SkipJsonSchema) for each in field.metadata):
            continue
        assert field.description, f"{key} has no description"
        default = "required" if field.is_required() else shown(field.default)
        yield [f"`{key}`", default, with_choices(field.description, field)]
        if inner := section_in(field.annotation):
            yield from key_rows(inner[0], f"{key}{inner[1]}.")


def keys() -> Iterator[str]:
    rows = list(key_rows(Config))
    yield "## Top-level keys\n"
    yield table(KEY_COLUMNS, (row for row in rows if "." not in row[0]))
    for name, group in groupby(rows, lambda row: row[0].strip("`").split(".")[0]):
        if inner := list(group)[1:]:
            yield f"## Keys of `{name}`\n"
            yield table(KEY_COLUMNS, inner)
        if name == "simulator":
            yield "The other keys depend on the kind of solver.\n"
            yield table([*KEY_COLUMNS, "Kinds"], solver_rows())


def solver_rows() -> list[list[str]]:
    """A key that means the same to several kinds of solver stands once."""
    general = list(key_rows(SolverSettings, "simulator."))
    kinds: dict[tuple[str, ...], list[str]] = {}
    for kind in SOLVERS:
        for row in key_rows(solver_class(kind).Settings, "simulator."):
            if row not in general:
                kinds.setdefault(tuple(row), []).append(f"`{kind}`")
    by_key = sorted(kinds, key=lambda row: row[0].strip("`"))
    return [[*row, ", ".join(kinds[row])] for row in by_key]


def as_typed(parameter: Any) -> str:
    word = (parameter.metavar or parameter.name).upper().strip("_.")
    if parameter.param_type_name == "option":
        return ", ".join(parameter.opts) + ("" if parameter.is_flag else f" {word}")
    word += "..." if parameter.nargs == -1 else ""
    return word if parameter.required else f"[{word}]"


def command_rows(command: Any) -> Iterator[list[str]]:
    declared = inspect.signature(command.callback).parameters
    for each in command.params:
        assert each.help, f"edu {command.name}: {each.name} has no help"
        default = "" if each.default is False else shown(each.default)
        yield [f"`{as_typed(each)}`", default, with_choices(each.help, declared[each.name])]


def commands() -> Iterator[str]:
    found = typer.main.get_command(build_app(COMMANDS)).commands
    summaries = ([f"[`edu {n}`](#edu-{n})", found[n].help.split("\n")[0]] for n in COMMANDS)
    yield table(["Command", "What it does"], summaries)
    for name in COMMANDS:
        words = (
            as_typed(each) if each.param_type_name == "argument" else "[OPTIONS]"
            for each in sorted(found[name].params, key=lambda each: each.param_type_name)
        )
        usage = " ".join(["edu", name, *dict.fromkeys(words)])
        yield f"## edu {name}\n\n```text\n{usage}\n```\n\n{found[name].help}\n"
        yield table(["Argument or option", "Default", "Meaning"], command_rows(found[name]))


def signature(name: str, thing: Any) -> str:
    """Without annotations, which name the package's insides and differ between Pythons."""
    parameters = inspect.signature(thing).parameters.values()
    bare = [each.replace(annotation=each.empty) for each in parameters if each.name != "self"]
    line = f"{name}{inspect.Signature(bare)}"
    if len(line) > LINE_LENGTH:
        words = re.split(r", (?=[\w*]+(?:=|,|$))", line[len(name) + 1 : -1])
        line = f"{name}(\n" + "".join(f"    {word},\n" for word in words) + ")"
    return f"```text\n{line}\n```\n"


def fields(dataclass: Any) -> str:
    """As they stand in the source, with their comments."""
    lines = re.findall(r"^    (\w+: .*\n)", inspect.getsource(dataclass), re.MULTILINE)
    return f"```text\n{''.join(lines)}```\n"


def description(name: str, thing: Any) -> str:
    assert thing.__doc__, f"{name} has no docstring"
    text = inspect.cleandoc(thing.__doc__) + "\n"
    text = re.sub(r"docs/([\w-]+\.md)", r"[\1](\1)", text)
    return re.sub(r"(?:^>>> .*\n)+", r"```pycon\n\g<0>```\n", text, flags=re.MULTILINE)


def python_names() -> Iterator[str]:
    for path in dict.fromkeys(PYTHON_NAMES):
        module, _, name = path.rpartition(".")
        thing = getattr(import_module(module), name)
        is_class = isinstance(thing, type)
        yield f"## `{path}`\n"
        if is_dataclass(thing):
            yield fields(thing)
        elif not (is_class and issubclass(thing, Exception)):
            yield signature(name, thing)
        yield description(path, thing)
        for method, function in vars(thing).items() if is_class else ():
            is_public = inspect.isfunction(function) and not method.startswith("_")
            if is_public and function.__doc__ and not is_dataclass(thing):
                yield f"### `{name}.{method}`\n"
                yield signature(method, function)
                yield description(method, function)


PAGES: dict[str, Callable[[], Iterator[str]]] = {
    "configuration.md": keys,
    "commands.md": commands,
    "api.md": python_names,
}


def rewritten(name: str) -> str:
    introduction = (DOCS / name).read_text().partition(MARK)[0]
    return "\n".join([introduction + MARK, *PAGES[name]()])


if __name__ == "__main__":
    for page in PAGES:
        (DOCS / page).write_text(rewritten(page))
