"""What a shell command would start, told from its text without running it."""

import re
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

_WORD = r"""(?:"(?:\\.|[^"\\])*"|'[^']*'|\$\(+[^()]*\)+|\$\{[^}]*\}|`[^`]*`|\\.|[^\s;&|()<>])+"""
_TOKEN = re.compile(rf"#.*|\d*[<>]+&?\s*{_WORD}|&>+\s*{_WORD}|[;&|()\n]|{_WORD}")
_ASSIGNMENT = re.compile(r"\w+\+?=.*", re.DOTALL)
_BRANCHES = re.compile(r"\b(if|case|for|while|until|function)\s|\(\)|\|\|(?!\s*exit)")
_KEYWORDS = {"if", "then", "elif", "else", "while", "until", "do", "!", "{"}
_NO_COMMAND = {"for", "case", "esac", "fi", "done", "}", "function", "[[", "cd", "exit"}
SETTERS = {".", "source", "module", "ml", "export", "unset", "conda", "spack", "ulimit"}
LAUNCHERS = {"srun", "mpirun", "mpiexec", "mpiexec.hydra", "orterun", "prterun", "ibrun", "aprun"}
_WRAPPERS = {"time", "exec", "env", "nohup", "nice", "timeout", "stdbuf", "runApplication"}
# The options of a launcher that take one word, and two. A bare number is always an option's.
_TAKES_ONE = re.compile(
    r"--?([nNcxfHmtoepJw]|np|ppn|npernode|perhost|hosts?|(host|machine)file|wdir|(map|rank)-by"
    r"|bind-to|bootstrap|genvlist|mpi|cpu-bind|ntasks(-per-node)?|nodes|cpus-per-task"
    r"|distribution|output|error|export|time)"
)
_TAKES_TWO = re.compile(r"--?(mca|g?env)")


@dataclass(frozen=True)
class Statement:
    """Either it sets up the shell, or it starts a program. Words are as they were typed."""

    setting: str = ""
    program: str = ""
    launcher: str = ""
    """With its options, if the program is started as MPI ranks."""
    is_sure: bool = True
    """False if it may lie in a branch that is not taken."""


def statements(text: str, folder: Path, depth: int = 2) -> Iterator[Statement]:
    """Also those of the shell scripts in `folder` that it runs."""
    text = text.replace("\\\n", " ").partition("<<")[0]  # what follows may be no shell text
    is_sure = not _BRANCHES.search(re.sub(r"(?m)^\s*#.*", "", text))
    for words in _commands(text):
        while words and words[0] in _KEYWORDS:
            del words[0]
        if not words or words[0] in _NO_COMMAND:
            continue
        if words[0] in SETTERS or all(map(_ASSIGNMENT.fullmatch, words)):
            yield Statement(setting=" ".join(words), is_sure=is_sure)
            continue
        launcher, rest = _unwrapped(words)
        if not rest:
            continue
        yield Statement(program=rest[0], launcher=launcher, is_sure=is_sure)
        if depth and not launcher and (script := _script(rest, folder)):
            yield from statements(script, folder, depth - 1)


def _commands(text: str) -> Iterator[list[str]]:
    words: list[str] = []
    for token in _TOKEN.findall(f"{text}\n"):
        if token in ";&|()\n":
            yield words
            words = []
        elif not re.match(r"#|\d*[<>]|&>", token):
            words.append(token)


def _unwrapped(words: list[str]) -> tuple[str, list[str]]:
    """The launcher with its options, and the program with its own."""
    launcher = ""
    while words:
        name, end = words[0].strip("\"'").rpartition("/")[2], 1
        if name in LAUNCHERS or name in _WRAPPERS or name == "runParallel":
            while end < len(words) and re.match(r"-|[\d.]+[smhd]?$", words[end]):
                option = "" if name in _WRAPPERS else words[end]
                end += 3 if _TAKES_TWO.fullmatch(option) else 1 + bool(_TAKES_ONE.fullmatch(option))
            if name not in _WRAPPERS:
                launcher = " ".join(words[:end]) if name in LAUNCHERS else "mpirun -np $EDU_TASKS"
        elif not _ASSIGNMENT.fullmatch(words[0]):
            break
        words = words[end:]
    return launcher, words


def _script(words: list[str], folder: Path) -> str:
    is_named = words[0] in ("bash", "sh")
    name = next((word for word in words[is_named:] if not word.startswith("-")), "")
    with suppress(OSError, ValueError):
        file = folder / name.strip("\"'")
        if file.is_relative_to(folder) and file.stat().st_size < 1 << 16:
            text = file.read_text()
            return text if is_named or re.match(r"#!.*\b(ba)?sh\b", text) else ""
    return ""
