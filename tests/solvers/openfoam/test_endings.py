"""How a case's logs are judged, in the forms that both lines of OpenFOAM print."""

import os

import pytest

from edu.solvers.base import Study
from edu.solvers.openfoam import OpenFoamSettings, OpenFoamSolver

CONTROL = "application simpleFoam; startFrom startTime; startTime 0; endTime 10; deltaT 1;\n"
END = "End\n\nFinalising parallel run\n"
FATAL = "\n--> FOAM FATAL ERROR: \nNo field alpha\n\nFOAM exiting\n"


def steps(*times, line="Time = {}"):
    solving = "GAMG:  Solving for p, Initial residual = 0.1\nExecutionTime = 1 s  ClockTime = 1 s"
    return "".join(f"{line.format(time)}\n\n{solving}\n\n" for time in times)


def program(name, text=END):
    return f"Exec   : {name}\nTime   : 03:28:24\nCreate mesh for time = 0\n\n{text}"


def case(folder, logs, control="", **settings):
    (folder / "system").mkdir()
    (folder / "attempts").mkdir()
    (folder / "system/controlDict").write_text(CONTROL + control)
    for age, (name, text) in enumerate({"attempts/001.log": "", **logs}.items()):
        (folder / name).write_text(text)
        os.utime(folder / name, (1e9 + age, 1e9 + age))
    chosen = OpenFoamSettings(kind="openfoam", template=str(folder), **settings)
    return OpenFoamSolver(chosen, Study({}, ()))


WHOLE, HALF = program("simpleFoam", steps(9, 10) + END), program("simpleFoam", steps(4, 5))
CONTROLLED = "    {}: c condition satisfied\n    Stopping calculation\n" + END
ENDINGS = {
    "at the end": ({"log.simpleFoam": WHOLE}, "finished"),
    "within half a step": ({"log": program("pimpleFoam", steps(8.6, 9.6) + END)}, "finished"),
    "without End": ({"log.simpleFoam": program("simpleFoam", steps(9, 10))}, "crashed"),
    "converged": ({"log": HALF + "SIMPLE solution converged in 5 iterations\n" + END}, "finished"),
    "steady on average": ({"log": HALF + CONTROLLED.format("average")}, "finished"),
    "foamRun": (
        {"log.foamRun": program("foamRun", steps(9, 10, line="Time = {}s") + END)},
        "finished",
    ),
    "the tail of a long log": ({"solver.out": steps(9, 10) + END}, "finished"),
    "one log for all": (
        {"attempts/001.log": program("blockMesh") + WHOLE + program("reconstructPar")},
        "finished",
    ),
    "another program's End": (
        {"attempts/001.log": HALF + program("reconstructPar", "Time = 10\n" + END)},
        "crashed",
    ),
    "the solver as a post-processor": (
        {"log.a": HALF, "log.b": program("simpleFoam -postProcess", "Time = 10\n" + END)},
        "crashed",
    ),
    "only the first guess": ({"log.potentialFoam": program("potentialFoam")}, "crashed"),
    "only a mesh converter": (
        {"log.gmshToFoam": program("gmshToFoam", "Time = 10\n" + END)},
        "crashed",
    ),
    "fields never set": ({"log.setFields": program("setFields", FATAL), "log": WHOLE}, "crashed"),
    "diverged to the end": ({"log": WHOLE.replace("= 0.1", "= nan")}, "crashed"),
    "no log": ({}, "crashed"),
}


@pytest.mark.parametrize("exit_code", [0, 1, None])
@pytest.mark.parametrize("name", ENDINGS)
def test_the_logs_decide_whatever_the_script_returns(tmp_path, name, exit_code):
    logs, state = ENDINGS[name]
    solver = case(tmp_path, logs, 'application "";')
    verdict = solver.judge(tmp_path, tmp_path / "attempts/001.log", exit_code)
    assert (verdict.state, verdict.is_proven) == (state, state == "finished"), verdict.reason


@pytest.mark.parametrize(
    ("log", "may_end_early", "complaint"),
    [
        (program("pimpleFoam", steps(8, 9) + END), False, "ended by itself at 9"),
        (program("pimpleFoam", steps(8, 9) + END), True, ""),
        (HALF + "PIMPLE: converged in 2 iterations\n" + END, False, "ended by itself at 5"),
        (HALF + CONTROLLED.format("minTimeStep"), True, "by its guard"),
    ],
    ids=["a step short", "on purpose", "only a step converged", "time step collapsed"],
)
def test_a_run_that_ends_itself_is_not_driven_on(tmp_path, log, may_end_early, complaint):
    solver = case(tmp_path, {"log": log}, may_end_early=may_end_early)
    assert solver.judge(tmp_path, tmp_path / "attempts/001.log", 0).state == "finished"
    reading = solver.read(tmp_path)
    assert reading.status == ("failed" if complaint else "ok") and complaint in reading.reason


def test_a_script_that_is_cut_off_after_the_solver_repeats_only_the_rest(tmp_path):
    solver = case(tmp_path, {"log.simpleFoam": WHOLE, "log.post": program("postProcess", "")})
    (tmp_path / "10").mkdir()
    (tmp_path / "10/U").write_text("1")
    assert solver.judge(tmp_path, tmp_path / "attempts/001.log", None).state == "crashed"
    solver.prepare(tmp_path)
    assert [path.name for path in tmp_path.glob("discarded/*/*")] == ["log.post"]


def test_a_solver_that_began_from_a_failed_step_cannot_resume(tmp_path):
    solver = case(tmp_path, {"log.mesh": program("blockMesh"), "log.set": FATAL, "log.run": WHOLE})
    (tmp_path / "10").mkdir()
    (tmp_path / "10/U").write_text("1")
    assert (solver.progress(tmp_path), solver.can_resume(tmp_path)) == (10, False)


def test_a_checkpoint_that_the_solver_cannot_read_is_given_up(tmp_path):
    refusal = program("simpleFoam", "--> FOAM FATAL IO ERROR:\nwrong size\nfile: /case/8/U\n")
    solver = case(tmp_path, {"log.simpleFoam": refusal})
    for time in ("4", "8"):
        (tmp_path / time).mkdir()
        (tmp_path / time / "U").write_text("1")
    solver.prepare(tmp_path)
    assert solver.progress(tmp_path) == 4


def test_a_stop_request_does_not_outlast_its_attempt(tmp_path):
    solver, control = case(tmp_path, {}), tmp_path / "system/controlDict"
    solver.prepare(tmp_path)
    ready = control.read_text()
    solver.request_stop(tmp_path)
    solver.prepare(tmp_path)
    assert control.read_text() == ready
    control.write_text(CONTROL + "stopAt writeNow;")  # as foamDictionary would leave it
    solver.prepare(tmp_path)
    assert control.read_text().endswith("stopAt endTime;\n")


def test_a_run_out_of_iterations_can_be_refused(tmp_path):
    reading = case(tmp_path, {"log": WHOLE}, must_converge=True).read(tmp_path)
    assert (reading.status, "without convergence" in reading.reason) == ("failed", True)


@pytest.mark.parametrize(
    ("logs", "control", "complaint"),
    [
        ({"log.simpleFoam": WHOLE}, "", "earlier run"),
        ({}, "stopAt writeNow;", "stopAt endTime"),
        ({}, "endTime 0;", "ends at 0"),
    ],
)
def test_check_finds_what_would_waste_a_run(tmp_path, logs, control, complaint):
    (fault,) = case(tmp_path, logs, control).check(tmp_path)
    assert complaint in fault


def test_check_warns_of_an_output_that_nothing_gives(tmp_path):
    settings = OpenFoamSettings(kind="openfoam", template=str(tmp_path))
    (warning,) = OpenFoamSolver(settings, Study({}, ("ca50",))).advice()
    assert "CA50" in warning


def test_what_came_before_the_first_attempt_is_neither_moved_nor_taken_for_the_run(tmp_path):
    given = {"attempts/before-001.log": "", "log.firstStage": WHOLE, "log.script": "no End"}
    solver, log = case(tmp_path, given), tmp_path / "attempts/001.log"
    log.unlink()
    solver.prepare(tmp_path)
    log.write_text("pimpleFoam: command not found")
    (tmp_path / "inlet.out").write_text("1 2")
    assert solver.judge(tmp_path, log, 127).state == "crashed"
    solver.prepare(tmp_path)
    assert not (tmp_path / "discarded").exists()


def test_a_half_written_time_is_set_aside_though_the_log_is_lost(tmp_path):
    solver = case(tmp_path, {})
    for path in (tmp_path / "4/U", tmp_path / "4/p", tmp_path / "8/U"):
        path.parent.mkdir(exist_ok=True)
        path.write_text("1")
    solver.prepare(tmp_path)
    assert [path.name for path in tmp_path.glob("discarded/*/*")] == ["8"]
    assert "startFrom latestTime;" in (tmp_path / "system/controlDict").read_text()


def test_the_time_folder_that_a_case_came_with_is_never_set_aside(tmp_path):
    solver, log = case(tmp_path, {}, "startFrom latestTime;"), tmp_path / "attempts/001.log"
    (tmp_path / "3").mkdir()
    (tmp_path / "3/U").write_text("FoamFile { } // written by hand, without the closing line")
    log.unlink()
    solver.prepare(tmp_path)
    log.write_text(HALF)
    solver.prepare(tmp_path)
    assert (tmp_path / "3/U").exists()
