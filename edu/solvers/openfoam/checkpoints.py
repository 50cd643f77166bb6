"""The time folders from which a run can go on: serial, decomposed or collated."""

import gzip
import math
import os
import re
import zlib
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import BinaryIO

_TIME = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?")
_RANKS = re.compile(r"processor\d+|processors(\d+)(?:_(\d+)-(\d+))?")
_BLOCK = re.compile(rb"(\d+)\s*\(")
_FOOTER = re.compile(rb"// \*{20,} //\s*\Z")
_USUAL_FIELDS = {"U", "p", "p_rgh", "T"}
_SAMPLE = 4096


@dataclass(frozen=True)
class Checkpoint:
    time: float
    name: str


def time_folders(root: Path) -> dict[float, Path]:
    """In order of time. Names can be as odd as -12.5000000003 or 1e-05."""
    found = (path for path in root.glob("*") if _TIME.fullmatch(path.name) and path.is_dir())
    return dict(sorted((float(path.name), path) for path in found))


def rank_folders(case: Path) -> list[Path]:
    return sorted(path for path in case.glob("processor*") if _RANKS.fullmatch(path.name))


def newest_checkpoint(
    case: Path, start: float, written_to: float | None, before: float = math.inf
) -> Checkpoint | None:
    """The latest time after `start` that every rank has written in full.

    `written_to` is the time up to which the solver is known to have finished writing.
    """
    ranks = [time_folders(root) for root in rank_folders(case)]
    if not any(time > start for times in ranks for time in times):
        ranks = [time_folders(case)]
    latest = max((time for times in ranks for time in times), default=start)
    for time in reversed(ranks[0]):
        # A log prints fewer digits than a folder's name may have.
        is_vouched = time < latest or (
            written_to is not None and time <= written_to + 5e-6 * abs(time)
        )
        if start < time < before and all(
            _is_complete(times, time, start, is_vouched) for times in ranks
        ):
            return Checkpoint(time, ranks[0][time].name)
    return None


def _is_complete(times: dict[float, Path], time: float, start: float, is_vouched: bool) -> bool:
    if time not in times:
        return False
    files = _files(times[time])
    initial = set(_files(times[start])) if start in times else set()
    if not _holds_the_state(files, initial):
        return False
    earlier = (_files(times[each]) for each in reversed(times) if start < each < time)
    previous = set(next((each for each in earlier if _holds_the_state(each, initial)), ()))
    # The first folder may hold fields that the solver never writes, and so proves less.
    needed = initial & (previous or _USUAL_FIELDS) if is_vouched else previous or initial
    return needed <= files.keys() and all(map(_is_whole, files.values()))


def _holds_the_state(files: dict[str, Path], initial: set[str]) -> bool:
    """A function object makes time folders too, but only the solver notes the time in them."""
    if "uniform/time" in files or not files:
        return bool(files)
    with suppress(OSError), (path := min(files.values())).open("rb") as file:
        if path.suffix == ".gz" or b"FoamFile" in file.read(_SAMPLE):
            return False
    return not initial or not initial.isdisjoint(files)


def _files(folder: Path) -> dict[str, Path]:
    paths = (Path(parent, name) for parent, _, names in os.walk(folder) for name in names)
    return {path.relative_to(folder).as_posix().removesuffix(".gz"): path for path in paths}


def _is_whole(path: Path) -> bool:
    """OpenFOAM ends each file with a line of stars, in text and in binary."""
    try:
        if path.suffix == ".gz":
            with gzip.open(path) as packed:
                return packed.seek(0, os.SEEK_END) > 0
        with path.open("rb") as file:
            head = file.read(_SAMPLE)
            if b"decomposedBlockData" in head:
                return _has_all_blocks(file, path)
            file.seek(max(0, path.stat().st_size - 200))
            tail = file.read()
    except (OSError, EOFError, zlib.error):
        return False
    if head.startswith(b"/*") or b"FoamFile" in head:
        return bool(_FOOTER.search(tail))
    return bool(tail.strip(b"\0"))


def _has_all_blocks(file: BinaryIO, path: Path) -> bool:
    """A collated file is a list `size(bytes)` for each rank."""
    blocks, at = 0, file.seek(0)
    while block := _BLOCK.search(file.read(_SAMPLE)):
        file.seek(at + block.end() + int(block[1]))
        if file.read(1) != b")":
            return False
        blocks, at = blocks + 1, file.tell()
    # Further down lie clouds, for which a rank without parcels writes no list.
    ranks = _RANKS.fullmatch(path.parent.parent.name)
    if not (ranks and ranks[1]):
        return blocks > 0
    return blocks == (int(ranks[3]) - int(ranks[2]) + 1 if ranks[2] else int(ranks[1]))
