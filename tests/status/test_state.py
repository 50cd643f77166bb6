"""A campaign with a finished, a running, a queued and an idle case, and two still to propose."""

import json
import time
from dataclasses import replace

import pytest

from edu.campaign.store.campaign import Batch
from edu.campaign.store.case import End, Result, Start
from edu.cli.logs import Printer
from edu.schedulers.base import Listed
from edu.solvers.base import Position
from edu.status import screen
from edu.status.logs import logs_of
from edu.status.state import status
from support.by_hand import ByHand
from support.made_up import edu

HOUR = 3600
ELSEWHERE = {"host": "n2", "pid": 1, "birth": "1", "pid_space": "", "user": 0}


@pytest.fixture
def campaign(tmp_path, monkeypatch):
    search = {"batch_size": 2}
    made = ByHand(tmp_path).apply(budget=6, design={"size": 4}, search=search, job={"tasks": 100})
    made.record(Batch(0, [1, 2, 3, 4], [{"a": a} for a in range(4)], "lhs", 0))
    now = time.time()
    for number, began in ((1, now - 30 * HOUR), (2, now - 4 * HOUR)):
        attempt = made.case(number).claim(
            None, Start(began, "slurm", "7", ELSEWHERE, 100, None, "")
        )
        attempt.log.parent.mkdir(parents=True)
        attempt.log.write_text("starting\n")
        if number == 1:
            attempt.file("pace").write_text(f"{HOUR} 0.25\n{2 * HOUR} 0.5\n{6 * HOUR} 0.75\n")
            attempt.close(End(began + 10 * HOUR, "finished"))
            made.case(1).record(Result("ok", {"y": 1}))
    time.sleep(0.02)
    (made.case(2).folder / "log.solver").write_text("one\n\x1b[2J\x1b]0;title\x07[red]two\n\n")

    def position(_, folder):
        return Position(0, -60, 60, "CAD") if folder.name == "0002" else None

    monkeypatch.setattr(type(made.solver()), "position", position)
    return replace(made, slurm_users=("me",))


def listing(campaign, *more):
    name = campaign.identity
    return [
        Listed("7", "RUNNING", "None", f"{name}-0002", "", "n[2-3]"),
        Listed("8", "PENDING", "Priority", f"{name}-0003", ""),
        *more,
    ]


def test_each_unfinished_case_and_the_whole_campaign(campaign):
    successor = Listed("9", "PENDING", "Resources", f"{campaign.identity}-driver", "")
    state = json.loads(json.dumps(status(campaign, jobs=listing(campaign, successor))))
    running, queued, idle = state["jobs"]
    assert (running["job"], running["node"], running["progress"]["share"]) == ("7", "n[2-3]", 0.5)
    assert running["last_log_line"] == "[red]two"
    assert running["elapsed_seconds"] == pytest.approx(4 * HOUR, rel=0.05)
    # It is half as quick as the finished run, which needed eight hours for the rest.
    assert running["expected_finish"] - state["time"] == pytest.approx(16 * HOUR, rel=0.05)
    assert (queued["reason"], idle["state"]) == ("Priority", "waiting for a driver")
    assert state["cpu_hours"] == pytest.approx(1400, rel=0.05)
    assert state["cpu_hours_to_come"] == pytest.approx(100 * (16 + 4 * 10), rel=0.05)
    assert state["expected_end"] - state["time"] == pytest.approx(56 * HOUR, rel=0.05)
    assert (state["driver_state"], state["driver_job"]["job"]) == ("queued", "9")


@pytest.mark.parametrize("width", [50, 80, 160])
def test_the_screen_fits_and_says_how_to_start_a_missing_driver(campaign, width):
    state = status(campaign, jobs=listing(campaign), file="my file.yaml")
    assert state["expected_end"] is None
    lines = screen.lines(state, width)
    lines.remove("  snakemake --profile slurm --configfile 'my file.yaml'")
    assert max(map(len, lines)) <= width
    text = "\n".join(lines)
    assert "pending (Priority)" in text and "[red]two" in text and "\x1b" not in text
    assert width < 80 or "50% 0 of 60 CAD" in text
    state["jobs"] *= 20
    assert len(screen.lines(state, width, height=24)) <= 24


@pytest.mark.slow
def test_logs_finds_what_the_command_redirected(campaign):
    printed = edu("logs", campaign.directory, 2).stdout
    assert printed.index("starting") < printed.index("log.solver <==\none\n[red]two\n")
    assert "not begun" in edu("logs", campaign.directory, 4).stdout


def test_following_prints_each_line_once_and_whole(campaign, capsys, monkeypatch):
    case, pieces = campaign.case(2), ["thr", "ee\n", "four"]
    monkeypatch.setattr(time, "sleep", lambda _: None)

    def goes_on():
        with (case.folder / "log.solver").open("a") as log:
            log.write(pieces.pop(0))
        return bool(pieces)

    Printer().run(lambda: logs_of(case), 100, goes_on)
    assert capsys.readouterr().out.endswith("log.solver <==\none\n[red]two\n\nthree\nfour\n")
