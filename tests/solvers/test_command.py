import json
import shlex
import subprocess
import sys
import time

import numpy as np
import pytest

from edu.errors import UserError
from edu.problems import get_problem
from edu.solvers import solver_class
from edu.solvers.base import Study

STUDY = Study({"x": (0, 1)}, ("y",))
WRITE = """echo '{"y": 1.5}' > outputs.json"""


def solver(kind="command", study=STUDY, **settings):
    made = solver_class(kind)
    return made(made.Settings(kind=kind, **settings), study)


def attempt(folder, *, cut_off=False, **settings):
    """The verdict, and the reading if there is one."""
    made = solver(**settings)
    (folder / "attempts").mkdir(exist_ok=True)
    (folder / "attempts/job.log").touch()  # the scheduler's, which no output comes from
    log = folder / "attempts" / f"{len(list(folder.glob('attempts/*'))):03d}.log"
    made.prepare(folder)
    with log.open("w") as output:
        done = subprocess.run(
            ["bash", "-c", made.script()], cwd=folder, stdout=output, stderr=output
        )
    verdict = made.judge(folder, log, None if cut_off else done.returncode)
    return verdict, made.read(folder) if verdict.state == "finished" else None


@pytest.mark.parametrize(
    ("command", "cut_off", "state", "reason"),
    [
        (WRITE, False, "finished", ""),
        (f"{WRITE}; exit 0 # it's done", False, "finished", ""),
        (f"{WRITE}; echo diverged; exit 3", False, "crashed", "status 3: diverged"),
        (f"set -e; false; {WRITE}", False, "crashed", "status 1"),
        ("true", False, "crashed", "there is no outputs.json"),
        (WRITE.replace("y", "Y"), False, "finished", ""),
        ("echo All licenses in use; echo License granted; exit 1", False, "crashed", "status 1"),
        (f"{WRITE}; exit 143", True, "finished", ""),
        (WRITE.replace("5}", "") + "; exit 143", True, "crashed", "cut off"),
        ("echo 'License error code -17.'; exit 1", False, "licence", "-17"),
        ("echo 'Checked out 1 license'; exit 1", False, "crashed", "status 1"),
        (f"echo 'All licenses in use'; {WRITE}", False, "finished", ""),
    ],
)
def test_how_an_attempt_ends(tmp_path, command, cut_off, state, reason):
    verdict, _ = attempt(tmp_path, command=command, cut_off=cut_off)
    assert verdict.state == state
    assert reason in verdict.reason


TABLE = {"y": {"file": "table", "column": "y"}}
ROWS = "printf 'y\\n4\\n' > table"
PROOF = {"file": "log.solver", "pattern": "^End$"}


@pytest.mark.parametrize(
    ("line", "is_fatal"),
    [
        ("(Rank 0) FATAL_ERROR: negative density", True),
        ("./Allrun: line 4:  812 Segmentation fault      (core dumped) solver", True),
        ("Floating point exception (core dumped)", True),
        ("srun: error: n2: tasks 4-7: Bus error", True),
        ("MPI_ABORT was invoked on rank 3 in communicator MPI_COMM_WORLD", True),
        ("forrtl: severe (174): SIGSEGV, segmentation fault occurred", True),
        ("Traceback (most recent call last):\n  File x\nKeyError: 3", True),
        ("Traceback (most recent call last):\n  File x\nKeyError: 3\nUsing a default", False),
        ("Exception ignored in: f\nTraceback (most recent call last):\nKeyError: 3", False),
        ("trapFpe: Floating point exception trapping enabled (FOAM_SIGFPE).", False),
        ("Floating point exception trapping enabled", False),
        ("Note: The following floating-point exceptions are signalling: IEEE_DENORMAL", False),
        ("time step continuity errors : sum local = 1e-9", False),
        ("--> FOAM FATAL IO ERROR: (openfoam-2312)\nkeyword nu is undefined", True),
        ("+ grep -q 'FOAM FATAL ERROR' log.solver", False),
        ("No FATAL_ERROR: or Segmentation fault was found", False),
        ("0 fatal errors, 3 warnings", False),
        ("Aborted steps: 0", False),
        ("application called MPI_Abort(MPI_COMM_WORLD, 0) - process 0", False),
    ],
)
@pytest.mark.parametrize("name", ["log.solver", "run/logs/first.txt"])
def test_a_fatal_message_outweighs_a_status_of_0(tmp_path, line, is_fatal, name):
    command = f"{ROWS}; mkdir -p run/logs; echo {shlex.quote(line)} > {name}"
    verdict, _ = attempt(tmp_path, command=command, outputs=TABLE)
    assert verdict.state == ("crashed" if is_fatal else "finished")
    assert (name in verdict.reason and line.splitlines()[-1] in verdict.reason) == is_fatal


def test_a_real_crash_behind_a_script_that_goes_on(tmp_path):
    (tmp_path / "Allrun").write_text(f"{ROWS}\nsh -c 'ulimit -c 0; kill -SEGV $$'\necho done\n")
    for shell in ("sh", "bash"):
        verdict, _ = attempt(tmp_path, command=f"{shell} Allrun > out 2>&1", outputs=TABLE)
        assert "Segmentation fault" in verdict.reason


@pytest.mark.parametrize("harmless", ["^Aborted", r"log\.viewer"])
def test_the_user_can_call_a_message_harmless(tmp_path, harmless):
    command = f"{WRITE}; echo Aborted > log.viewer"
    assert attempt(tmp_path, command=command, harmless_pattern=harmless)[0].state == "finished"


@pytest.mark.parametrize(
    ("second", "state"),
    [("true", "finished"), ("echo fine >> log", "finished"), ("echo Aborted > log", "crashed")],
)
def test_only_this_attempts_messages_count(tmp_path, second, state):
    assert attempt(tmp_path, command=f"{WRITE}; echo Aborted > log")[0].state == "crashed"
    time.sleep(0.02)  # a tick of the file system's clock
    assert attempt(tmp_path, command=f"{WRITE}; {second}")[0].state == state


@pytest.mark.parametrize(
    ("command", "state"),
    [
        ("echo no seat > log; exit 1", "licence"),
        ("echo no seat", "licence"),
        ("(echo no seat; seq -f 'MPI_ABORT on rank %g' 1000) > log; exit 1", "licence"),
        ("(echo no seat; seq -f 'Time = %g' 1000) > log; exit 1", "crashed"),
        (f"{ROWS}; sleep 0.02; echo no seat > log.second", "licence"),
        (f"echo no seat > log.1; sleep 0.02; {ROWS}", "finished"),
        (f"{ROWS}; sleep 0.02; (echo no seat; seq 10) > log", "finished"),
    ],
)
def test_a_licence_refusal_in_a_redirected_log(tmp_path, command, state):
    verdict, _ = attempt(tmp_path, command=command, outputs=TABLE, licence_pattern="no seat")
    assert verdict.state == state


@pytest.mark.parametrize(
    ("rest", "cut_off", "state", "is_proven"),
    [
        ("echo End > log.solver", False, "finished", True),
        ("printf 'End  \\r\\n' > log.solver", False, "finished", True),
        ("echo End > log.solver; exit 143", True, "finished", True),
        ("echo End > log.solver; exit 139", False, "finished", True),
        ("echo End > log.solver; exit 1", False, "crashed", False),
        ("echo End > log.solver; echo Aborted > log.fields", False, "crashed", False),
        ("echo End > log.solver; touch -d +1min table; exit 143", True, "crashed", False),
        ("echo End > log.solver; touch -d +1min table", False, "finished", False),
        ("echo 'Not the End' > log.solver", False, "stopped", False),
        ("echo Time >> log.solver", False, "stopped", False),
        ("true", False, "stopped", False),
        ("rm log.solver", False, "stopped", False),
    ],
)
def test_finished_when(tmp_path, rest, cut_off, state, is_proven):
    (tmp_path / "log.solver").write_text("An earlier attempt\nEnd\n")
    settings = {"command": f"{ROWS}; {rest}", "outputs": TABLE, "finished_when": PROOF}
    verdict, _ = attempt(tmp_path, cut_off=cut_off, **settings)
    assert (verdict.state, verdict.is_proven) == (state, is_proven)


def test_outputs_json_is_no_proof_and_does_not_replace_one(tmp_path):
    assert not attempt(tmp_path, command=WRITE)[0].is_proven
    verdict, _ = attempt(tmp_path, command=f"{WRITE}; exit 9", cut_off=True, finished_when=PROOF)
    assert verdict.state == "crashed"


def test_a_proof_is_advised_where_outputs_grow():
    assert "finished_when" in solver(command="a", outputs=TABLE).advice()[0]
    assert solver(command="a", outputs=TABLE, finished_when=PROOF).advice() == []
    assert solver(command="a").advice() == []


def test_outputs_are_not_demanded_before_after_has_made_them(tmp_path):
    assert attempt(tmp_path, command="true", after=[WRITE])[0].state == "finished"
    script = solver(command="true", setup="export A=3").step_script("echo $A")
    assert subprocess.check_output(["bash", "-c", script], text=True) == "3\n"


def test_the_users_licence_message(tmp_path):
    verdict, _ = attempt(tmp_path, command="echo no seat left", licence_pattern="no seats?")
    assert verdict.state == "licence"


@pytest.mark.parametrize("value", ["NaN", "-nan", "1e999", "null", '"diverged"', "true", "[1]"])
def test_a_value_that_is_no_number_fails_the_run(tmp_path, value):
    _, reading = attempt(tmp_path, command=WRITE.replace("1.5", value))
    assert (reading.status, reading.outputs) == ("failed", {})
    assert "'y' is" in reading.reason


def test_other_outputs_are_kept_if_they_are_numbers(tmp_path):
    _, reading = attempt(tmp_path, command=WRITE.replace("1.5", '"2e-3", "n": 4, "note": "ok"'))
    assert (reading.status, reading.outputs) == ("ok", {"y": 0.002, "n": 4})


def test_an_earlier_attempts_outputs_never_count(tmp_path):
    attempt(tmp_path, command=f"{WRITE}; exit 1")
    assert solver(command="true").judge(tmp_path, tmp_path / "unbegun.log", None).state == "crashed"
    assert attempt(tmp_path, command="true")[0].state == "crashed"


@pytest.mark.parametrize(
    ("command", "state"), [("echo 2 > solved", "finished"), ("true", "crashed")]
)
def test_an_earlier_step_may_give_some_outputs_but_not_all(tmp_path, command, state):
    for name in ("mesh", "solved"):
        (tmp_path / name).write_text("1\n")
    time.sleep(0.02)
    outputs = {"y": {"file": "mesh", "pattern": "^"}, "z": {"file": "solved", "pattern": "^"}}
    assert attempt(tmp_path, command=command, outputs=outputs)[0].state == state


def test_an_earlier_attempts_log_never_counts(tmp_path):
    settings = {
        "command": "[ -e log ] || { echo y = 1 > log; exit 1; }",
        "outputs": {"y": {"file": "log", "pattern": "y ="}},
    }
    attempt(tmp_path, **settings)
    time.sleep(0.02)  # a tick of the file system's clock
    assert "left from an earlier attempt" in attempt(tmp_path, **settings)[0].reason


@pytest.mark.parametrize(
    "setup", [["false", "true"], "true\nfalse\ntrue", ["cd nowhere && true"], ["module load none"]]
)
def test_a_failing_setup_line_ends_the_attempt(tmp_path, setup):
    verdict, _ = attempt(tmp_path, setup=setup, command=WRITE)
    assert "setup failed" in verdict.reason
    assert not (tmp_path / "outputs.json").exists()


def test_setup_finds_module_and_tolerates_a_sites_script(tmp_path, monkeypatch):
    (tmp_path / "init").mkdir()
    (tmp_path / "init/bash").write_text("module() { false; export LOADED=$2; }")
    (tmp_path / "site.sh").write_text("false\nexport SITE=2")
    monkeypatch.setenv("MODULESHOME", str(tmp_path))
    monkeypatch.delenv("BASH_FUNC_module%%", raising=False)
    _, reading = attempt(
        tmp_path,
        setup=["module load 4", "source site.sh"],
        command="false; echo y $LOADED$SITE",
        outputs={"y": {"pattern": "^y"}},
    )
    assert reading.outputs == {"y": 42}


FOAM = "# Force\n# Time \tCd (x)\tCl\n1\t0.5\t1\n2\t0.25\t3\n"


@pytest.mark.parametrize(
    ("text", "declared", "value"),
    [
        ("Cd = 1\nCd = 2.5D-1, more\n", {"pattern": "Cd"}, 0.25),
        ("Cd(1)\r\nCd(3)\r\n", {"pattern": r"Cd\((.*)\)$", "take": "mean"}, 2),
        (FOAM, {"column": "Cd (x)"}, 0.25),
        (FOAM, {"column": "cl", "take": "max"}, 3),
        (FOAM, {"column": "2", "take": "first"}, 0.5),
        ("t Cd\n(s) (-)\n1 5 #note\n2 4\nt Cd\n3 6\n", {"column": "Cd", "take": "min"}, 4),
        ('"t", "C d"\n1, 0.5\n', {"column": "C d"}, 0.5),
        ("t;Cd\n1;0,5\n", {"column": "Cd"}, 0.5),
        ("1 (2 3 4)\n", {"column": "4"}, 4),
    ],
)
def test_declared_outputs(tmp_path, text, declared, value):
    (tmp_path / "source").write_bytes(text.encode())
    outputs = {"y": {"file": "out", "unit": "N", **declared}}
    _, reading = attempt(tmp_path, command="cp -p source out", outputs=outputs)
    assert (reading.outputs, reading.units) == ({"y": value}, {"y": "N"})


@pytest.mark.parametrize(
    ("text", "declared", "reason"),
    [
        ("Cd = 1\nCd = nan\n", {"pattern": "Cd ="}, "not a finite number"),
        ("Cd\n1\nnan\n2\n", {"column": "Cd", "take": "max"}, "not a finite number"),
        ("nothing\n", {"pattern": "Cd"}, "no match of 'Cd'"),
        ("t Cd Cl\n1 2 3\n2 1.", {"column": "Cd"}, "line 3, has 2 columns, not 3"),
        ("t force Cd\n1 (2 3 4) 5\n", {"column": "force"}, "several 'force'"),
    ],
)
def test_a_declared_output_is_never_guessed(tmp_path, text, declared, reason):
    (tmp_path / "source").write_text(text)
    outputs = {"y": {"file": "out", **declared}}
    verdict, reading = attempt(tmp_path, command="cp source out", outputs=outputs)
    assert reason in (reading or verdict).reason


def test_restart_pieces_are_read_in_numerical_order(tmp_path):
    _, reading = attempt(
        tmp_path,
        command="for t in 0 9.5 10; do mkdir $t; echo $t > $t/f.dat; done; echo 7 > 10/f_1.dat",
        outputs={"y": {"file": "*/f*.dat", "column": "1"}},
    )
    assert reading.outputs == {"y": 7}


@pytest.mark.parametrize(("ending", "state"), [("exit 143", "crashed"), ("true", "finished")])
def test_a_cut_off_log_counts_only_if_the_command_had_ended(tmp_path, ending, state):
    outputs = {"y": {"pattern": "y ="}}
    verdict, _ = attempt(tmp_path, command=f"echo y = 1; {ending}", outputs=outputs, cut_off=True)
    assert verdict.state == state


def test_an_old_log_in_the_template_is_a_fault(tmp_path):
    made = solver(command="true", outputs={"y": {"file": "log", "pattern": "y"}})
    assert made.check(tmp_path) == []
    (tmp_path / "log").touch()
    assert "already holds log" in made.check(tmp_path)[0]


def test_a_newer_checkpoint_is_progress(tmp_path):
    made = solver(command="true", checkpoints="*.chk")
    assert made.progress(tmp_path) is None
    (tmp_path / "1.chk").touch()
    first = made.progress(tmp_path)
    time.sleep(0.02)
    (tmp_path / "2.chk").touch()
    assert made.progress(tmp_path) > first


def test_a_placeholder_in_the_command_is_refused():
    with pytest.raises(UserError, match="'x' is not filled in"):
        solver(command="run {{ x }}")


def test_analytic_scales_to_the_unit_cube(tmp_path):
    study = Study({"a": (-10, 10), "b": (1, 1e4)}, ("f",), frozenset("b"))
    (tmp_path / "params.json").write_text(json.dumps({"b": 10, "a": 4}))
    reading = solver("analytic", study, function="bowls").read(tmp_path)
    wanted = get_problem("bowls", 2)(np.array([[0.7, 0.25]]))[0]
    assert (reading.outputs, reading.source) == ({"f": pytest.approx(wanted)}, "analytic")


def test_analytic_spaces_words_evenly_and_passes_over_fixed_values(tmp_path):
    study = Study({"a": (5, 9)}, ("f",), choices={"a": (5, 6, 9), "w": ("u", "v"), "k": (3,)})
    (tmp_path / "params.json").write_text(json.dumps({"a": 6, "w": "v", "k": 3}))
    wanted = get_problem("bowls", 2)(np.array([[0.25, 0.75]]))[0]
    assert solver("analytic", study, function="bowls").read(tmp_path).outputs == {"f": wanted}


def test_running_a_command_imports_nothing_heavy():
    code = "import sys, edu.solvers.command, edu.solvers.converge, edu.tables; print(*sys.modules)"
    modules = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    assert not {"pandas", "scipy", "torch", "openpyxl"} & set(modules)
