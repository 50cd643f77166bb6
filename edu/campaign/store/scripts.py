"""Which files of a template a command runs, so that post-processing can be mended apart."""

import hashlib
import re
from collections.abc import Iterable, Sequence
from pathlib import Path

SUFFIXES = (".py", ".sh", ".bash", ".awk", ".pl", ".m", ".R", ".jl", ".gp", ".java", ".jou")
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
            file, module = re.escape(Path(name).name), re.escape(Path(name).stem)
            if re.search(rf"(?<![\w.-]){file}(?![\w.-])|(import|from|-m) +{module}\b", text):
                found.add(name)
                unread.append(texts[name])
    return sorted(found)


def digest_of(template: Path, names: Iterable[str]) -> str:
    content = b"\0".join((template / name).read_bytes() for name in names)
    return hashlib.sha256(content).hexdigest()[:12] if content else ""
