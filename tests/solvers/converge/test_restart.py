from pathlib import Path

import h5py
import numpy as np
import pytest

from edu.solvers.base import Position
from edu.solvers.converge.deck import Deck
from edu.solvers.logs import MARKS
from edu.text import read_text
from support.engine import edit, render, solver, write_thermo

LICENCE = "\x1b[31m(Rank 0) FATAL_ERROR: License error code -17. No answer\x1b[0m\n"
GRANTED = "Successfully checked out 1 superbase licenses\n"


def checkpoint(folder, number, crank):
    path = folder / f"restart{number:04d}.rst"
    with h5py.File(path, "w") as file:
        file.attrs["TIME_STEP"] = [float(crank)]
        file["cells/pressure"] = np.full(2000, crank)
    return path


def restart_settings(case):
    deck = Deck(read_text(case / "inputs.in"))
    keys = ("restart_flag", "restart_number", "map_flag")
    return [deck.value(f"simulation_control.{key}") for key in keys]


def contents(case):
    files = filter(Path.is_file, case.rglob("*"))
    return {path: path.read_bytes() for path in files if path.name != MARKS}


@pytest.fixture(params=["flat", "folders"])
def interrupted(request, tmp_path):
    """A case cut off at 25 CAD, and its two checkpoints."""
    run = render(tmp_path) / ("." if request.param == "flat" else "outputs_original")
    write_thermo(run / ("thermo.out" if request.param == "flat" else "stream0/thermo.out"), end=25)
    return tmp_path, checkpoint(run, 9, 0), checkpoint(run, 10, 20)


def test_a_fresh_case_is_left_as_it_is(tmp_path):
    before = contents(render(tmp_path))
    solver().prepare(tmp_path)
    assert contents(tmp_path) == before
    assert solver().progress(tmp_path) is None


def test_it_goes_on_from_the_newest_checkpoint_and_can_be_repeated(interrupted):
    case, _, newest = interrupted
    edit(case / "inputs.in", "OFF", "MAP")
    text = (case / "inputs.in").read_text().replace("\n", "\r\n")
    (case / "inputs.in").write_bytes(text.encode("utf-16"))
    for marker in ("STOP", "converge.done"):
        (case / marker).touch()
    solver().prepare(case)
    expected = text.replace("MAP", "OFF").replace(
        "restart_flag:          0", "restart_flag:          1"
    )
    assert (case / "inputs.in").read_bytes() == expected.encode("utf-16")
    assert (case / "restart.rst").read_bytes() == newest.read_bytes()
    assert not any((case / marker).exists() for marker in ("STOP", "converge.done"))
    once = contents(case)
    solver().prepare(case)
    assert contents(case) == once


@pytest.mark.parametrize("name", ["thermo11.out", "outputs_restart11/converge.log"])
def test_a_restart_number_is_never_used_twice(interrupted, name):
    case = interrupted[0]
    (case / name).parent.mkdir(exist_ok=True)
    (case / name).touch()
    solver().prepare(case)
    assert restart_settings(case) == ["1", "12", "OFF"]


@pytest.mark.parametrize("kept", [0, 5, 100, 3000, -1])
@pytest.mark.parametrize("padded", [False, True])
def test_a_checkpoint_cut_short_is_passed_over(interrupted, kept, padded):
    case, older, newest = interrupted
    whole = newest.read_bytes()
    newest.write_bytes(
        whole[: min(kept % len(whole), 500)].ljust(len(whole), b"\0") if padded else whole[:kept]
    )
    solver().prepare(case)
    assert (case / "restart.rst").read_bytes() == older.read_bytes()
    assert solver().progress(case) == 0


def test_a_checkpoint_beyond_the_last_row_is_passed_over(interrupted):
    case, _, newest = interrupted
    checkpoint(newest.parent, 11, 40)
    assert solver().progress(case) == 20


@pytest.mark.parametrize(("size", "chosen"), [(95, b"b"), (50, b"a"), (0, b"a")])
def test_checkpoints_of_unknown_format_are_judged_by_size(interrupted, size, chosen):
    case, older, newest = interrupted
    older.write_bytes(b"a" * 100)
    newest.write_bytes(b"b" * size)
    solver().prepare(case)
    assert (case / "restart.rst").read_bytes()[:1] == chosen


def test_the_checkpoint_at_the_very_start_is_no_progress(tmp_path):
    write_thermo(render(tmp_path) / "thermo.out", end=-130)
    checkpoint(tmp_path, 1, -140)
    assert solver().progress(tmp_path) is None


def test_with_no_whole_checkpoint_it_starts_as_the_user_meant(interrupted):
    case, older, newest = interrupted
    edit(case / "inputs.in", "OFF", "MAP")
    (case / "restart.rst").write_text("the user's own")
    first = (case / "inputs.in").read_bytes()
    solver().prepare(case)
    write_thermo(case / "thermo1.out", 20, 30)
    for path in (older, newest):
        path.write_bytes(b"")
    solver().prepare(case)
    assert (case / "inputs.in").read_bytes() == first
    assert (case / "restart.rst").read_text() == "the user's own"
    assert {path.parts[len(case.parts)] for path in case.rglob("thermo*.out")} == {"discarded"}


@pytest.mark.parametrize(
    ("message", "progress"), [("ERROR: cannot read restart.rst", 0), ("MPI error: no route", 20)]
)
def test_a_checkpoint_that_the_solver_refuses_is_not_tried_again(interrupted, message, progress):
    case = interrupted[0]
    (case / "log").write_text(message)
    for _ in range(2):
        solver().prepare(case)
        assert message in solver().judge(case, case / "log", 1).reason
        assert solver().progress(case) == progress


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
@pytest.mark.parametrize(
    ("last_row", "log", "exit_code", "state"),
    [
        (120, "", None, "finished"),
        (120, LICENCE, 1, "finished"),
        (119, "normal termination", 0, "finished"),
        (119, "", None, "crashed"),
        (119, "Found file STOP.\nnormal termination", 0, "stopped"),
        (60, "normal termination", 0, "stopped"),
        (60, "abnormal termination", 1, "crashed"),
        (60, GRANTED, 139, "crashed"),
        (60, LICENCE, 1, "licence"),
        (None, LICENCE, 0, "licence"),
        (None, "WARNING: Unable to obtain 1 super license. Aborting.", None, "licence"),
        (None, GRANTED, 0, "crashed"),
    ],
)
def test_the_last_crank_angle_decides(tmp_path, encoding, last_row, log, exit_code, state):
    (render(tmp_path) / "converge.done").touch()
    if last_row:
        write_thermo(tmp_path / "thermo.out", end=last_row)
    (tmp_path / "log").write_text(log, encoding=encoding)
    assert solver().judge(tmp_path, tmp_path / "log", exit_code).state == state


def test_a_damaged_row_or_a_wrong_region_does_not_make_a_run_unfinished(tmp_path):
    edit(write_thermo(render(tmp_path) / "thermo.out"), "5.5000000e+02", "?")
    for converge in (solver(), solver(region="7"), solver(region="nowhere")):
        assert converge.judge(tmp_path, tmp_path / "log", None).state == "finished"
        assert converge.read(tmp_path).status == "failed"


def test_from_version_4_a_checkpoints_time_is_on_its_stream(tmp_path):
    write_thermo(render(tmp_path, "4") / "outputs_original/stream0/thermo.out", end=30)
    for number, crank in enumerate([-140.0, 20.0, 60.0], 1):
        with h5py.File(tmp_path / f"outputs_original/restart{number:04d}.rst", "w") as file:
            file.create_group("STREAM_00").attrs["TIME_STEP"] = [crank]
    assert solver().progress(tmp_path) == 20
    assert solver().position(tmp_path) == Position(30, -140, 120, "CAD")


SETTLED = "All monitored variables have reached steady state.\nnormal termination"


@pytest.mark.parametrize(
    ("monitors", "log", "asked_to_stop", "state", "is_proven"),
    [
        (1, SETTLED, False, "finished", True),
        (1, SETTLED, True, "finished", True),
        (1, "normal termination", False, "finished", False),
        (1, "Steady state is not reached\nnormal termination", True, "stopped", False),
        (1, "Found file STOP. Finishing job...\nnormal termination", False, "stopped", False),
        (1, "Reached the maximum wall clock time\nnormal termination", False, "stopped", False),
        (1, "", False, "stopped", False),
        (1, "(Rank 3) FATAL_ERROR: negative density", False, "crashed", False),
        (0, SETTLED, False, "stopped", False),
    ],
)
def test_a_steady_run_may_end_early(tmp_path, monitors, log, asked_to_stop, state, is_proven):
    with (render(tmp_path) / "inputs.in").open("a") as inputs:
        inputs.write(f"solver_control:\n   monitor_steady_state: {monitors}\n")
    solver().prepare(tmp_path)
    write_thermo(tmp_path / "thermo.out", end=60)
    (tmp_path / "run.log").write_text(log)
    if asked_to_stop:
        solver().request_stop(tmp_path)
    verdict = solver().judge(tmp_path, tmp_path / "attempts/001.log", 0)
    assert (verdict.state, verdict.is_proven) == (state, is_proven)
    assert (solver().read(tmp_path).status == "ok") == (state == "finished")


def test_a_licence_refusal_counts_only_for_the_attempt_that_met_it(tmp_path):
    render(tmp_path)
    for words, state in [(LICENCE, "licence"), ("Segmentation fault\n", "crashed")]:
        solver().prepare(tmp_path)
        with (tmp_path / "run.log").open("a") as log:
            log.write(words)
        assert solver().judge(tmp_path, tmp_path / "attempts/001.log", 1).state == state


def test_a_stopped_runs_marker_does_not_vouch_for_a_restart_that_never_began(interrupted):
    case, _, newest = interrupted
    with (case / "inputs.in").open("a") as inputs:
        inputs.write("solver_control:\n   steady_solver: 1\n")
    (newest.parent / "converge.done").touch()
    solver().prepare(case)
    assert solver().judge(case, case / "attempts/002.log", 0).state == "stopped"
