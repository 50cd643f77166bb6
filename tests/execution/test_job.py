"""Real jobs on this machine: their steps, what they leave behind, and their limits."""

import pytest

from edu.errors import UserError
from edu.execution import manage
from edu.execution.brakes import refuse_if_broken
from edu.execution.watch import Seen
from edu.execution.witnesses import end_of
from edu.schedulers.base import Ending
from edu.solvers import shell
from edu.solvers.logs import attempt_lines
from support.by_hand import SOLVER, ByHand

pytestmark = pytest.mark.slow

POST = """echo after >> {{ ledger }}\necho '{"w": 3}' > outputs.json\n"""


@pytest.fixture
def trial(tmp_path):
    return ByHand(tmp_path)


def test_a_typo_after_the_solver_never_repeats_it_and_its_mend_runs_only_that_step(trial):
    trial.write("post.sh", "echo typo >> {{ ledger }}; exit 1")
    steps = {
        "before": [f"echo mesh >> {trial.ledger}"],
        "after": [f"echo join >> {trial.ledger}", "bash post.sh"],
    }
    assert trial.run(simulator=steps, job={"max_attempts": 2}) == [("failed", None)]
    assert "simulator.after, `bash post.sh`" in trial.runs()[0].reason
    trial.write("post.sh", POST)
    assert trial.run() == [("ok", 1)]
    assert trial.events() == ["mesh", "solver", "join", "typo", "typo", "after"]
    assert trial.runs()[0].outputs["w"] == 3
    commands = [attempt.step.command for attempt in trial.campaign.case(1).attempts()]
    assert commands[1:] == ["bash run.sh", steps["after"][0], *["bash post.sh"] * 3]

    trial.write("post.sh", POST.replace("3", "4"))
    trial.run()
    assert (trial.runs()[0].outputs["w"], trial.events().count("solver")) == (4, 1)
    trial.write("run.sh", f"{SOLVER}# a finer mesh\n")
    with pytest.raises(UserError, match=r"simulator\.template"):
        trial.run()


@pytest.mark.parametrize(("status", "result"), [(0, ("ok", 9)), (3, ("failed", None))])
def test_a_solver_in_the_background_is_waited_for(trial, status, result):
    rest = f"for y in 5 7 9; do sleep 0.6; echo $y $y 0 >> table.dat; done; exit {status}"
    trial.write("run.sh", f"{SOLVER}env -i setsid sh -c '{rest}' > /dev/null 2>&1 &\n")
    assert trial.run(job={"max_attempts": 1}) == [result]


def test_an_idle_helper_that_is_left_behind_casts_no_doubt(trial):
    trial.write("run.sh", f"{SOLVER}tail -f table.dat > /dev/null &\n")
    assert (trial.run(), trial.events()) == ([("ok", 1)], ["solver"])


def test_the_logs_are_read_once_to_judge_an_attempt(trial, monkeypatch):
    trial.run()
    case, readings = trial.campaign.case(1), []
    monkeypatch.setattr(shell, "attempt_lines", lambda *x: readings.append(x) or attempt_lines(*x))
    end = end_of(trial.campaign.config.solver(), case, case.attempts()[0], Seen(0), Ending(), 0)
    assert (end.outcome, len(readings)) == ("finished", 1)


def test_a_step_before_the_solver_that_hides_its_crash_has_failed(trial):
    mesh = "echo '--> FOAM FATAL ERROR: no blocks' > log.blockMesh"
    assert trial.run(simulator={"before": [mesh]}, job={"max_attempts": 1}) == [("failed", None)]
    assert "log.blockMesh: --> FOAM FATAL ERROR" in trial.runs()[0].reason
    assert trial.run(simulator={"before": ["echo End > log.blockMesh"]}) == [("ok", 1)]


def test_a_misspelt_proof_is_mended_without_another_run(trial):
    trial.write("run.sh", f"{SOLVER}echo End > log\n")
    proof = {"finished_when": {"file": "log", "pattern": "^Ned"}}
    assert trial.run(simulator=proof, job={"max_attempts": 1}) == [("failed", None)]
    assert trial.run(simulator={"finished_when": {"pattern": "^End"}}) == [("ok", 1)]
    assert trial.events() == ["solver"]


def test_a_case_is_stopped_at_its_cpu_hours_and_can_go_on(trial):
    trial.write("run.sh", f"[ -e state ] || {{ touch state; sleep 600; }}\n{SOLVER}")
    assert trial.run(job={"max_cpu_hours": 2 / 3600}) == [("failed", None)]
    assert "job.max_cpu_hours" in trial.runs()[0].reason
    manage.retry(trial.campaign, [])
    assert trial.run(job={"max_cpu_hours": 1}) == [("ok", 1)]


def test_a_streak_stops_the_campaign_until_it_is_mended_or_accepted(trial):
    trial.write("run.sh", "[ {{ a }} = 1 ] || $SOLVER_HOME/true || exit\n" + SOLVER)
    with pytest.raises(UserError, match=r"(?s)5 cases in a row failed.*No such file"):
        trial.run(budget=6, job={"max_attempts": 1})
    assert manage.accept(trial.campaign) == [2, 3, 4, 5, 6]
    refuse_if_broken(trial.campaign)

    (trial.folder / "accepted.json").unlink()
    mended = trial.run(simulator={"setup": "export SOLVER_HOME=/bin"})
    assert mended == [("ok", a) for a in range(1, 7)]


def test_a_retry_goes_on_after_a_mend_outside_the_campaign(trial):
    trial.write("run.sh", f"[ -e {trial.root}/mesh ] || exit\n{SOLVER}")
    with pytest.raises(UserError, match="all failed"):
        trial.run(budget=3, job={"max_attempts": 1, "stop_after_failures": 2})
    (trial.root / "mesh").touch()
    manage.retry(trial.campaign, [])
    assert trial.run() == [("ok", 1), ("ok", 2), ("ok", 3)]


def test_a_coarse_case_has_its_own_constants_and_job_and_is_never_tolerable(trial):
    trial.write("run.sh", SOLVER + "echo {{ mesh }}-$EDU_TASKS >> {{ ledger }}\n")
    coarse = {"runs": 1, "simulator": {"constants": {"mesh": "wedge"}}, "job": {"tasks": 2}}
    fine = {"simulator": {"constants": {"mesh": "sector"}}, "job": {"tasks": 8}}
    trial.run("coarse", coarse=coarse, **fine)
    trial.run(budget=2)
    assert trial.events() == ["solver", "wedge-2", "solver", "sector-8"]
    marks = [(run.fidelity, run.tolerable) for run in trial.runs()]
    assert marks == [("coarse", False), ("fine", True)]
    with pytest.raises(UserError, match=r"coarse\.simulator\.constants"):
        trial.apply(coarse={"simulator": {"constants": {"mesh": "line"}}})
    with pytest.raises(UserError, match=r"coarse\.job: unknown key 'taks'"):
        trial.apply(coarse={"job": {"taks": 1}})
