"""The pieces of a restarted run as one series, with each running total carried on."""

from collections.abc import Iterable
from itertools import pairwise
from pathlib import Path

import numpy as np

from edu.errors import UserError
from edu.tables import series
from edu.tables.headings import is_clock
from edu.tables.series import Series


def read_series(paths: Iterable[Path]) -> Series | None:
    """These files, oldest first. None if they hold no row."""
    joined = series.read_series(paths, mend=_continue_integrals, clock=0)
    has_clock = joined and (is_clock(joined.names[0]) or joined.units[0])
    if joined and not (has_clock and (np.diff(joined.time) >= 0).all()):
        raise UserError(
            f"{joined.path} is no time series, whose header names each column and whose first "
            "column rises. Check that it is the right file, and not damaged."
        )
    return joined


def _continue_integrals(pieces: list[Series]) -> None:
    for column, label in enumerate(pieces[0].labels):
        if "integrated" in label.lower():
            _continue_integral(pieces, column)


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
