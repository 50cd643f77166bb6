"""The pieces that a restarted run leaves, joined into one series."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from itertools import pairwise, takewhile
from pathlib import Path

import numpy as np

from edu.errors import UserError
from edu.tables.headings import counts_iterations, is_clock
from edu.tables.series.scanning import read_pieces
from edu.tables.series.series import Series

# A seam wider than this many row intervals has lost rows.
WIDEST_SEAM = 10
# Copying a folder gives its files times that differ by less than this, in any order.
_SURELY_LATER_SECONDS = 10


def read_series(
    paths: Iterable[Path],
    mend: Callable[[list[Series]], None] | None = None,
    *,
    clock: int | None = None,
    whole: bool = True,
    decimal: str | None = None,
    row: str | None = None,
    latest: bool = False,
) -> Series | None:
    """These files, oldest first, as one series. None if they hold no row.

    Where the table has a clock, a later piece replaces the earlier ones from its first row on.
    `mend` may change the surviving pieces' rows before they are joined. `whole` refuses a gap.
    `clock` is that column's index, where the caller knows it whatever its name.
    `latest` keeps only the rows of the last time, or the last piece if there is no clock.
    """
    pieces = [piece for path in paths for piece in read_pieces(path, decimal, row)]
    if not pieces:
        return None
    pieces = [_converged(piece) for piece in pieces]
    total = sum(len(piece.rows) for piece in pieces)
    clock = _clock(pieces) if clock is None else clock
    if clock is not None:
        for piece in pieces:
            piece.checked(clock)
        pieces = _surviving([s for p in pieces for s in _stretches(replace(p, clock=clock))])
    is_pooled = clock is None and _overlap(pieces)
    if latest and clock is None:
        pieces = pieces[-1:]
    elif is_pooled and whole:
        raise UserError(
            f"{pieces[0].path} and {pieces[-1].path} cover the same places, as the profiles of two "
            "times do. Read the last alone with `latest: true`, or make `file` match one."
        )
    shared = [label for label in pieces[0].labels if all(label in p.labels for p in pieces)]
    pieces = [_with_columns(piece, shared, pieces) for piece in pieces]
    kept = [piece.rows for piece in pieces]
    if clock is not None and len(pieces) > 1:
        if whole:
            _refuse_gaps(pieces)
        if mend:
            mend(pieces)
        kept[:-1] = [old.rows[old.time < new.time[0]] for old, new in pairwise(pieces)]
    rows = np.concatenate(kept) if len(kept) > 1 else kept[0]
    if latest and clock is not None:
        rows, total = rows[rows[:, clock] == rows[-1, clock]], 0
    notes = [note for piece in pieces for note in piece.notes]
    if len(rows) < total and not latest:
        notes.append(f"without {total - len(rows)} rows that a restart replaced")
    return replace(
        pieces[0],
        rows=rows,
        cut=pieces[-1].cut,
        faults={label: fault for piece in pieces for label, fault in piece.faults.items()},
        subjects=tuple(dict.fromkeys(word for piece in pieces for word in piece.subjects)),
        notes=tuple(dict.fromkeys(notes)),
    )


def _converged(piece: Series) -> Series:
    """Where each step of time has a row for each of its iterations, only the last."""
    clocks = [n for n, name in enumerate(piece.names) if is_clock(name)]
    counters = [n for n in clocks if counts_iterations(piece.names[n])]
    for index in (n for n in clocks if counters and n not in counters):
        steps = np.diff(piece.rows[:, index])
        if np.isfinite(steps).all() and steps.any() and not steps.all() and not piece.subjects:
            note = "the last iteration of each time step"
            return replace(
                piece, rows=piece.rows[np.r_[steps != 0, True]], notes=(*piece.notes, note)
            )
    return piece


def _overlap(pieces: list[Series]) -> bool:
    firsts = [piece.rows[:, 0] for piece in pieces if len(piece.rows) > 1 and len(piece.names) > 1]
    return any(new.min() < old.max() or (new == old[0]).all() for old, new in pairwise(firsts))


def _clock(pieces: list[Series]) -> int | None:
    """The first of the leading counters that moves: a steady SU2 run's first two stay at 0."""
    leading = min(len(list(takewhile(is_clock, piece.names))) for piece in pieces)
    for index in range(leading):
        if any(piece.labels[index] in piece.faults for piece in pieces):
            continue  # a date, a time of day or damage
        times = np.concatenate([piece.rows[:, index] for piece in pieces])
        if not np.isfinite(times).all():
            return index  # which `read_series` refuses
        steps = np.concatenate([np.diff(piece.rows[:, index]) for piece in pieces])
        if np.ptp(times) or index == leading - 1:
            is_stuck = len(steps) > 0 and not steps.any() and not pieces[0].subjects
            return None if is_stuck or (steps < 0).sum() > (steps > 0).sum() else index
    return None


def _stretches(piece: Series) -> Iterator[Series]:
    """A restart that appends its rows goes back in time, or repeats one."""
    steps = np.diff(piece.time)
    subjects = [word for word in piece.subjects if word.lower() not in ("true", "false")]
    if len(subjects) > 1 and (steps < 0).any() and steps.all():
        raise UserError(
            f"{piece.path} goes back in time, which may be a restart, or the rows of "
            f"'{subjects[1]}' after those of '{subjects[0]}'. Choose one, as with "
            f"`row: {subjects[0]}`."
        )
    # A table with several rows for each time repeats times as a rule.
    repeats_are_rare = (steps == 0).sum() < min(len(steps) / 2, 1000) and len(piece.subjects) < 2
    seams = np.flatnonzero(steps <= 0 if repeats_are_rare else steps < 0) + 1
    for start, end in pairwise([0, *seams, len(piece.rows)]):
        yield replace(piece, rows=piece.rows[start:end])


def _surviving(pieces: list[Series]) -> list[Series]:
    """A later piece wins from its first row on, and so may hide an earlier one whole."""
    kept: list[Series] = []
    for piece in pieces:
        if kept and _was_run_over(piece, kept[-1]):
            continue
        while kept and kept[-1].time[0] >= piece.time[0]:
            kept.pop()
        kept.append(piece)
    return kept


def _was_run_over(piece: Series, earlier: Series) -> bool:
    """A run from the start leaves an older restart's file, whose name still comes later."""
    if (
        piece.path == earlier.path
        or not earlier.time[0] < piece.time[0] <= piece.time[-1] <= earlier.time[-1]
    ):
        return False
    return earlier.path.stat().st_mtime > piece.path.stat().st_mtime + _SURELY_LATER_SECONDS


def _with_columns(piece: Series, labels: list[str], pieces: list[Series]) -> Series:
    if all(other.labels == piece.labels for other in pieces):
        return piece
    clock = piece.clock or 0
    if not any(piece.names) or labels[: clock + 1] != piece.labels[: clock + 1]:
        other = next(other for other in pieces if other.labels != piece.labels)
        raise UserError(
            f"{piece.path} has the columns {', '.join(piece.labels[:5])}, and {other.path} has "
            f"{', '.join(other.labels[:5])}. These are two tables, and only one can be read."
        )
    kept = [piece.labels.index(label) for label in labels]
    return replace(
        piece,
        names=tuple(piece.names[i] for i in kept),
        units=tuple(piece.units[i] for i in kept),
        qualifiers=tuple(piece.qualifiers[i] for i in kept),
        rows=piece.rows[:, kept],
    )


def _refuse_gaps(pieces: list[Series]) -> None:
    interval = max(np.diff(piece.time).max(initial=0) for piece in pieces)
    for old, new in pairwise(pieces):
        if new.time[0] - old.time[-1] > WIDEST_SEAM * interval > 0:
            raise UserError(
                f"{old.path} ends at {old.time[-1]:g} and {new.path} starts at {new.time[0]:g}. "
                "The rows between are lost: restore the missing piece, or run the case again."
            )
