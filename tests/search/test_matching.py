"""Matching a measured curve in Python."""

import numpy as np
import pandas as pd
import pytest

from edu import Optimizer
from edu.errors import UserError

TIME = np.linspace(0, 1, 400)
BOUNDS = dict.fromkeys(("size", "rate", "boost", "idle"), (0, 1))


def decay(point, time=TIME):
    """Only the sum of rate and boost shows, and idle not at all."""
    return (1 + point["size"]) * np.exp(-(1 + 2 * (point["rate"] + point["boost"])) * time)


MEASURED = decay({"size": 0.4, "rate": 0.3, "boost": 0.6}) + 0.01 * np.sin(200 * TIME)


def matcher(measured=MEASURED, **keys):
    keys |= {"derived": {"misfit": "rms(trace - measured)"}, "data": {"measured": measured}}
    return Optimizer(BOUNDS, 0.002, method="basket", output="misfit", **keys)


@pytest.mark.slow
def test_the_least_misfit_is_found_and_what_the_data_cannot_tell_is_named():
    optimizer = matcher()
    for size in (10, 4, 4, 4, 4):
        points = optimizer.ask(size)
        optimizer.tell(points, outputs=[{"trace": list(decay(point))} for point in points])
    assert optimizer.basket().objective.min() < 1.1 * 0.01 / 2**0.5
    found = optimizer.identifiability()
    assert (found.verdicts["size"], found.verdicts["idle"]) == ("pinned down", "free")
    assert [(a, b, r < -0.95) for a, b, r in found.trades] == [("rate", "boost", True)]
    with pytest.raises(UserError, match="is a curve"):
        optimizer.predict(points, output="trace")


@pytest.mark.slow
def test_runs_may_have_their_own_abscissae_or_fail_or_be_coarse():
    optimizer = matcher(pd.Series(MEASURED, TIME))
    for fidelity, size, offset in (("coarse", 14, 0.02), ("fine", 6, 0.0)):
        points = optimizer.ask(size, fidelity=fidelity)
        times = [np.linspace(-0.01 * n, 1.1, 90 + n) for n in range(size)]
        curves = [{"x": t, "y": decay(p, t) + offset} for p, t in zip(points, times, strict=True)]
        outputs = [{"trace": curve} for curve in [None, *curves[1:]]]
        optimizer.tell(points, outputs=outputs, fidelity=fidelity)
    assert len(optimizer.leave_one_out()) == 5
    point = dict.fromkeys(BOUNDS, 0.7)
    truth = np.sqrt(np.mean((decay(point) - MEASURED) ** 2))
    assert optimizer.predict([point])["mean"][0] == pytest.approx(truth, rel=0.2)


@pytest.mark.slow
def test_curves_at_two_operating_points_meet_their_own_measurements():
    derived = {"misfit": "rms(slow.trace - first) + rms(fast.trace - second)"}
    hidden, places = {"size": 0.4, "rate": 0.3, "boost": 0.6}, {"slow": {}, "fast": {}}
    data = {"first": decay(hidden), "second": decay(hidden, 2 * TIME[:50])}
    keys = {"derived": derived, "data": data, "operating_points": places, "method": "basket"}
    optimizer = Optimizer(BOUNDS, 0.002, output="misfit", **keys)
    for size in (10, 4):
        points = optimizer.ask(size)
        outputs = [{"slow.trace": decay(p), "fast.trace": decay(p, 2 * TIME[:50])} for p in points]
        optimizer.tell(points, outputs=[outputs[0] | {"fast.trace": None}, *outputs[1:]])
    assert optimizer.basket().objective.min() < 0.02


@pytest.mark.parametrize(
    ("trace", "said"),
    [
        (MEASURED[:-1], "399 values meets one of 400"),
        ({"x": TIME / 2, "y": MEASURED}, "does not cover"),
        ([[1, 2], [3, 4]], "one sequence"),
    ],
)
def test_a_curve_that_does_not_fit_the_data_is_refused(trace, said):
    with pytest.raises(UserError, match=said):
        matcher({"x": TIME, "y": MEASURED}).tell(
            [dict.fromkeys(BOUNDS, 0)], outputs=[{"trace": trace}]
        )
