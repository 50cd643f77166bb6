"""From a campaign file, as people save and type it, to a checked configuration."""

import re
import unicodedata
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, ClassVar

import yaml
from pydantic import ValidationError

from edu.campaign.config.model import Config
from edu.errors import UserError, suggestion
from edu.problems import get_problem
from edu.schema import merged
from edu.text import read_text

MAX_FILE_BYTES = 1 << 20
MAX_VALUES = 100_000

# What web pages, mail programs and word processors make of spaces and quotation marks.
_ODD_SPACES = re.compile("[\u00a0\u2000-\u200a\u202f\u205f\u3000]")
_INVISIBLE = re.compile("[\u00ad\u200b\u200e\u200f\u2060\ufeff]")
_CURLY_QUOTES = "\u2018\u2019\u201a\u201c\u201d\u201e\u00ab"


class _TextLoader(yaml.SafeLoader):
    """Leaves scalars as text: YAML 1.1 would read NO as false, and 36:00:00 as 129600."""

    yaml_implicit_resolvers: ClassVar[dict[Any, Any]] = {  # type: ignore[misc]
        first: [(tag, pattern) for tag, pattern in resolvers if tag.endswith((":null", ":merge"))]
        for first, resolvers in yaml.SafeLoader.yaml_implicit_resolvers.items()
    }

    def construct_mapping(self, node: yaml.MappingNode, deep: bool = False) -> dict[Any, Any]:
        seen = set()
        for key, _ in node.value:
            if str(key.value) in seen:
                problem = f"'{key.value}' is given twice"
                raise yaml.MarkedYAMLError(problem=problem, problem_mark=key.start_mark)
            seen.add(str(key.value))
        return super().construct_mapping(node, deep)

    def fetch_plain(self) -> None:
        if self.peek() in _CURLY_QUOTES:
            problem = f"the curly quotation mark {self.peek()} would be read as text. Type \" or '"
            raise yaml.MarkedYAMLError(problem=problem, problem_mark=self.get_mark())
        super().fetch_plain()


def parse_yaml(text: str, origin: object) -> Any:
    try:
        value = yaml.load(_INVISIBLE.sub("", _ODD_SPACES.sub(" ", text)), _TextLoader)
    except yaml.MarkedYAMLError as error:
        line = f", line {error.problem_mark.line + 1}" if error.problem_mark else ""
        mend = "Indent with spaces, not tabs." if "\\t" in str(error.problem) else "Mend that line."
        raise UserError(f"{origin}{line}: {error.problem}. {mend}") from None
    except (yaml.YAMLError, RecursionError, ValueError) as error:
        raise UserError(f"{origin} is not YAML text ({error}). Give a campaign file.") from None
    _refuse_if_huge(value, origin)
    return value


def pasting_warnings(file: Path) -> list[str]:
    """Characters that `load_config` reads past, but that Snakemake or a shell would not."""
    warnings = []
    other_way = f"or name the file with --config campaign={file}"
    try:
        file.read_bytes().decode()
    except UnicodeDecodeError:
        warnings.append(
            f"{file} is not UTF-8, which Snakemake's --configfile needs. Save it as UTF-8, "
            f"{other_way}."
        )
    lines = [line.partition("#")[0] for line in read_text(file, MAX_FILE_BYTES).split("\n")]
    for pattern, trouble in (
        (_ODD_SPACES, f"Snakemake's --configfile may refuse it. Type plain spaces, {other_way}"),
        (_INVISIBLE, f"Snakemake's --configfile may refuse it. Delete it, {other_way}"),
        (f"[{_CURLY_QUOTES}]", "In a command or pattern it quotes nothing. Type a straight one"),
        (r"(?<=\s)[\u2013\u2014](?=[A-Za-z])", "In a command it begins no option. Type hyphens"),
    ):
        found = [(n, each[0]) for n, x in enumerate(lines, 1) if (each := re.search(pattern, x))]
        for number, character in found[:1]:
            name = f"{unicodedata.name(character).lower()} (U+{ord(character):04X})"
            warnings.append(f"{file}, line {number}, has a {name}. {trouble}.")
    return warnings


def _refuse_if_huge(value: Any, origin: object) -> None:
    """Aliases can make a few lines stand for billions of values."""
    stack = [value]
    for _ in range(MAX_VALUES):
        if not stack:
            return
        item = stack.pop()
        if isinstance(item, dict | list):
            stack.extend(item.values() if isinstance(item, dict) else item)
    raise UserError(f"{origin} has more than {MAX_VALUES} values. Remove its nested aliases.")


def load_config(files: Sequence[Path], overrides: Mapping[str, Any] | None = None) -> Config:
    """The campaign in `files`, where later ones, and then `overrides`, change earlier ones."""
    typed: dict[str, Any] = {}
    for file in files:
        content = parse_yaml(read_text(file, limit_bytes=MAX_FILE_BYTES), file)
        if not isinstance(content, dict):
            raise UserError(f"{file} holds no keys. Start from config/config.yaml.")
        typed = merged(typed, content)
    origin = " and ".join([*map(str, files), *(["--config"] if overrides else [])])
    typed = merged(typed, overrides or {})
    config = validate(typed, origin)
    try:
        space = config.space()
        design = config.design.with_rows(space, config.operating) if config.design.file else None
    except UserError as error:
        raise UserError(f"{origin}: {error}") from None
    if design:
        config = validate(merged(typed, {"design": {"rows": design.rows}}), origin)
    if config.design.is_given and config.is_sweep:
        if "budget" in config.model_fields_set and config.budget < config.design_size:
            raise UserError(
                f"{origin}: the {config.design.method} has {config.design_size} settings, more "
                f"than the budget ({config.budget}). A sweep needs no budget, so remove it."
            )
        config = validate(config.to_dict() | {"budget": config.design_size}, origin)
    for variant in config.variants:
        try:
            config.at(*variant).solver()
        except UserError as error:
            raise UserError(f"{origin}: {variant.titled(str(error))}") from None
    _check_formulas(config, origin)
    return _rehearsal_of(config) if config.dry_run else config


def _check_formulas(config: Config, origin: str) -> None:
    """A misspelt name would only leave a column empty, so a solver that knows better is asked."""
    for name in config.derived:
        named = [config.operating.split(each) for each in config.formulas.inputs([name])]
        try:
            for part in dict.fromkeys(owner for owner, _ in named):
                own = config.at("fine", part)
                outputs = (*own.solver_outputs, *(plain for owner, plain in named if owner == part))
                own.solver(tuple(dict.fromkeys(outputs)))
        except UserError as error:
            raise UserError(f"{origin}: derived.{name}: {error}") from None


def validate(typed: Mapping[str, Any], origin: object) -> Config:
    try:
        return Config.model_validate(typed)
    except ValidationError as error:
        faults = dict.fromkeys(_explain(fault) for fault in error.errors())
        raise UserError("\n".join(f"{origin}: {fault}" for fault in faults)) from None


def _explain(fault: Any) -> str:
    # A union's members appear in the location as their types.
    key = ".".join(str(part) for part in fault["loc"] if not re.match(r"float$|\w+\[", str(part)))
    given = fault["input"]
    match fault["type"]:
        case "missing":
            text = "is missing. Add it."
        case "value_error":
            text = str(fault["ctx"]["error"])
        case "literal_error":
            choices = re.findall(r"'([^']*)'", fault["ctx"]["expected"])
            text = f"cannot be '{given}'. {suggestion(given, choices)}"
        case "model_type" | "dict_type":
            text = f"needs keys and values, as in {{key: value}}, not {given!r:.60}."
        case "float_parsing" | "int_parsing":
            number = "a number" if fault["type"] == "float_parsing" else "a whole number"
            text = f"'{given}' is not {number}. Write it with no unit, comma or space."
        case "too_long" | "too_short":
            text = f"{fault['msg']}.".replace(" after validation", "")
        case _:
            text = f"{fault['msg'].removeprefix('Input ')}, not {given!r:.60}."
    return f"{key}: {text}" if key else text


def _rehearsal_of(config: Config) -> Config:
    """The same campaign on an analytic function, with that function's goal and epsilon."""
    function = getattr(config.simulator, "function", "bowls")
    first, output = config.at("fine", config.parts[-1]), config.objective.output
    epsilon = get_problem(function, len(first.varied)).epsilon
    typed: dict[str, Any] = config.to_dict() | {"prepare": None, "data": {}}
    typed["objective"] = {"output": output, "epsilon": epsilon} if output else None
    typed["derived"] = {
        name: formula
        for name, formula in typed["derived"].items()
        if name != output and set(config.formulas.inputs([name])) <= {output} and not config.data
    }
    if output in config.derived and (names := config.operating.spellings("f")):
        typed["derived"] = {output: f"({' + '.join(names)}) / {len(names)}"}
    kept = {"template", "constants", "verbatim"}
    for own in typed.get("operating_points", {}).values():
        own["simulator"] = {key: x for key, x in own.get("simulator", {}).items() if key in kept}
    levels = {"fine": typed, "coarse": typed["coarse"]}
    for fidelity in filter(levels.get, levels):
        deck = config.at(fidelity).simulator.model_dump(include=kept)
        levels[fidelity]["simulator"] = {"kind": "analytic", "function": function, **deck}
    return validate(typed, "the dry run")
