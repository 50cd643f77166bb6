"""The real simpleFoam is cut off, and goes on from what it had written in full."""

import shutil
import subprocess

import pytest

from edu.solvers.openfoam.checkpoints import newest_checkpoint
from support.foam import ON_LOOPBACK, Case, kill

POINT = {"height": 3, "width": 4, "pitch": 12}
# As OpenFOAM's own runApplication, which Debian leaves out, this skips a program with a log.
ALLRUN = """\
#!/bin/bash
run() { [ -f "log.$1" ] || { echo "$1" >> ran; "$@" 2>&1 | tee "log.$1"; }; }
run blockMesh
run simpleFoam
run postProcess -func 'mag(U)' -latestTime
"""


def channel(folder, control="", **simulator):
    case = Case(folder, "config/openfoam.yaml", POINT, must_converge=False, **simulator)
    with (folder / "system/controlDict").open("a") as file:
        file.write(f"endTime 30; writeInterval 10; purgeWrite 0; {control}\n")
    return case


def decomposed(folder, control):
    launcher = folder / "launch"
    folder.mkdir(exist_ok=True)
    launcher.write_text(f"real={shutil.which('mpirun')}\nOLDPWD=.\n{ON_LOOPBACK}")
    command = "bash launch --oversubscribe -np 2 {}"
    case = channel(
        folder,
        control,
        before=["blockMesh >/dev/null"],
        command=command.format("simpleFoam -parallel"),
    )
    case.run(case.solver.step_script("decomposePar"), check=True, stdout=subprocess.DEVNULL)
    return case


@pytest.fixture(
    scope="module",
    params=[
        "writeFormat binary;",
        "writeCompression on;",
        "OptimisationSwitches { fileHandler collated; }",
    ],
    ids=["binary", "compressed", "collated"],
)
def written(request, tmp_path_factory):
    case = decomposed(tmp_path_factory.mktemp("written"), request.param)
    assert case.attempt().state == "finished"
    return case.folder


def cut(path):
    path.write_bytes(path.read_bytes()[:-300])


def zero(path):
    path.write_bytes(bytes(path.stat().st_size))


@pytest.mark.parametrize(
    "harm", [cut, zero, lambda path: path.unlink(), lambda path: path.write_text("")]
)
@pytest.mark.slow
def test_a_time_that_one_rank_did_not_finish_is_passed_over(written, tmp_path, harm):
    case = shutil.copytree(written, tmp_path / "case")
    assert newest_checkpoint(case, 0, None).name == "30"
    harm(max(path for path in case.glob("processor*/30/p*") if path.stem == "p"))
    assert newest_checkpoint(case, 0, 30).name == "20"


def test_an_allrun_script_repeats_only_what_was_cut_off(tmp_path):
    outputs = {"first": {"file": "log.simpleFoam", "pattern": "^Time =", "take": "min"}}
    case = channel(tmp_path, "endTime 300;", before=[], command="./Allrun", outputs=outputs)
    (tmp_path / "Allrun").write_text(ALLRUN)
    (tmp_path / "Allrun").chmod(0o755)
    (tmp_path / "system/fvSolution").write_text(
        (tmp_path / "system/fvSolution").read_text().replace("residualControl", "unused")
    )

    assert case.attempt("Time = 25", kill).state == "crashed"
    (tmp_path / "attempts/001.log").touch()  # either of the two logs may be written last
    newest = int(case.solver.progress(tmp_path))
    cut(tmp_path / f"{newest}/U")
    case.solver.prepare(tmp_path)
    assert case.attempt().state == "finished"

    assert (tmp_path / "ran").read_text().split() == ["blockMesh", "simpleFoam", "postProcess"]
    assert f"Create mesh for time = {newest - 10}\n" in (tmp_path / "log.simpleFoam").read_text()
    assert (tmp_path / f"discarded/1/{newest}/U").exists()
    assert case.solver.read(tmp_path).outputs["first"] == 1


STAGES = """\
#!/bin/bash
for stage in first second third; do
  cd $stage
  [ -f log.blockMesh ] || blockMesh > log.blockMesh
  [ -f log.simpleFoam ] || simpleFoam | tee log.simpleFoam | sed -n -u "s/^Time/$stage/p"
  cd ..
done
"""


def staged(tmp_path, script=STAGES):
    # With an `after` step, no lack of outputs gives an unfinished case away.
    steps = {"before": [], "command": "./Allrun", "after": ["true"]}
    case = channel(tmp_path, "endTime 2; writeInterval 2;", **steps)
    (tmp_path / "Allrun").write_text(script)
    (tmp_path / "Allrun").chmod(0o755)
    for stage in ("first", "second", "third"):
        for name in ("0", "constant", "system"):
            shutil.copytree(tmp_path / name, tmp_path / stage / name)
    for name in ("0", "constant", "system"):
        shutil.rmtree(tmp_path / name)
    return case


@pytest.mark.slow
def test_a_script_that_is_ended_between_two_stages_has_not_finished(tmp_path):
    """Neither if the signal spares the outer shell, nor if the next attempt starts nothing."""
    script = STAGES.replace("[ -f log.simpleFoam ] || ", "")
    case = staged(tmp_path, script.replace("  cd ..", "  cd ..; [ -e spared ] || kill $$"))
    assert case.attempt().state == "crashed"
    (tmp_path / "spared").touch()
    case.solver.prepare(tmp_path)
    assert case.solver.judge(tmp_path, tmp_path / "attempts/001.log", None).state == "crashed"
    assert case.attempt().state == "finished" and (tmp_path / "third/2/U").exists()


@pytest.mark.slow
@pytest.mark.parametrize("moment", ["old log", "no log", "empty log"])
def test_a_restart_that_is_cut_off_at_once_is_not_finished_by_an_earlier_stage(tmp_path, moment):
    case = staged(tmp_path)
    control, log = tmp_path / "second/system/controlDict", tmp_path / "second/log.simpleFoam"
    control.write_text(control.read_text().replace("endTime 2;", "endTime 9000;"))
    assert case.attempt("second = 5", kill).state == "crashed"
    end = int(case.solver.progress(tmp_path)) + 4
    control.write_text(control.read_text().replace("endTime 9000;", f"endTime {end};"))

    case.solver.prepare(tmp_path)
    if moment == "old log":
        next(tmp_path.glob("discarded/*/second/log.simpleFoam")).rename(log)
    if moment == "empty log":
        (tmp_path / ".journal/skipping").rename(tmp_path / ".journal/running")
        log.touch()
    assert case.solver.judge(tmp_path, tmp_path / "attempts/001.log", None).state == "crashed"
    assert case.solver.can_resume(tmp_path) and case.attempt().state == "finished"
    assert (tmp_path / f"second/{end}/U").exists() and (tmp_path / "third/2/U").exists()
    assert "Create mesh for time = 0\n" not in log.read_text()


def test_a_fatal_error_is_the_reason_though_the_script_succeeds(tmp_path):
    case = channel(tmp_path, before=["blockMesh >/dev/null"], command="simpleFoam &> log.run; true")
    (tmp_path / "0/p").unlink()
    verdict = case.attempt()
    assert verdict.state == "crashed"
    assert "log.run: --> FOAM FATAL ERROR: cannot find file" in verdict.reason
