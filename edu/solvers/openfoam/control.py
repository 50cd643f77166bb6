"""A case's system/controlDict: what it asks for, and the entries that we add at its end."""

import math
import os
import time
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

from edu.files import replace_file
from edu.solvers.openfoam.dictionary import (
    YES,
    Entries,
    dictionaries,
    number,
    read_dictionary,
    word,
)
from edu.text import read_text

CONTROL = "system/controlDict"
MESH_MOTION = ("constant/engineGeometry", "constant/dynamicMeshDict")

_OURS = "\n// Added by edu, to stop and resume the run. These entries overrule those above.\n"
# OpenFOAM notices a change only if the file seems `fileModificationSkew` newer: 10 s by default.
_SKEW_SECONDS = 120
_BY_TIME = ("runTime", "adjustableRunTime", "adjustable")
Key = tuple[str, str]
"""A function object's name, which is empty for the solver itself, and one of its entries."""
_MAIN = ("", "writeInterval")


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
        application=word(entries, "application") or "foamRun" * ("solver" in entries),
        start=_time(entries, "startTime"),
        end=_time(entries, "endTime"),
        step=_time(entries, "deltaT"),
        start_from=word(entries, "startFrom") or "latestTime",
        stop_at=word(entries, "stopAt") or "endTime",
        is_watched=word(entries, "runTimeModifiable") in YES,
        entries=entries,
    )


def _time(entries: Entries, key: str) -> float | None:
    """In seconds, or in a unit that is no time, such as an engine's degrees."""
    return number(entries, key, "s") or number(entries, key)


def inner_cases(case: Path) -> list[Path]:
    return sorted(path.parents[1] for path in case.glob(f"*/{CONTROL}"))


def is_engine(case: Path) -> bool:
    files = (read_dictionary(case, name) for name in MESH_MOTION if (case / name).is_file())
    return any("stroke" in entries for file in files for entries in dictionaries(file))


def ready(case: Path) -> bytes:
    """Let the next run be stopped on request, and go to its end until then. Gives the file."""
    _overrule(case, {})
    control = read_control(case)
    entries = {} if control.is_watched else {"runTimeModifiable": "yes"}
    # foamDictionary rewrites the whole file, and so makes our request the case's own.
    if control.stop_at == "writeNow":
        entries["stopAt"] = "endTime"
    _overrule(case, entries)
    return (case / CONTROL).read_bytes()


def resume(case: Path, origin: float, now: float, step: float) -> bool:
    """Point a run that began at `origin` to its latest time. True if it is to stop on the way."""
    control = read_control(case)
    intervals = _intervals(control.entries)
    changed, is_leg = realigned(intervals, origin, now, control.end, step)
    entries = {"startFrom": "latestTime"} | ({"stopAt": "nextWrite"} if is_leg else {})
    for (owner, key), value in changed.items():
        if owner:
            entries[f"functions {{ {owner} {{ {key}"] = f"{value!r}; }} }} //"
        else:
            entries[key] = repr(value)
    if is_leg and _MAIN not in intervals:  # it counts steps, and has to write at the leg's end
        entries |= {"writeControl": "runTime", "writeInterval": repr(min(changed.values()))}
    _append(case, entries)
    return is_leg


def realigned(
    intervals: Mapping[Key, float], origin: float, now: float, end: float | None, step: float
) -> tuple[dict[Key, float], bool]:
    """The intervals that keep the times of writing, which OpenFOAM counts from its restart.

    Where none can, they lead to the next such time, and the run must stop there: it is a leg.
    """
    due = {}
    for key, each in intervals.items():
        turns = (now - origin) / each
        if abs(turns - round(turns)) * each > 0.51 * step:
            due[key] = origin + math.ceil(turns) * each
    first = min(due.values(), default=math.inf)
    last = math.inf if end is None else end + 0.51 * step
    is_leg = first < last - 1.02 * step
    changed = {key: time - now for key, time in due.items() if time <= min(first + step / 2, last)}
    if is_leg and _MAIN in intervals:
        changed[_MAIN] = first - now
    for key in intervals.keys() - due.keys() - changed.keys():
        # A write comes up to half a step from its time, which must not cost the last one.
        each, until = intervals[key], min(first + step / 2, last)
        final = origin + (until - origin) // each * each if math.isfinite(until) else now
        count = round((final - now) / each)
        if count and not math.isclose(final - now, count * each, rel_tol=1e-9):
            changed[key] = (final - now) / count
    return changed, is_leg


def _intervals(entries: Entries) -> dict[Key, float]:
    """Those that count in time, and that fit into the solver's own or hold it."""
    functions = entries.get("functions")
    owners = {"": entries} | (functions if isinstance(functions, dict) else {})
    found = {
        (name, f"{verb}Interval"): interval
        for name, own in owners.items()
        for verb in ("write", "execute")
        if isinstance(own, dict) and word(own, f"{verb}Control") in _BY_TIME
        if (interval := _time(own, f"{verb}Interval")) and interval > 0
    }
    main = found.get(_MAIN) or min(found.values(), default=1)
    ratios = {key: max(each / main, main / each) for key, each in found.items()}
    return {key: found[key] for key, x in ratios.items() if math.isclose(x, round(x), rel_tol=1e-6)}


def ask_to_stop(case: Path) -> None:
    """The solver writes a time folder at the end of its next step, and ends."""
    path = case / CONTROL
    noticed = max(time.time(), path.stat().st_mtime + _SKEW_SECONDS)
    _append(case, {"stopAt": "writeNow"})
    os.utime(path, (noticed, noticed))


def _append(case: Path, entries: Mapping[str, str]) -> None:
    text = read_text(case / CONTROL)
    lines = "".join(f"{key} {value};\n" for key, value in entries.items())
    replace_file(case / CONTROL, text + _OURS * (_OURS not in text) + lines)


def _overrule(case: Path, entries: Mapping[str, str]) -> None:
    text = read_text(case / CONTROL)
    lines = "".join(f"{key} {value};\n" for key, value in entries.items())
    changed = text.partition(_OURS)[0] + (_OURS + lines if lines else "")
    if changed != text:
        replace_file(case / CONTROL, changed)
