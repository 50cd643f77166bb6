"""A folder of a solver's input files, rendered once for each case."""

import hashlib
import mmap
import os
import re
import shutil
import uuid
from collections.abc import Callable, Container, Iterable, Iterator, Mapping, Sequence
from fnmatch import fnmatch
from functools import cached_property
from pathlib import Path
from typing import Any

import yaml

from edu.errors import UserError, suggestion
from edu.files import replace_file
from edu.templates.placeholders import Placeholders, has_placeholders
from edu.text import BOM, MB, decode, is_binary, plain, read_text
from edu.values import meant, number

LINK_FROM_BYTES = MB
MAX_TEXT_BYTES = 20 * MB
MAX_FILES = 20_000
CAMPAIGN_NAMES = ("params.json", "result.json", "attempts")
DEFAULTS = "constants.yaml"
JOB_NAMES = ("tasks", "nodes", "case")

_CLUTTER = (".git", ".snakemake", "__pycache__", ".DS_Store", "._*", ".*.swp", ".nfs*", "*~")
_REAL = re.compile(r"[-+]?([0-9]+\.?[0-9]*|\.[0-9]+)([eE][-+]?[0-9]+)?")


def template_context(
    params: Mapping[str, float | str],
    constants: Mapping[str, str],
    tasks: int = 1,
    nodes: int = 1,
    case: int = 1,
) -> dict[str, Any]:
    """The names that placeholders can use. The user's own names hide the job's."""
    for name in constants.keys() & params.keys():
        raise UserError(f"'{name}' is in both `parameters` and `simulator.constants`. Remove one.")
    fixed = {name: _number_or_text(str(text)) for name, text in constants.items()}
    return {"tasks": tasks, "nodes": nodes, "case": case, **fixed, **params}


def trial_values(
    bounds: Mapping[str, tuple[float, float]], choices: Mapping[str, Sequence[Any]]
) -> dict[str, list[Any]]:
    """For each parameter, values that show what it does: its list, or its ends and one between."""
    ranges = {
        name: [float(low), low + 0.37 * (high - low), float(high)]
        for name, (low, high) in bounds.items()
    }
    return ranges | {name: list(values) for name, values in choices.items()}


def _number_or_text(text: str) -> int | float | str:
    return number(text.strip()) if _REAL.fullmatch(text.strip()) else text


def walk(
    folder: Path, unopened: tuple[str, ...] = (), above: tuple[Path, ...] = ()
) -> Iterator[Path]:
    """Everything below `folder` but editors' clutter, in a fixed order and through links."""
    if folder.resolve() in above:
        raise UserError(f"{folder} is a link to a folder that holds it. Remove the link.")
    for path in sorted(folder.iterdir()):
        if any(fnmatch(path.name, pattern) for pattern in _CLUTTER):
            continue
        yield path
        if path.is_dir() and not any(fnmatch(path.name, pattern) for pattern in unopened):
            yield from walk(path, unopened, (*above, folder.resolve()))


def is_runnable(path: Path) -> bool:
    return bool(path.stat().st_mode & 0o100)


class Template:
    """Text files with placeholders are rendered, in their own encoding; the rest are copied.

    `constants.yaml` may hold default values for the placeholders' names. A file is never
    rendered if one of the globs `verbatim` fits its path, its name or a folder that holds it.
    """

    def __init__(self, path: str | Path, verbatim: Iterable[str] = ()) -> None:
        self.path = Path(path)
        self._verbatim = tuple(verbatim)
        if not self.path.is_dir():
            raise UserError(f"simulator.template: {path} is not a folder. Check the path.")

    def digest(self) -> str:
        """Of names, content and run bits; not of times or location."""
        total = hashlib.sha256()
        for name in self._names:
            source = self.path / name
            total.update(os.fsencode(name) + b"\0")
            if source.is_dir():
                total.update(b"d")
                continue
            with source.open("rb") as file:
                total.update(b"x" if is_runnable(source) else b"f")
                total.update(hashlib.file_digest(file, "sha256").digest())
        return total.hexdigest()

    def snapshot(self, dest: Path) -> None:
        """Make a read-only copy, whole or not at all. One that is already there is kept."""
        if dest.resolve().is_relative_to(self.path.resolve()):
            raise UserError(
                f"The template {self.path} holds the campaign folder. Give it a folder of its own."
            )
        if dest.exists():
            return
        draft = dest.with_name(f".{dest.name}.{uuid.uuid4().hex[:8]}.tmp")
        try:
            draft.mkdir(parents=True)
            for name in self._names:
                _copy_read_only(self.path / name, draft / name)
            draft.rename(dest)
        except OSError:
            if not dest.exists():  # otherwise another process was quicker
                raise
        finally:
            shutil.rmtree(draft, ignore_errors=True)

    def render(self, dest: Path, context: Mapping[str, Any], without: Container[str] = ()) -> None:
        """Fill a case folder. Large unchanged files become links, so render from a snapshot."""
        rendered = self.rendered(context, without)
        dest.mkdir(parents=True, exist_ok=True)
        for name in self._names:
            source, target = self.path / name, dest / name
            if name in without or (name == DEFAULTS and self.defaults):
                continue
            if source.is_dir():
                target.mkdir(exist_ok=True)
            elif name not in rendered and source.stat().st_size >= LINK_FROM_BYTES:
                target.unlink(missing_ok=True)
                target.symlink_to(os.path.relpath(source.resolve(), target.parent.resolve()))
            else:
                content = rendered[name] if name in rendered else source.read_bytes()
                is_kept = self._is_verbatim(name)
                replace_file(target, content if is_kept else _runnable_on_unix(name, content))
                if is_runnable(source):
                    mode = target.stat().st_mode
                    target.chmod(mode | (mode & 0o444) >> 2)

    def rendered(
        self,
        context: Mapping[str, Any],
        without: Container[str] = (),
        meaning: Callable[[Any], Any] = meant,
    ) -> dict[str, bytes]:
        """The files that have placeholders, by relative name."""
        files, values = {}, {name: meaning(x) for name, x in {**self.defaults, **context}.items()}
        for name, (placeholders, encoding) in self._compiled.items():
            if name in without:
                continue
            try:
                files[name] = placeholders.fill(values).encode(encoding)
            except UnicodeEncodeError as error:
                raise UserError(
                    f"{self.path / name} is in {encoding}, which lacks the character "
                    f"{error.object[error.start]!r}. Save the file as UTF-8."
                ) from None
        return files

    def contents(self, context: Mapping[str, Any]) -> dict[str, bytes | str]:
        """Of each file as a case gets it. A large one that is not rendered has its digest."""
        found: dict[str, bytes | str] = {**self.rendered(context)}
        for name in self._names:
            if (
                name not in found
                and (path := self.path / name).is_file()
                and not (name == DEFAULTS and self.defaults)
            ):
                with path.open("rb") as file:
                    is_large = path.stat().st_size >= LINK_FROM_BYTES
                    found[name] = (
                        hashlib.file_digest(file, "sha256").hexdigest() if is_large else file.read()
                    )
        return found

    def files_using(self, names: set[str]) -> list[str]:
        return [file for file, (own, _) in self._compiled.items() if names.intersection(own.names)]

    def unused(
        self,
        context: Mapping[str, Any],
        bounds: Mapping[str, tuple[float, float]],
        choices: Mapping[str, Sequence[Any]] | None = None,
    ) -> list[str]:
        """The parameters whose change alters no rendered file. A fixed one must be named in one."""
        tries = trial_values(bounds, choices or {})
        for name in bounds.keys() - (choices or {}).keys():
            if isinstance(context.get(name), int):
                tries[name] = [round(value) for value in tries[name]]

        def matters(name: str, around: Mapping[str, Any]) -> bool:
            points = [around, *({**around, name: value} for value in tries[name])]
            files = [each for each in map(self._attempt, points) if each is not None]
            return any(each != files[0] for each in files)

        self.rendered(context)
        # One parameter can switch another off, so look at the two extreme corners as well, and
        # at each value of a listed parameter.
        starts = [
            context,
            *({**context, **{n: v[end] for n, v in tries.items()}} for end in (0, -1)),
        ]
        starts += [{**context, name: value} for name in choices or () for value in tries[name]]
        return [
            name
            for name, values in tries.items()
            if name not in self._used_names
            or (len(values) > 1 and not any(matters(name, around) for around in starts))
        ]

    def idle_globs(self) -> list[str]:
        """Those of `verbatim` that fit nothing."""
        return [glob for glob in self._verbatim if not any(_fits(n, glob) for n in self._names)]

    def check_constants(self, names: Iterable[str]) -> None:
        """Refuse a constant that no placeholder uses: misspelt, it leaves a default in force."""
        for name in names:
            if name not in self._used_names:
                raise UserError(
                    f"simulator.constants: no file of {self.path} uses '{name}'. "
                    + suggestion(name, sorted(self._used_names))
                )

    @cached_property
    def defaults(self) -> dict[str, Any]:
        """The values in `constants.yaml`, unless a file of that name is the solver's own."""
        path = self.path / DEFAULTS
        if not path.is_file() or DEFAULTS in self._compiled or DEFAULTS in self._verbatim:
            return {}
        try:
            values = yaml.load(read_text(path), Loader=yaml.BaseLoader)
        except yaml.YAMLError as error:
            raise UserError(f"{path} is not valid YAML. Mend it: {error}") from None
        if not isinstance(values, dict) or self._used_names.isdisjoint(values):
            return {}
        for name, value in values.items():
            if not isinstance(value, str) or not value:
                raise UserError(f"{path}: give '{name}' one number or text.")
        return {name: _number_or_text(value) for name, value in values.items()}

    @cached_property
    def _used_names(self) -> set[str]:
        return {name for placeholders, _ in self._compiled.values() for name in placeholders.names}

    def _is_verbatim(self, name: str) -> bool:
        return any(_fits(name, glob) for glob in self._verbatim)

    def _attempt(self, context: Mapping[str, Any]) -> dict[str, bytes] | None:
        try:
            return self.rendered(context)
        except UserError:  # the campaign's linear limits may rule this point out
            return None

    @cached_property
    def _names(self) -> list[str]:
        names: list[str] = []
        for path in walk(self.path):
            name = path.relative_to(self.path).as_posix()
            if name in CAMPAIGN_NAMES:
                raise UserError(
                    f"{path}: the campaign keeps its own '{name}' in each case folder. "
                    "Rename it, or take it out of the template."
                )
            if not (path.is_file() or path.is_dir()):
                raise UserError(f"{path} is a broken link or not a plain file. Mend or remove it.")
            if len(names) == MAX_FILES:
                raise UserError(
                    f"{self.path} holds more than {MAX_FILES} files. Take earlier results out."
                )
            names.append(name)
        return names

    @cached_property
    def _compiled(self) -> dict[str, tuple[Placeholders, str]]:
        compiled = {}
        for name in self._names:
            path = self.path / name
            if path.is_dir() or self._is_verbatim(name):
                continue
            if path.stat().st_size > MAX_TEXT_BYTES:
                _refuse_placeholders(path)
                continue
            text, encoding = decode(path.read_bytes())
            if has_placeholders(text) and not is_binary(text):
                compiled[name] = (Placeholders(text, path), encoding)
        return compiled


def _fits(name: str, glob: str) -> bool:
    glob = glob.strip().removeprefix("./").rstrip("/")
    paths = [Path(name), *Path(name).parents[:-1]]
    # fnmatch's * also crosses folders, so `**/` adds nothing but the case of no folder at all.
    return any(
        fnmatch(text, pattern)
        for path in paths
        for text in (path.as_posix(), path.name)
        for pattern in (glob, glob.replace("**/", ""))
    )


def _copy_read_only(source: Path, target: Path) -> None:
    if source.is_dir():
        target.mkdir()  # stays writable, so that `rm -r` can remove a campaign
        return
    shutil.copyfile(source, target)
    with target.open("rb") as file:
        os.fsync(file.fileno())
    target.chmod(0o555 if is_runnable(source) else 0o444)


def _refuse_placeholders(path: Path) -> None:
    with path.open("rb") as file, mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ) as content:
        if content.find(b"\0") < 0 <= content.find(b"{{"):
            raise UserError(
                f"{path} has a placeholder but is larger than {MAX_TEXT_BYTES // MB} MB. "
                "Move the setting to a smaller file or, if it is none, name the file in "
                "simulator.verbatim."
            )


def _runnable_on_unix(name: str, content: bytes) -> bytes:
    """No shell can run a script with a byte-order mark or CRLF, so scripts alone lose them."""
    text, encoding = decode(content)
    if is_binary(text) or not (name.endswith(".sh") or text.lstrip(BOM).startswith("#!")):
        return content
    if not (text.startswith(BOM) or "\r\n" in text or encoding.startswith(("utf-16", "utf-32"))):
        return content
    return plain(text).encode()
