"""A script that is run again goes on at the command where it was cut off."""

import os
import shlex
import subprocess

import pytest

from edu.solvers.openfoam.journal import Journal, journalled

PROGRAM = '#!/bin/sh\necho "${0##*/}$1" >> "$ROOT/ran"\n[ "${0##*/}$1" != "$DIES" ] || kill -9 $$\n'
SCRIPTS = {
    "plain": ("scale\nsolve\npost", "scale", "post"),
    "a function": ('run() { "$@" > "log.$1"; }\nrun scale; run solve; run post', "scale", "post"),
    "a pipe": ("scale | cat\nsolve | tee log\npost", "scale", "post"),
    "a subshell": ("mkdir in\n(cd in && scale && solve)\npost", "scale", "post"),
    "another script": ("./Allmesh\nsolve\npost", "scale", "post"),
    "a loop": ('for n in 1 "" 3; do solve $n; done', "solve1", "solve3"),
}


def attempt(case, dies=""):
    """The programs that it started."""
    (case / "ran").write_text("")
    given = {"PATH": f"{case.parent}:{os.environ['PATH']}", "ROOT": str(case), "DIES": dies}
    script = journalled(shlex.quote("./Allrun"), True)
    subprocess.run(["bash", "-c", script], cwd=case, env=os.environ | given, capture_output=True)
    return (case / "ran").read_text().split()


@pytest.mark.parametrize(("script", "before", "after"), SCRIPTS.values(), ids=SCRIPTS)
def test_no_preparing_step_is_repeated_and_none_follows_a_killed_one(
    tmp_path, script, before, after
):
    (case := tmp_path / "case").mkdir()
    texts = {tmp_path / name: PROGRAM for name in ("scale", "solve", "post")}
    texts |= {case / "Allrun": f"#!/bin/sh\n{script}\n", case / "Allmesh": "#!/bin/sh\nscale\n"}
    for file, text in texts.items():
        file.write_text(text)
        file.chmod(0o755)
    Journal(case).begin()
    assert attempt(case, dies="solve") == [before, "solve"]
    journal = Journal(case)
    journal.begin([each for each in journal.entries if each.names("solve")][-1])
    assert attempt(case) == ["solve", after]


def test_a_later_stage_is_never_taken_for_a_solver_that_its_log_now_skips(tmp_path):
    (case := tmp_path / "case").mkdir()
    for file, text in {tmp_path / "solve": PROGRAM, tmp_path / "post": PROGRAM}.items():
        file.write_text(text)
        file.chmod(0o755)
    (case / "Allrun").write_text("#!/bin/sh\n[ -f log ] || solve > log\nsolve 2\npost\n")
    (case / "Allrun").chmod(0o755)
    Journal(case).begin()
    attempt(case, dies="solve")
    journal = Journal(case)
    journal.begin(journal.entries[-1], after=True, solver="solve")
    assert "post" not in attempt(case) and journal.has("skipping")  # so the case starts afresh
