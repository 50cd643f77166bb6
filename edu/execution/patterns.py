"""Patterns among the cases that point to a fault of the site or the set-up. All pure."""

import math
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

from edu.campaign.store.records import Name, Point, parsed

LEAST_FAILURE_RATE = 0.25
"""A space may really fail in this much of its volume, though no run has shown it yet."""
BESIDE_A_FAILURE = 0.7
NOT_FOUND = 0.05
"""The chance that a program is missing for some settings alone."""
TOO_UNLIKELY = 2e-5
CRASHES_OF_A_BAD_NODE = 2


@dataclass(frozen=True)
class Visit:
    """An attempt, as it reflects on its nodes."""

    time: float
    nodes: frozenset[str]
    has_worked: bool


@dataclass(frozen=True)
class Life:
    """A case that has begun, as the brakes see it."""

    case: Name
    point: Point
    began: float
    state: Literal["ok", "failed", "misfire", "crashing", "under way"]
    visits: tuple[Visit, ...] = ()
    lacks_a_program: bool = False
    is_accepted: bool = False
    """The user has said that its failure is real."""


def bad_nodes(lives: Sequence[Life], since: float = 0) -> dict[str, list[Name]]:
    """The nodes on which, since anything last worked there, cases crashed that work elsewhere."""
    worked_at: dict[str, float] = defaultdict(lambda: since)
    for visit in (visit for life in lives for visit in life.visits if visit.has_worked):
        for node in visit.nodes:
            worked_at[node] = max(worked_at[node], visit.time)
    blamed = defaultdict(set)
    for life in lives:
        elsewhere = [visit.nodes for visit in life.visits if visit.has_worked]
        for crash in (visit for visit in life.visits if elsewhere and not visit.has_worked):
            for node in crash.nodes.difference(*elsewhere):
                if crash.time > worked_at[node]:
                    blamed[node].add(life.case)
    return {
        n: sorted(cases, key=parsed)
        for n, cases in blamed.items()
        if len(cases) >= CRASHES_OF_A_BAD_NODE
    }


def opening_failures(lives: Sequence[Life], enough: int) -> list[Life]:
    """The first cases to start, if they all failed and none has worked.

    First to start, not to end: crashes are quick, and would outrun the healthy cases.
    """
    first = sorted(lives, key=lambda life: life.began)[:enough]
    is_hopeless = len(first) == enough and all(life.state == "failed" for life in first)
    is_excused = any(life.state in ("ok", "misfire") or life.is_accepted for life in lives)
    return first if is_hopeless and not is_excused else []


def unexpected_streak(lives: Sequence[Life], at_least: int) -> list[Life]:
    """Cases begun one after another, and after the last that worked, that all went wrong.

    They count if the runs before them make that too unlikely to be chance.
    """
    lives = sorted(lives, key=lambda life: life.began)
    known = max((n for n, x in enumerate(lives, 1) if x.state == "ok" or x.is_accepted), default=0)
    history = [life for life in lives[:known] if life.state in ("ok", "failed", "misfire")]
    proven = {node for x in lives for v in x.visits if v.has_worked for node in v.nodes}
    streaks: list[list[Life]] = [[]]
    for life in lives[known:]:
        if life.state == "under way":
            streaks.append([])
        elif life.state != "crashing" or _is_not_the_nodes_fault(life, proven):
            streaks[-1].append(life)
    for streak in streaks:
        places = {visit.nodes for life in streak for visit in life.visits}
        if len(places) == 1 and any(places):  # one broken node explains a first crash
            streak = [life for life in streak if life.state != "crashing"]
        if len(streak) >= at_least and _chance_of(streak, history) < TOO_UNLIKELY:
            return [life for life in lives[known:] if life.state != "under way"]
    return []


def _is_not_the_nodes_fault(life: Life, proven: set[str]) -> bool:
    places = {visit.nodes for visit in life.visits}
    return len(places) > 1 or all(nodes <= proven for nodes in places)


def _chance_of(streak: Sequence[Life], history: Sequence[Life]) -> float:
    failures = sum(life.state != "ok" for life in history)
    rate = max(LEAST_FAILURE_RATE, (failures + 1) / (len(history) + 4))
    points = [life.point for life in (*history, *streak)]
    spans = {name: _span([point.get(name) for point in points]) for name in streak[0].point}

    def chance(life: Life) -> float:
        if life.lacks_a_program:
            return NOT_FOUND
        nearest = min(history, key=lambda x: _distance(life.point, x.point, spans), default=None)
        return max(rate, BESIDE_A_FAILURE) if nearest and nearest.state != "ok" else rate

    return math.prod(map(chance, streak))


def _span(values: list[object]) -> float:
    numbers = [value for value in values if isinstance(value, int | float)]
    return (max(numbers) - min(numbers) if numbers else 0) or 1


def _distance(first: Point, second: Point, spans: dict[str, float]) -> float:
    def gap(name: str) -> float:
        try:
            return (first[name] - second[name]) / spans[name]
        except (KeyError, TypeError):  # words are the same or not
            return first.get(name) != second.get(name)

    return math.hypot(*map(gap, spans))
