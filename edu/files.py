"""Writes that leave a whole file or none, whenever the process or the node dies."""

import errno
import json
import os
import time
import uuid
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, TypeVar

from edu.errors import UserError

T = TypeVar("T")
_STALE_HANDLE_PAUSES = (0.1, 0.5, 2, 5)


@contextmanager
def _draft_of(path: Path) -> Iterator[Path]:
    path.parent.mkdir(parents=True, exist_ok=True)
    draft = path.with_name(f".{path.name}.{uuid.uuid4().hex[:8]}.tmp")
    try:
        yield draft
    finally:
        draft.unlink(missing_ok=True)


def _write_synced(path: Path, content: str | bytes) -> None:
    with path.open("wb") as file:
        file.write(content.encode() if isinstance(content, str) else content)
        file.flush()
        os.fsync(file.fileno())


def replace_file(path: Path, content: str | bytes) -> None:
    """Write `path` by rename. A link there is replaced, not written through."""
    with _draft_of(path) as draft:
        _write_synced(draft, content)
        draft.replace(path)


def write_once(path: Path, content: str | bytes) -> bool:
    """Create `path` unless it exists. Of several writers, on any hosts, one gets True."""
    with _draft_of(path) as draft:
        _write_synced(draft, content)
        try:
            os.link(draft, path)
        except FileExistsError:
            # NFS can repeat a link that succeeded, and then report the repeat's failure.
            return draft.stat().st_nlink == 2
        except OSError as error:
            if error.errno not in (errno.EPERM, errno.ENOTSUP, errno.EXDEV):
                raise
            # No hard links on this file system: still whole, though not exclusive.
            if path.exists():
                return False
            draft.replace(path)
        return True


def to_json(value: Any) -> str:
    return json.dumps(value, indent=2, ensure_ascii=False, allow_nan=False) + "\n"


def _unless_absent(read: Callable[[], T]) -> T | None:
    """NFS calls a handle stale when another host has replaced the file. It passes."""
    pauses = iter(_STALE_HANDLE_PAUSES)
    while True:
        try:
            return read()
        except (FileNotFoundError, NotADirectoryError):
            return None
        except OSError as error:
            if error.errno != errno.ESTALE or (pause := next(pauses, None)) is None:
                raise
            time.sleep(pause)


def read_bytes(path: Path) -> bytes | None:
    return _unless_absent(path.read_bytes)


def names_in(folder: Path) -> list[str]:
    """Empty if there is no such folder. Unlike `glob`, it hides no error."""
    return _unless_absent(lambda: os.listdir(folder)) or []


def read_json(path: Path) -> Any:
    """The content of one of our own JSON files, or None if it does not exist."""
    content = read_bytes(path)
    try:
        return None if content is None else json.loads(content)
    except ValueError as error:
        raise UserError(
            f"{path} is damaged ({error}). Restore it from a backup, or move it away."
        ) from None


def is_disk_full(error: BaseException) -> bool:
    return isinstance(error, OSError) and error.errno in (errno.ENOSPC, errno.EDQUOT)


def has_room(folder: Path, size: int = 1 << 20) -> bool:
    """Whether so much can be written. A real write also meets quotas, which statvfs hides."""
    try:
        with _draft_of(folder / "room") as draft:
            _write_synced(draft, os.urandom(size))
    except OSError as error:
        if is_disk_full(error):
            return False
        raise
    return True
