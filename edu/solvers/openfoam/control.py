"""A case's system/controlDict: what it asks for, and the entries that we add at its end."""

import os
import time
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

from edu.files import replace_file
from edu.solvers.openfoam.dictionary import Entries, dictionaries, number, read_dictionary, word
from edu.text import read_text

CONTROL = "system/controlDict"
MESH_MOTION = ("constant/engineGeometry", "constant/dynamicMeshDict")

_OURS = "\n// Added by edu, to stop and resume the run. These entries overrule those above.\n"
# OpenFOAM notices a change only if the file seems `fileModificationSkew` newer: 10 s by default.
_SKEW_SECONDS = 120


@dataclass(frozen=True)
class Control:
    """Times are in the case's own unit. Those that cannot be read are None."""

    application: str
    start: float | None
    end: float | None
    step: float | None
    start_from: str
    stop_at: str
    is_watched: bool
    """Whether the running solver reads the file again when it changes."""
    entries: Entries


def read_control(case: Path) -> Control:
    entries = read_dictionary(case, CONTROL)
    return Control(
        application=word(entries, "application"),
        start=number(entries, "startTime"),
        end=number(entries, "endTime"),
        step=number(entries, "deltaT"),
        start_from=word(entries, "startFrom") or "latestTime",
        stop_at=word(entries, "stopAt") or "endTime",
        is_watched=word(entries, "runTimeModifiable") in ("yes", "true", "on", "1"),
        entries=entries,
    )


def is_engine(case: Path) -> bool:
    files = (read_dictionary(case, name) for name in MESH_MOTION if (case / name).is_file())
    return any("stroke" in entries for file in files for entries in dictionaries(file))


def ready(case: Path, resumes: bool) -> None:
    """Let the next run be stopped on request, and go to its end until then."""
    _overrule(case, {})
    control = read_control(case)
    entries = {} if control.is_watched else {"runTimeModifiable": "yes"}
    if resumes:
        entries["startFrom"] = "latestTime"
    # foamDictionary rewrites the whole file, and so makes our request the case's own.
    if control.stop_at == "writeNow":
        entries["stopAt"] = "endTime"
    _overrule(case, entries)


def ask_to_stop(case: Path) -> None:
    """The solver writes a time folder at the end of its next step, and ends."""
    path = case / CONTROL
    noticed = max(time.time(), path.stat().st_mtime + _SKEW_SECONDS)
    text = read_text(path)
    replace_file(path, f"{text}{'' if _OURS in text else _OURS}stopAt writeNow;\n")
    os.utime(path, (noticed, noticed))


def _overrule(case: Path, entries: Mapping[str, str]) -> None:
    text = read_text(case / CONTROL)
    lines = "".join(f"{key} {value};\n" for key, value in entries.items())
    changed = text.partition(_OURS)[0] + (_OURS + lines if lines else "")
    if changed != text:
        replace_file(case / CONTROL, changed)
