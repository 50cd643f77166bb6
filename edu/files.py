"""Writes that leave a whole file or none, whenever the process or the node dies."""

import errno
import json
import os
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from edu.errors import UserError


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


def read_json(path: Path) -> Any:
    """The content of one of our own JSON files, or None if it does not exist."""
    try:
        return json.loads(path.read_bytes())
    except (FileNotFoundError, NotADirectoryError):
        return None
    except ValueError as error:
        raise UserError(
            f"{path} is damaged ({error}). Restore it from a backup, or move it away."
        ) from None


def is_disk_full(error: BaseException) -> bool:
    return isinstance(error, OSError) and error.errno in (errno.ENOSPC, errno.EDQUOT)


def has_room(folder: Path) -> bool:
    """Whether a megabyte can be written. A real write also meets quotas, which statvfs hides."""
    try:
        with _draft_of(folder / "room") as draft:
            _write_synced(draft, os.urandom(1 << 20))
    except OSError as error:
        if is_disk_full(error):
            return False
        raise
    return True
