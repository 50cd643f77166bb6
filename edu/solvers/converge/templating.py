"""Turns a user's CONVERGE case into a template."""

import re
import shutil
import uuid
from collections.abc import Sequence
from dataclasses import dataclass, field
from fnmatch import fnmatch
from itertools import islice
from pathlib import Path

from edu.errors import UserError
from edu.solvers.converge.template_controls import add_controls, add_grid
from edu.solvers.converge.template_edits import Edits, spell
from edu.solvers.logs import MARKS
from edu.templates.placeholders import escape, has_placeholders
from edu.templates.template import (
    CAMPAIGN_NAMES,
    DEFAULTS,
    MAX_FILES,
    MAX_TEXT_BYTES,
    Template,
    template_context,
    walk,
)
from edu.text import decode, is_binary

_OUTPUT_FOLDERS = ("outputs_*", "output", *CAMPAIGN_NAMES)
_OUTPUT_FILES = (
    *("*.out", "*.echo", "*.rst", "*.log", "*.err", "post[0-9]*", "map_*.h5", "abort_trace*"),
    *("converge.start", "converge.done", "STOP", "RESTART", MARKS, *CAMPAIGN_NAMES),
)
_NAMED_INPUTS = ("surface_filename", "mechanism_filename", "thermodynamic_filename")


@dataclass(frozen=True)
class Conversion:
    settings: dict[str, str]
    """`FILE:KEY.PATH` to the expression that it now follows."""
    originals: dict[str, float]
    """The values at which the template gives the case back."""
    unknown: list[str]
    """Names from `--set` whose value in the case cannot be told."""
    left_out: list[str]
    notes: list[str]
    constants: dict[str, float] = field(default_factory=dict)
    """The case's values of the names that are no parameters, such as the base grid's size."""


def make_template(case: Path, dest: Path, assignments: Sequence[str] = ()) -> Conversion:
    """Write `dest` whole or not at all. `case` is only read."""
    if not case.is_dir():
        raise UserError(f"{case} is not a folder. Give the folder that holds inputs.in.")
    if dest.exists() and not (dest.is_dir() and not any(dest.iterdir())):
        raise UserError(f"{dest} already exists. Remove it, or choose another name.")
    sources, left_out = _sort_files(case)
    decoded = {name: text for name, path in sources.items() if (text := _as_text(path))}
    edits = Edits({name: text for name, (text, _) in decoded.items()})
    if "inputs.in" in sources and not edits.deck("inputs.in").match("simulation_control.*"):
        raise UserError(
            f"{case / 'inputs.in'} has no `simulation_control`, so it is not from CONVERGE 3 or "
            "later. Export the case again, or put the placeholders in by hand."
        )
    for assignment in assignments:
        edits.assign(assignment)
    add_controls(edits)
    add_grid(edits)
    edits.find_originals()
    changed = [
        f"{edit.file}:{edit.setting.path} was {edit.setting.text}, which its expression does not "
        "give back."
        for edit in edits.made
        if edits.changes_value(edit)
    ]
    _write(dest, sources, decoded, edits)
    return Conversion(
        settings={f"{edit.file}:{edit.setting.path}": edit.expression for edit in edits.made},
        originals={n: v for n, v in edits.originals.items() if n not in edits.constants},
        constants={name: edits.originals[name] for name in edits.constants},
        unknown=edits.unknown_names(),
        left_out=left_out,
        notes=[*edits.notes, *changed, *_warnings(sources, edits)],
    )


def _sort_files(case: Path) -> tuple[dict[str, Path], list[str]]:
    """The inputs, by their names in the template, and the names of the earlier outputs."""
    paths = list(islice(walk(case, unopened=_OUTPUT_FOLDERS), MAX_FILES + 1))
    if len(paths) > MAX_FILES:
        raise UserError(f"{case} holds more than {MAX_FILES} files. Give one case's folder.")
    # Beside real inputs, an echo without an input is from a model since switched off.
    only_echoes = not (case / "inputs.in").exists()
    decks = [path for path in paths if path.suffix == (".echo" if only_echoes else ".in")]
    if not any(path.parent == case and path.suffix in (".in", ".echo") for path in paths):
        raise UserError(f"{case} has no .in or .echo files. Give the folder that holds inputs.in.")
    words = {
        Path(word.strip("\"',[]")).name
        for text, _ in filter(None, map(_as_text, decks))
        for line in text.splitlines()
        for word in line.partition("#")[0].split()
        if re.search(r"\.[A-Za-z]", word)
    }
    sources, left_out = {}, []
    for path in paths:
        name = path.relative_to(case).as_posix()
        patterns = _OUTPUT_FOLDERS if path.is_dir() else _OUTPUT_FILES
        is_output = any(fnmatch(path.name, pattern) for pattern in patterns)
        if only_echoes and path.suffix == ".echo" and not path.with_suffix(".in").exists():
            sources[name.removesuffix(".echo") + ".in"] = path
        elif is_output and path.name not in words:  # a deck may name a map file or a profile
            left_out.append(name)
        elif path.is_file() or path.is_dir():
            sources[name] = path
        else:
            raise UserError(f"{path} is a broken link or not a plain file. Mend or remove it.")
    if DEFAULTS in sources:
        raise UserError(f"{case / DEFAULTS}: a template needs this name. Rename the file.")
    return sources, left_out


def _as_text(path: Path) -> tuple[str, str] | None:
    if not path.is_file() or path.stat().st_size > MAX_TEXT_BYTES:
        return None
    text, encoding = decode(path.read_bytes())
    return None if is_binary(text) else (text, encoding)


def _write(
    dest: Path, sources: dict[str, Path], decoded: dict[str, tuple[str, str]], edits: Edits
) -> None:
    edited = {edit.file for edit in edits.made}
    draft = dest.absolute().parent / f".{dest.name}.{uuid.uuid4().hex[:8]}.tmp"
    try:
        draft.mkdir(parents=True)
        for name, source in sources.items():
            target = draft / name
            if source.is_dir():
                target.mkdir()
                continue
            text, encoding = decoded.get(name, ("", ""))
            if name in edited or has_placeholders(text):
                text = edits.apply(name) if name in edited else escape(text)
                target.write_bytes(text.encode(encoding))
            else:
                shutil.copyfile(source, target)
            target.chmod(source.stat().st_mode & 0o777 | 0o200)
        if edits.originals:
            lines = [f"{name}: {spell(value)}\n" for name, value in edits.originals.items()]
            heading = "# The case's own values. They hold unless the campaign gives the name.\n"
            (draft / DEFAULTS).write_text(heading + "".join(lines), encoding="utf-8")
        if not edits.unknown_names():
            _try_out(draft, dest)
        draft.rename(dest)
    finally:
        shutil.rmtree(draft, ignore_errors=True)


def _try_out(draft: Path, dest: Path) -> None:
    try:
        Template(draft).rendered(template_context({}, {}))
    except UserError as error:
        raise UserError(str(error).replace(str(draft), str(dest))) from None


def _warnings(sources: dict[str, Path], edits: Edits) -> list[str]:
    inputs = edits.deck("inputs.in")
    needed = ["inputs.in", *filter(None, map(inputs.value, _NAMED_INPUTS))]
    missing = [name for name in needed if name not in sources and not Path(name).is_absolute()]
    warnings = []
    if any(path.suffix == ".echo" for path in sources.values()):
        warnings.append("The solver's .echo files stand in for the missing .in files.")
    if missing:
        warnings.append(
            f"The case lacks {', '.join(missing)}. Add what is missing to the template."
        )
    restart = inputs.find("simulation_control.restart_flag")
    if restart and restart.number and not edits.overlapping("inputs.in", restart):
        warnings.append(
            "The case is set to restart, but checkpoints are left out. Set restart_flag to 0 in "
            "the template's inputs.in."
        )
    return warnings
