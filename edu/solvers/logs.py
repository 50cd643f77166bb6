"""What an attempt wrote: in its own log, and in the files to which its command redirected."""

import json
import os
import re
import zlib
from collections import deque
from collections.abc import Container, Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from edu.files import replace_file
from edu.text import MB, decode, is_binary, plain, read_tail

MARKS = ".logs-before.json"

# The bounds on the cost in a huge folder.
MAX_ENTRIES = 20_000
MAX_ENTRIES_PER_SUBFOLDER = 500
MAX_DEPTH = 3
MAX_LOGS = 50

_LOG_NAME = re.compile(r"(?i)(^|[._-])(logs?|out|err|stdout|stderr|output|trn)([._-]|\d*$)")
_NOT_THE_SOLVERS = ("attempts", "discarded", "params.json", "result.json")
_COLOUR = re.compile(r"\x1b\[[0-9;]*[A-Za-z]")
_SAMPLE = 4096

Logs = Mapping[Path, Sequence[str]]
"""The last lines of each log, the attempt's own first."""


@dataclass(frozen=True)
class Message:
    log: Path
    text: str

    def quoted(self, folder: Path, own_log: Path) -> str:
        """With the log's name, unless it is the attempt's own."""
        name = "" if self.log == own_log else f"{os.path.relpath(self.log, folder)}: "
        return f"{name}{self.text[:300]}"


def log_lines(log: Path) -> list[str]:
    """The last lines of a log that are not blank, without colour codes."""
    return _lines(_COLOUR.sub("", read_tail(log)))


def own_log(folder: Path) -> Path:
    """The log of the solver's latest attempt, which need not exist."""
    numbered = [path for path in (folder / "attempts").glob("*.log") if path.stem.isdecimal()]
    return max(numbered, key=lambda path: int(path.stem), default=folder / "attempts" / "001.log")


def is_named_like_a_log(name: str) -> bool:
    return bool(_LOG_NAME.search(name))


def last_words(logs: Logs, read: Container[Path] = ()) -> Message | None:
    """From a log that results are `read` from, or else the attempt's own, or the newest other."""
    named = [path for path in logs if is_named_like_a_log(path.name)]
    named.sort(key=lambda path: path not in read or path.suffix == ".out")
    return next((Message(path, logs[path][-1]) for path in named if logs[path]), None)


def mark_logs(folder: Path, also: Iterable[Path] = ()) -> None:
    """Note where each log ends before an attempt, so that no older message is taken for its."""
    marks = {}
    for path in [*_candidates(folder), *also]:
        with suppress(OSError):
            status = path.stat()
            ending = _checksum(path, status.st_size)
            marks[os.path.relpath(path, folder)] = [status.st_mtime_ns, status.st_size, ending]
    replace_file(folder / MARKS, json.dumps(marks))


class Written:
    """What the attempt with this log added to files. Without marks, as in a case that was run
    by hand, that is all of each file which was written since that time."""

    def __init__(self, folder: Path, log: Path, since: float = 0.0) -> None:
        marks = _read_marks(folder)
        self._folder, self._marks = folder, marks or {}
        # The marks are exact, where a file server's clock need not agree with ours.
        self._since = 0.0 if marks is not None else max(since, _previous_end(log))

    def time(self, path: Path) -> float | None:
        """When the attempt last wrote to the file; None if it did not."""
        try:
            status = path.stat()
        except OSError:
            return None
        is_unchanged = self._mark(path)[:2] == [status.st_mtime_ns, status.st_size]
        return None if is_unchanged or status.st_mtime < self._since else status.st_mtime

    def text(self, path: Path, most: int = MB) -> str:
        """The last `most` bytes of what it wrote to a file that has a `time`."""
        _, before, ending = self._mark(path)
        try:
            size = path.stat().st_size
            was_appended = before < size and _checksum(path, before) == ending
            return _text_of(path, max(before if was_appended else 0, size - most), size)
        except OSError:
            return ""

    def _mark(self, path: Path) -> list[int]:
        return self._marks.get(os.path.relpath(path, self._folder), [0, 0, 0])


def attempt_logs(folder: Path, log: Path, since: float = 0.0) -> list[Path]:
    """The attempt's own log, then the text logs in the case folder written since that time."""
    return list(attempt_lines(folder, log, since))


def attempt_lines(folder: Path, log: Path, since: float = 0.0) -> dict[Path, list[str]]:
    """The last lines of each of `attempt_logs`, without what earlier attempts left in it.

    After the attempt's own come the files that are named like logs, the newest first, and last
    among them any `*.out`, which may as well be data.
    """
    written = Written(folder, log, since)
    ranked = sorted(
        (not is_named_like_a_log(path.name), path.suffix == ".out", -time, path)
        for path in _candidates(folder)
        if path != log and (time := written.time(path)) is not None
    )
    others = {path: _lines(written.text(path)) for *_, path in ranked[:MAX_LOGS]}
    return {log: log_lines(log)} | {path: lines for path, lines in others.items() if lines}


def _candidates(folder: Path) -> Iterator[Path]:
    """Any file in the case folder itself, and those further down that are named like logs."""
    queue, seen = deque([(folder, 0)]), 0
    while queue and seen < MAX_ENTRIES:
        place, depth = queue.popleft()
        most = MAX_ENTRIES_PER_SUBFOLDER if depth else MAX_ENTRIES
        with suppress(OSError), os.scandir(place) as entries:
            for _, entry in zip(range(most), entries, strict=False):
                seen += 1
                if entry.name.startswith(".") or (not depth and entry.name in _NOT_THE_SOLVERS):
                    continue
                if entry.is_dir(follow_symlinks=False):
                    # Folders of times and ranks are many, and seldom hold a log.
                    if depth < MAX_DEPTH and not re.search(r"^[-+.\de]+$|\d\d$", entry.name):
                        queue.append((Path(entry.path), depth + 1))
                elif entry.is_file() and (
                    not depth or _LOG_NAME.search(entry.name) or _LOG_NAME.search(place.name)
                ):
                    yield Path(entry.path)


def _read_marks(folder: Path) -> dict[str, list[int]] | None:
    try:
        return json.loads((folder / MARKS).read_bytes())
    except (OSError, ValueError):
        return None


def _previous_end(log: Path) -> float:
    """When the attempt before last wrote, for one that began without marks."""
    if not log.stem.isdecimal():
        return 0.0
    before = log.with_stem(f"{int(log.stem) - 1:0{len(log.stem)}d}")
    return before.stat().st_mtime + 1 if before.exists() else 0.0


def _checksum(path: Path, end: int) -> int:
    with path.open("rb") as file:
        file.seek(max(0, end - _SAMPLE))
        return zlib.crc32(file.read(min(end, _SAMPLE)))


def _text_of(path: Path, start: int, end: int) -> str:
    """Nothing for a binary file or a script, which may well spell out a fatal message."""
    with path.open("rb") as file:
        head, encoding = decode(file.read(_SAMPLE))
        # A node that dies can leave zeros in a log, so a log's name outweighs them.
        is_log = bool(_LOG_NAME.search(path.name))
        if head.startswith("#!") or is_binary(head.replace("\0", "") if is_log else head):
            return ""
        is_wide = encoding.startswith(("utf-16", "utf-32"))
        file.seek(start - start % 4 if is_wide else start)
        text = file.read(end - file.tell()).decode(encoding if is_wide else "utf-8", "replace")
    return _COLOUR.sub("", plain(text).replace("\0", ""))


def _lines(text: str) -> list[str]:
    return [line.strip() for line in text.split("\n") if line.strip()]
