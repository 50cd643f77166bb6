"""The real program, stopped and killed, against a run that was left alone."""

import json
import os
import random
import subprocess
import sys
import time
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import pytest

from edu.solvers.converge.folder import pieces
from edu.solvers.converge.joining import read_series
from edu.standin.program import run
from support.engine import edit, render, solver

pytestmark = pytest.mark.slow

PROGRAM = Path(sys.executable).with_name("edu-standin")


def events(case):
    return [json.loads(line) for line in (case / "standin.jsonl").read_text().splitlines()]


@pytest.fixture(scope="module")
def undisturbed(tmp_path_factory):
    case = render(tmp_path_factory.mktemp("whole"))
    run(case)
    return case


def assert_same_as(undisturbed, case):
    joined, whole = (read_series(pieces(each, "thermo.out")) for each in (case, undisturbed))
    np.testing.assert_array_equal(joined.rows, whole.rows)
    assert solver().read(case) == solver().read(undisturbed)


@contextmanager
def running_until(case, crank, seconds):
    env = os.environ | {"EDU_STANDIN_SECONDS": str(seconds)}
    with subprocess.Popen([PROGRAM], cwd=case, env=env, stdout=subprocess.PIPE, text=True) as child:
        for line in child.stdout:
            if "crank" in line and float(line.split()[-1]) >= crank:
                break
        yield child


@pytest.mark.parametrize("version", ["3.0", "4"])
def test_a_run_killed_again_and_again_gives_the_same_rows(tmp_path, undisturbed, version):
    case, converge, dice = render(tmp_path, version), solver(), random.Random(version)
    edit(case / "inputs.in", "twrite_restart:        20", "twrite_restart: 5")
    for crank in (-135, -60, -10, -5, 0, 10):
        converge.prepare(case)
        with running_until(case, crank, seconds=1) as child:
            time.sleep(dice.uniform(0, 0.03))
            child.kill()
        if converge.judge(case, case / "no.log", None).state == "finished":
            break
    else:
        converge.prepare(case)
        run(case)
    assert_same_as(undisturbed, case)
    assert len({entry["crank"] for entry in events(case) if entry["event"] == "start"}) > 2


def test_stop_makes_a_checkpoint_and_loses_nothing(tmp_path, undisturbed):
    case, converge = render(tmp_path / "case"), solver()
    with running_until(case, -135, seconds=20) as child:
        assert converge.request_stop(case)
        (log := tmp_path / "log").write_text(child.stdout.read())
    assert converge.judge(case, log, child.returncode).state == "stopped"
    stopped_at = converge.progress(case)
    converge.prepare(case)
    run(case)
    assert [(entry["event"], entry["crank"]) for entry in events(case)] == [
        ("start", -140),
        ("stop", stopped_at),
        ("start", stopped_at),
        ("finish", 120),
    ]
    assert_same_as(undisturbed, case)


@pytest.mark.parametrize("version", ["3.0", "3.1"])
def test_a_restart_from_every_possible_angle_is_exact(tmp_path, undisturbed, version):
    case, converge = render(tmp_path, version), solver()

    def stop_after_one_stretch(line):
        if "crank" in line and -30 < float(line.split()[-1]) < 40:
            converge.request_stop(case)

    for _ in range(14):
        converge.prepare(case)
        run(case, say=stop_after_one_stretch)
    assert len(pieces(case, "thermo.out")) == 14
    assert_same_as(undisturbed, case)


def test_the_script_runs_setup_and_the_default_command(tmp_path, undisturbed):
    script = solver(setup=f"export PATH={PROGRAM.parent}:$PATH").script()
    done = subprocess.run(["bash", "-c", script], cwd=render(tmp_path), capture_output=True)
    assert b"not CFD" in done.stdout
    assert (tmp_path / "thermo.out").read_bytes() == (undisturbed / "thermo.out").read_bytes()


def test_outside_a_case_it_says_so_without_a_traceback(tmp_path):
    done = subprocess.run([PROGRAM], cwd=tmp_path, capture_output=True, text=True)
    assert done.returncode == 2
    assert done.stderr.startswith("edu-standin: inputs.in is missing")
