"""Which patterns of failures are the site's fault."""

import random
from dataclasses import replace

import pytest

from edu.execution.patterns import Life, Visit, bad_nodes, opening_failures, unexpected_streak

STATES = {".": "ok", "x": "failed", "m": "misfire", "c": "crashing", "r": "under way"}


def lives(story, nodes=None):
    """A letter for each case in order of starting, and a digit for its node."""
    rng = random.Random(0)
    return [
        Life(
            n + 1,
            {"a": rng.random(), "bowl": rng.choice(["open", "deep"])},
            n,
            STATES[letter],
            (Visit(n, frozenset(nodes[n] if nodes else ()), letter in ".m"),) * (letter != "r"),
        )
        for n, letter in enumerate(story)
    ]


@pytest.mark.parametrize(
    ("story", "nodes", "stops"),
    [
        ("....xxxxxxx", None, 0),
        ("....xxxxxxxx", None, 8),
        ("mmmmmmmm", None, 8),
        ("....xxmmxxcc", None, 8),
        ("..xxxxxxxx.", None, 0),
        ("..xxxxrxxxxrxxxx", None, 0),  # quick crashes among runs that are well
        ("..rrxxxxxxxxr", None, 8),
        (".xx.xxx.xx.xxxxxxxx", None, 0),  # most of this space fails
        ("...cccccccc", "12311111111", 0),  # one node has broken
        ("...cccccccc", "12312312312", 8),
        ("rcccccccc", "312121212", 0),  # two may always have been broken
    ],
)
def test_a_streak(story, nodes, stops):
    assert len(unexpected_streak(lives(story, nodes), 5)) == stops


def test_a_missing_program_is_believed_sooner_and_an_accepted_streak_is_over():
    missing = [replace(life, lacks_a_program=True) for life in lives("..xxxxx")]
    assert len(unexpected_streak(missing, 5)) == 5
    assert not unexpected_streak(missing, 6)
    assert not unexpected_streak([replace(life, is_accepted=True) for life in missing], 5)


def test_the_opening():
    assert len(opening_failures(lives("xxxr"), 3)) == 3
    for story in ("xx", "xrxx", "xxx.", "xxxm"):
        assert not opening_failures(lives(story), 3)


@pytest.mark.slow
def test_a_space_that_fails_in_a_quarter_runs_on_and_a_broken_site_is_soon_stopped():
    rng, false_alarms, delays = random.Random(0), 0, []
    for _ in range(200):
        points = [{"a": rng.random(), "b": rng.random()} for _ in range(130)]
        story = [
            Life(n, p, n, "failed" if p["a"] < 0.25 or n >= 70 else "ok")
            for n, p in enumerate(points)
        ]
        stop = next(n for n in range(131) if unexpected_streak(story[:n], 5))
        false_alarms += stop <= 70
        delays.append(stop - 70)
    assert false_alarms <= 1
    assert max(delays) <= 20


def moved(case, crashed_on, worked_on, at=0):
    visits = Visit(at + 1, frozenset(crashed_on), False), Visit(at + 2, frozenset(worked_on), True)
    return Life(case, {}, at, "ok", visits)


def test_bad_nodes():
    twice = [moved(1, "a", "b"), moved(2, "a", "c")]
    assert bad_nodes(twice) == {"a": [1, 2]}
    assert not bad_nodes(twice[:1])
    assert not bad_nodes(twice, since=5)
    assert not bad_nodes([*twice, moved(3, "c", "a", at=10)])
    assert bad_nodes([moved(1, "ab", "de"), moved(2, "ac", "de")]) == {"a": [1, 2]}
    hopeless = [replace(life, visits=life.visits[:1]) for life in twice]
    assert not bad_nodes(hopeless)
