"""When a run, and a campaign, will end. All pure."""

import heapq
import math
from bisect import bisect_left
from collections.abc import Sequence
from statistics import fmean, median

from edu.execution.pace import Course

TELLING_PART = 0.15
"""Once a run has used this part of a finished run's time, its own speed is believed in full."""
STEPS, NEAREST, LEEWAY = 8, 3, 6.0
"""Chosen on the OpenFOAM engine, with seed 1 of benchmarks/finish_forecast.py."""


def time_at(course: Course, share: float) -> float:
    """When the run reached this share, between the two samples around it."""
    after = bisect_left(course, share, key=lambda sample: sample[1])
    if after in (0, len(course)):
        return course[min(after, len(course) - 1)][0]
    (early, less), (late, more) = course[after - 1], course[after]
    return early + (late - early) * (share - less) / (more - less)


def joined(pieces: Sequence[tuple[float, Course]]) -> Course:
    """One course from attempts, each with the share at its start. Repeated work counts once."""
    whole: Course = [(0.0, 0.0)]
    for start, piece in pieces:
        offset = time_at(whole, start)
        whole = [sample for sample in whole if sample[1] < start] + [(offset, start)]
        for seconds, share in piece:
            if share >= whole[-1][1]:
                whole.append((offset + seconds, share))
    return whole


def seconds_left(own: Course, finished: Sequence[Course]) -> float | None:
    """For the attempt whose course so far is `own`, from its start to now.

    Not every part of a run is equally slow: combustion takes longer than compression. So what a
    finished run needed for the rest is scaled by how this one compares with it so far. That is
    exact if their courses have one shape. But the slow part moves with the settings, such as the
    start of injection, so the more the shapes differ, the more the usual total time counts.
    """
    (_, start), (elapsed, share) = own[0], own[-1]
    if not finished:
        return elapsed * (1 - share) / (share - start) if share > start else None
    usual = median(course[-1][0] - time_at(course, start) for course in finished) - elapsed
    shape, guesses = _shape(own, start, share), []
    for course in finished:
        whole, reached = course[-1][0], time_at(course, share)
        theirs = reached - time_at(course, start)
        weight = min(1.0, theirs / (TELLING_PART * whole)) if theirs > 0 else 0.0
        scaled = (whole - reached) * (elapsed / theirs if weight else 1.0) ** weight
        pairs = zip(shape, _shape(course, start, share), strict=True)
        mismatch = weight * fmean(abs(one - other) for one, other in pairs)
        leeway = math.exp(LEEWAY * mismatch)
        guesses.append((mismatch, min(max(usual, scaled / leeway), scaled * leeway)))
    nearest = sorted(guesses)[:NEAREST][-1][0]
    return median(guess for mismatch, guess in guesses if mismatch <= nearest + 1e-9)


def _shape(course: Course, start: float, share: float) -> list[float]:
    """The part of its time between these two shares that it had used at even steps between."""
    times = [time_at(course, start + (share - start) * step / STEPS) for step in range(STEPS + 1)]
    return [(time - times[0]) / (times[-1] - times[0] or 1.0) for time in times[1:]]


def seconds_for(rounds: Sequence[Sequence[float]], at_once: int) -> float:
    """How long these runs take, `at_once` at a time, if each round waits for the one before."""
    total = 0.0
    for durations in rounds:
        slots = [0.0] * max(1, min(at_once, len(durations)))
        for duration in durations:
            heapq.heapreplace(slots, slots[0] + duration)
        total += max(slots)
    return total
