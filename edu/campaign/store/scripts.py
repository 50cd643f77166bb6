"""Which files of a template a command runs, so that post-processing can be mended apart."""

import hashlib
import re
from collections.abc import Iterable, Sequence
from fnmatch import fnmatch
from pathlib import Path

SUFFIXES = (".py", ".sh", ".bash", ".awk", ".pl", ".m", ".R", ".jl", ".gp", ".java", ".jou")
_TABLES = (".csv", ".tsv", ".txt", ".dat", ".xlsx", ".json", ".npy")
_MAX_BYTES = 1 << 20


def scripts_of(template: Path, commands: Sequence[str]) -> list[list[str]]:
    """For each command, the scripts that it names, and those that they name in turn.

    Only scripts count: a deck that post-processing reads is still the solver's.
    """
    texts = {
        str(file.relative_to(template)): file.read_text(errors="replace")
        for file in sorted(template.rglob("*"))
        if _is_script(file)
    }
    return [_reached(command, texts) for command in commands]


def solvers_scripts(template: Path, commands: Sequence[str]) -> set[str]:
    """Those that the commands may reach in any way, as by a Makefile, a deck or a glob."""
    files = [
        x for x in sorted(template.rglob("*")) if x.is_file() and x.stat().st_size < _MAX_BYTES
    ]
    files = [x for x in files if not _is_readme(x)]
    decks = [file.read_text(errors="replace") for file in files if not _is_script(file)]
    names = [str(file.relative_to(template)) for file in files if _is_script(file)]
    found = set().union(*scripts_of(template, [*commands, *decks]))
    texts = [*commands, *((template / name).read_text(errors="replace") for name in found)]
    globs = re.findall(r"[\w./-]*\*[\w.*-]*\.\w+|\w[\w./-]*/\*", "\n".join(texts))
    words = re.findall(r"\w+", " ".join(commands))
    named = [
        name
        for name in names
        if Path(name).stem in words or any(fnmatch(name, x.removeprefix("./")) for x in globs)
    ]
    return found.union(*scripts_of(template, named))


def with_tables(template: Path, commands: Sequence[str], solving: Sequence[str]) -> list[list[str]]:
    """Each command's scripts, and the tables, such as a measurement, that nothing else names."""
    files = {str(x.relative_to(template)): x for x in sorted(template.rglob("*")) if x.is_file()}
    scripts = scripts_of(template, commands)
    if not (tables := [name for name in files if name.endswith(_TABLES)]):
        return scripts
    texts = {
        name: file.read_text(errors="replace")
        for name, file in files.items()
        if file.stat().st_size < _MAX_BYTES and not _is_readme(file)
    }
    theirs = texts.keys() - (set().union(*scripts) - solvers_scripts(template, solving))

    def named_by(commands: Sequence[str], names: Iterable[str]) -> set[str]:
        text = "\n".join([*commands, *(texts.get(name, "") for name in names)])
        return {name for name in tables if _names(text, name)}

    taken = named_by(solving, theirs - {*tables})
    taken |= {name for name in tables if "{{" in texts.get(name, "")}  # a deck, then
    return [
        own + sorted(named_by([command], own) - taken)
        for command, own in zip(commands, scripts, strict=True)
    ]


def _names(text: str, name: str) -> bool:
    return bool(re.search(rf"(?<![\w.-]){re.escape(Path(name).name)}(?![\w.-])", text))


def _is_readme(file: Path) -> bool:
    return bool(re.match(r"(?i)readme|.*\.(md|rst)$", file.name))


def _is_script(file: Path) -> bool:
    if not file.is_file() or file.stat().st_size >= _MAX_BYTES:
        return False
    with file.open("rb") as opened:
        return file.suffix in SUFFIXES or opened.read(2) == b"#!"


def _reached(command: str, texts: dict[str, str]) -> list[str]:
    found: set[str] = set()
    unread = [command]
    while unread:
        text = unread.pop()
        for name in texts.keys() - found:
            module = re.escape(Path(name).stem)
            if _names(text, name) or re.search(rf"(import|from|-m) +{module}\b", text):
                found.add(name)
                unread.append(texts[name])
    return sorted(found)


def digest_of(template: Path, names: Iterable[str]) -> str:
    content = b"\0".join((template / name).read_bytes() for name in names)
    return hashlib.sha256(content).hexdigest()[:12] if content else ""
