"""One number from a column: at a time, or over all rows, a window, or the last stretch."""

import math
from dataclasses import dataclass, replace

import numpy as np

from edu.errors import UserError
from edu.tables.headings import is_clock, is_physical
from edu.tables.series.series import Series

_AVERAGES = ("mean", "std")


@dataclass(frozen=True)
class Choice:
    """The keys of `simulator.outputs` that choose the number; `declared.Taking` explains them."""

    take: str = "last"
    at: float | None = None
    window: tuple[float, float] | None = None
    last: float | None = None
    last_rows: int | None = None
    along: str | None = None
    weighted: bool = False
    """The mean is by time even over evenly spaced rows, or with no window."""


def taken(series: Series, index: int, choice: Choice) -> tuple[float, str]:
    """The number, and in words which rows gave it."""
    needs_clock = choice.at is not None or choice.window or choice.take == "integral"
    if choice.along or needs_clock or (choice.last and series.clock is not None):
        series = replace(series, clock=_clock(series, choice.along))
    _refuse_mixed_rows(series, choice)
    rows = np.flatnonzero(~np.isnan(series.rows[:, index]))
    if not len(rows) or (not needs_clock and choice.take == "last"):
        rows = np.arange(len(series.rows))  # an earlier row must not pass for the last
    if choice.at is not None:
        value = _between(series, index, rows, choice.at, choice.at)[1][0]
        return float(value), f"at {_when(series, choice.at)}"
    if choice.window:
        return _over(series, index, rows, choice.window, choice)
    if choice.last and series.clock is not None:
        end = series.time[-1]
        return _over(series, index, rows, (end - choice.last, end), choice)
    if count := choice.last_rows or math.ceil(choice.last or 0):
        if count > len(rows):
            raise UserError(f"{series.path} has only {len(rows)} values, not {count}.")
        rows = rows[-count:]
    by_time = choice.take == "integral" or (choice.weighted and series.clock is not None)
    if choice.take in _AVERAGES and series.clock is not None:
        # Rows crowd where the time step is short, which would bias a plain mean.
        times = [n for n, name in enumerate(series.names) if is_physical(name) and not choice.along]
        timed = replace(series, clock=next(iter(times), series.clock))
        steps = np.diff(timed.time[rows])
        if len(steps) and steps.min() > 0 and np.ptp(steps) > 1e-3 * steps.max():
            series, by_time = timed, True
    return _reduced(series, index, rows, choice.take, by_time)


def curve(series: Series, index: int, choice: Choice) -> tuple[np.ndarray, np.ndarray, str]:
    """A whole column, or its window: the abscissae, the values, and in words which rows."""
    series = replace(series, clock=_clock(series, choice.along))
    _refuse_mixed_rows(series, choice)
    rows = np.flatnonzero(~np.isnan(series.rows[:, index]))
    if len(rows) < 2 or series.clock == index:
        raise UserError(
            f"{series.path} has no curve of {series.labels[index]} along another column."
        )
    if choice.window:
        x, y = _between(series, index, rows, *choice.window)
    else:
        x, y = series.time[rows], series.checked(index, rows)
    return x, y, f"{len(x)} rows, from {_when(series, x[0])} to {x[-1]:g}"


def _clock(series: Series, along: str | None) -> int:
    def rises(index: int) -> bool:
        values = series.rows[:, index]
        is_flat = len(values) > 1 and values[0] == values[-1]
        return bool(np.isfinite(values).all() and (np.diff(values) >= 0).all() and not is_flat)

    labels = series.labels
    named = [i for i, name in enumerate(series.names) if is_clock(name) and rises(i)]
    first, *others = [series.index(along)] if along else named or [series.clock or 0]
    for other in others:
        if not np.array_equal(series.rows[:, first], series.rows[:, other]):
            raise UserError(
                f"{series.path} counts in both '{labels[first]}' and '{labels[other]}'. "
                "Say which is meant, with `along`."
            )
    if not rises(first):
        raise UserError(
            f"{series.path}: '{labels[first]}' does not rise from row to row. "
            "Name the column of times or angles with `along`."
        )
    return first


def _refuse_mixed_rows(series: Series, choice: Choice) -> None:
    """OpenFOAM's yPlus has a row for each patch at each time, and fieldMinMax for each field."""
    is_mixed = len(series.subjects) > 1 and series.clock is not None
    is_extreme = choice.take in ("min", "max") and not (choice.window or choice.last)
    if is_mixed and not is_extreme and not np.diff(series.time).all():
        raise UserError(
            f"{series.path} has rows for {', '.join(map(repr, series.subjects))} at one time. "
            f"Choose one, as with `row: {series.subjects[0]}`."
        )


def _between(
    series: Series, index: int, rows: np.ndarray, start: float, end: float
) -> tuple[np.ndarray, np.ndarray]:
    """Times and values from `start` to `end`, with both ends interpolated."""
    times = series.time[rows]
    steps = np.diff(times) if len(times) > 1 else np.zeros(1)
    # A solver's last row may fall just short of its end, and its first comes after one step.
    slack = max(min(steps[-10:].max(), 0.002 * np.ptp(times)), 1e-7 * abs(end))
    early = slack if start == end else max(slack, 1.001 * steps[:10].max())
    if start < times[0] - early or end > times[-1] + slack:
        wanted = f"{start:g}" if start == end else f"{start:g} to {end:g}"
        raise UserError(
            f"{series.path} has {series.labels[index]} from {_when(series, times[0])} to "
            f"{times[-1]:g}, which does not cover {wanted}."
        )
    start, end = np.clip([start, end], times[0], times[-1])
    first, last = times.searchsorted(start, "right") - 1, times.searchsorted(end, "left")
    near = slice(first, max(first, last) + 1)
    times, values = times[near], series.checked(index, rows[near])
    inside = (start < times) & (times < end)
    ends = np.interp([start, end], times, values)
    return np.r_[start, times[inside], end], np.r_[ends[0], values[inside], ends[1]]


def _over(
    series: Series, index: int, rows: np.ndarray, window: tuple[float, float], choice: Choice
) -> tuple[float, str]:
    times, values = _between(series, index, rows, *window)
    span = f"from {_when(series, times[0])} to {times[-1]:g}"
    # The last 200 iterations are 200 rows, not 201.
    start = window[0] + 1e-9 * (window[1] - window[0]) * (1 if choice.last else -1)
    inside = rows[(series.time[rows] >= start) & (series.time[rows] <= times[-1])]
    first, last = series.time[rows].searchsorted(times[[0, -1]])
    steps = np.diff(series.time[rows[max(0, first - 1) : last + 1]])
    is_even = len(inside) > 1 and np.ptp(steps) <= 1e-3 * steps.max() and not choice.weighted
    if choice.take == "integral":
        return float(np.trapezoid(values, times)), f"the integral {span}"
    if choice.take in _AVERAGES and not is_even:
        return _by_time(times, values, choice.take), f"the {choice.take} by time {span}"
    if choice.take in ("first", "last"):
        end = 0 if choice.take == "first" else -1
        return float(values[end]), f"at {_when(series, times[end])}"
    if not len(inside):
        raise UserError(f"{series.path} has no row {span}. Widen the window.")
    if choice.take in _AVERAGES:  # even steps of a count may be uneven ones of time
        return taken(replace(series, rows=series.rows[inside]), index, Choice(choice.take))
    return _reduced(series, index, inside, choice.take, by_time=False)


def _reduced(
    series: Series, index: int, rows: np.ndarray, take: str, by_time: bool
) -> tuple[float, str]:
    def place(row: int) -> str:
        return f"row {row + 1}" if series.clock is None else _when(series, series.time[row])

    among = f"of {len(rows)} row{'s' if len(rows) > 1 else ''}"
    if take in ("first", "last"):
        rows = rows[:1] if take == "first" else rows[-1:]
    values = series.checked(index, rows)
    if take not in (*_AVERAGES, "integral"):
        best = int(values.argmin() if take == "min" else values.argmax())
        return float(values[best]), f"the {take} {among}, at {place(rows[best])}"
    span = f"{among}, from {place(rows[0])} to {place(rows[-1]).rpartition(' ')[2]}"
    if take == "integral":
        return float(np.trapezoid(values, series.time[rows])), f"the integral {span}"
    if by_time:
        return _by_time(series.time[rows], values, take), f"the {take} by time {span}"
    mean = math.fsum(values / len(values))
    return mean if take == "mean" else float(values.std()), f"the {take} {span}"


def _by_time(times: np.ndarray, values: np.ndarray, take: str) -> float:
    span = np.ptp(times)
    mean = float(np.trapezoid(values, times) / span if span else values[-1])
    return mean if take == "mean" else math.sqrt(_by_time(times, (values - mean) ** 2, "mean"))


def _when(series: Series, time: float) -> str:
    return f"{series.labels[series.clock or 0]} = {time:.7g}"
