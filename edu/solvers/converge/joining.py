"""The pieces that a restarted run leaves, joined into one series."""

from collections.abc import Iterable
from dataclasses import replace
from itertools import pairwise
from pathlib import Path

import numpy as np

from edu.errors import UserError
from edu.solvers.converge.series import Series, read_pieces

# A seam wider than this many row intervals has lost rows.
WIDEST_SEAM = 10


def read_series(paths: Iterable[Path]) -> Series | None:
    """These files, oldest first, as one series. None if they hold no row."""
    pieces = _surviving([piece for path in paths for piece in read_pieces(path)])
    if len(pieces) < 2:
        return pieces[0] if pieces else None
    labels = [label for label in pieces[0].labels if all(label in p.labels for p in pieces)]
    pieces = [_with_columns(piece, labels) for piece in pieces]
    _refuse_gaps(pieces)
    for column, label in enumerate(labels):
        if "integrated" in label.lower():
            _continue_integral(pieces, column)
    kept = [old.rows[old.time < new.time[0]] for old, new in pairwise(pieces)]
    return replace(pieces[0], rows=np.concatenate([*kept, pieces[-1].rows]))


def _surviving(pieces: list[Series]) -> list[Series]:
    """A later piece wins from its first row on, and so may hide an earlier one whole."""
    kept: list[Series] = []
    for piece in pieces:
        while kept and kept[-1].time[0] >= piece.time[0]:
            kept.pop()
        kept.append(piece)
    return kept


def _with_columns(piece: Series, labels: list[str]) -> Series:
    if piece.labels == labels:
        return piece
    if not labels or piece.labels[0] != labels[0]:
        raise UserError(f"{piece.path} counts time differently from the run's other pieces.")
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


def _continue_integral(pieces: list[Series], column: int) -> None:
    """Shift each piece whose integral started again from zero. Whether one does is not known."""
    shifts = [0.0]
    for old, new in pairwise(pieces):
        first = new.rows[0, column]
        expected = np.interp(new.time[0], old.time, old.rows[:, column])
        if new.time[0] > old.time[-1]:
            expected += _gain(new, column, since=old.time[-1])
        # A piece that continues does so from its own checkpoint, which may follow a reset.
        shift = min(shifts, key=lambda shift: abs(first + shift - expected))
        if abs(first) < abs(first + shift - expected):
            shift = expected - first
            shifts.append(shift)
        new.rows[:, column] += shift


def _gain(piece: Series, column: int, since: float) -> float:
    """What the integral gained up to the piece's first row. Its rate is the next column."""
    has_rate = any("rate" in label.lower() for label in piece.labels[column + 1 : column + 2])
    return piece.rows[0, column + 1] * (piece.time[0] - since) if has_rate else 0.0
