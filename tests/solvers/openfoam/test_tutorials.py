"""A short form of support/tutorials.py, and the arithmetic that keeps the times of writing."""

import json
import os
import subprocess
import sys

import numpy as np
import pytest

from edu.solvers.openfoam.control import realigned
from support import tutorials

pytestmark = pytest.mark.slow


@pytest.mark.parametrize("name", ["icoFoam/cavity", "shockTube"])
def test_a_disturbed_tutorial_equals_an_undisturbed_one(name):
    if not tutorials.DEBIANS.exists():
        (pytest.fail if os.environ.get("EDU_REQUIRE_ALL") else pytest.skip)("no openfoam-examples")
    command = [sys.executable, "-m", "support.tutorials", "--cases", "2", name]
    printed = subprocess.check_output(command, cwd=os.path.dirname(tutorials.__file__) + "/..")
    lines = [line for line in printed.splitlines() if b'{"faults"' in line]
    cases = [json.loads(line.partition(b" ")[2]) for line in lines]
    assert [case["status"] for case in cases] == ["ok", "ok"], cases
    assert all(map(tutorials.is_equal, cases)), cases
    assert any(case["faults"] for case in cases)


def test_a_restart_between_two_writes_comes_to_the_next():
    key, rng = ("", "writeInterval"), np.random.default_rng(0)
    for origin, each, share in rng.uniform([-40, 0.1, 0.05], [10, 5, 0.95], (200, 3)):
        now, end = origin + (3 + share) * each, origin + 9 * each
        changed, is_leg = realigned({key: each}, origin, now, end, each / 100)
        assert is_leg and now + changed[key] == pytest.approx(origin + 4 * each)
        assert realigned({key: each}, origin, origin + 4 * each, end, each / 100) == ({}, False)
