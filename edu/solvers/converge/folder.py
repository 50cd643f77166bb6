"""Where things are in a case folder.

Up to 3.0 a restart numbers its files (`thermo2.out`) beside the first run's. From 3.1 each
run has a folder: `outputs_original`, then `outputs_restart1` and so on.
"""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path

from edu.errors import UserError, suggestion
from edu.solvers.converge.deck import Deck
from edu.text import read_tail, read_text

FIRST_RUN = -1
_RUN_FOLDER = re.compile(r"outputs_(original|restart_?(\d*))")
_YAML_KEY = re.compile(r"(?m)^[ \t]*\w+:\s")
_NUMBER = r"[-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?"


def run_folders(case: Path) -> list[tuple[int, Path]]:
    """Each `outputs_*` folder with its restart number, oldest first."""
    found = [(_RUN_FOLDER.fullmatch(path.name), path) for path in case.glob("outputs_*")]
    return sorted(
        (FIRST_RUN if name[1] == "original" else int(name[2] or 0), path)
        for name, path in found
        if name and path.is_dir()
    )


def output_folders(case: Path) -> list[tuple[int, Path]]:
    """Every folder that the solver writes to, oldest first."""
    runs = [(FIRST_RUN, case), *run_folders(case)]
    return [(n, path) for n, run in runs for path in (run, run / "stream0") if path.is_dir()]


def numbered_pieces(case: Path, name: str) -> list[tuple[int, Path]]:
    """The pieces of the output whose first-run name is `name`, with their restart numbers."""
    # The restart's number goes before a region's: thermo2_region0.out.
    parts = re.fullmatch(r"(.*?)((?:_[a-z]*\d+)?(?:\.[^.]*)?)", name, re.IGNORECASE)
    assert parts
    piece = re.compile(rf"{re.escape(parts[1])}(\d*){re.escape(parts[2])}", re.IGNORECASE)
    found = [
        (run, int(match[1] or FIRST_RUN), path)
        for run, folder in output_folders(case)
        for path in folder.iterdir()
        if (match := piece.fullmatch(path.name)) and path.is_file()
    ]
    return [(max(run, number), path) for run, number, path in sorted(found)]


def pieces(case: Path, name: str) -> list[Path]:
    return [path for _, path in numbered_pieces(case, name)]


def output_names(case: Path) -> list[str]:
    return sorted({p.name for _, folder in output_folders(case) for p in folder.glob("*.out")})


def is_case(path: Path) -> bool:
    """Whether a folder is a case, or one of a case's folders of output."""
    case = case_of(path)
    return bool(
        deck_path(case, "inputs") or any(n.startswith("thermo") for n in output_names(case))
    )


def case_of(path: Path) -> Path:
    """The case folder that an output file or folder lies in."""
    folder = path if path.is_dir() else path.parent
    run = folder.resolve()
    run = run.parent if run.name == "stream0" else run
    return run.parent if _RUN_FOLDER.fullmatch(run.name) else folder


def deck_path(case: Path, name: str) -> Path | None:
    """`name.in`, or else the solver's latest echo of it."""
    return next(
        filter(Path.is_file, [case / f"{name}.in", *pieces(case, f"{name}.echo")[::-1]]), None
    )


def read_inputs(case: Path) -> Deck:
    """inputs.in. It is empty if there is none, or if it is in the syntax of 2.x."""
    path = deck_path(case, "inputs")
    text = read_text(path) if path else ""
    return Deck(text if _YAML_KEY.search(text) else "", str(path or case / "inputs.in"))


def read_deck(case: Path, name: str) -> Deck:
    """A deck that only gives hints, so one that is absent or unreadable is an empty one."""
    return deck_or_empty(deck_path(case, name))


def deck_or_empty(path: Path | None) -> Deck:
    try:
        return Deck(read_text(path), str(path)) if path else Deck("")
    except UserError:
        return Deck("")


def end_time(case: Path) -> float | None:
    """None if no inputs file tells it."""
    inputs, path = read_inputs(case), deck_path(case, "inputs")
    if inputs.settings or not path:
        return inputs.number("simulation_control.end_time")
    # 2.x has the value first, and then its name.
    old = re.search(rf"(?m)^\s*({_NUMBER})\s+end_time\b", read_text(path))
    return float(old[1]) if old else None


@dataclass(frozen=True)
class Reach:
    """How far a run's rows go, and the widest interval among the last few."""

    last: float
    interval: float

    def covers(self, time: float, rows_short: float = 0) -> bool:
        rounding = 1e-7 * abs(time)
        return self.last + rows_short * self.interval + rounding >= time


def reach(case: Path, name: str) -> Reach | None:
    """From the end of the newest piece alone, so damage elsewhere cannot discard a run."""
    times = next(filter(None, map(last_times, reversed(pieces(case, name)))), None)
    return reach_of(times) if times else None


def last_times(path: Path) -> list[float]:
    whole_lines = read_tail(path, 20_000).split("\n")[1:-1]
    rows = (re.match(rf"\s*({_NUMBER})\s", line) for line in whole_lines)
    return [float(row[1]) for row in rows if row]


def reach_of(times: Sequence[float]) -> Reach:
    return Reach(times[-1], max((b - a for a, b in pairwise(times[-10:])), default=0.0))


def thermo_name(case: Path, region: str | None = None) -> str:
    """The thermo file of a region, given by number or name, or by default of the cylinder."""
    written = written_regions(case)
    if region is not None:
        number = region_number(case, region)
    elif not written:
        return "thermo.out"
    else:
        cylinders = [n for name, n in regions(case).items() if "cyl" in name.lower()]
        candidates = cylinders if cylinders or pieces(case, "thermo.out") else list(written)
        if len(candidates) != 1 or candidates[0] not in written:
            return "thermo.out"
        number = candidates[0]
    is_only_region = not written and set(regions(case).values() or ["0"]) == {number}
    return "thermo.out" if is_only_region else f"thermo_region{number}.out"


def written_regions(case: Path) -> set[str]:
    names = (re.fullmatch(r"thermo\d*_region(\d+)\.out", name) for name in output_names(case))
    return {name[1] for name in names if name}


def regions(case: Path) -> dict[str, str]:
    """Each region's number by its name."""
    found = {}
    for name, pattern, name_key, number_key in (
        ("initialize", "[*].region", "region_name", "region_id"),
        ("stream_settings", "stream_list[*].stream.region_list[*].region", "name", "id"),
    ):
        deck = read_deck(case, name)
        for number in deck.match(f"{pattern}.{number_key}"):
            region_name = deck.value(number.path[: -len(number_key)] + name_key)
            found[region_name or number.value] = number.value
    return found


def region_number(case: Path, region: str) -> str:
    if region.isdecimal():
        return str(int(region))
    known = regions(case)
    for name, number in known.items():
        if name.lower() == region.lower():
            return number
    raise UserError(
        f"{case} has no region '{region}'. {suggestion(region, known)} Or give its number."
    )
