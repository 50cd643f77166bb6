import errno

import psutil
import pytest
from snakemake.exceptions import WorkflowError

from edu.driver import life, notify
from edu.driver.journal import Journal
from edu.errors import UserError
from edu.status.last_driver import last_driver
from support.by_hand import ByHand
from support.waiting import wait_for


def test_a_solvers_text_reaches_the_notifier_as_text_and_only_once(tmp_path):
    journal = Journal(tmp_path, "trial", 'cat >>"$EDU_DIRECTORY/$EDU_EVENT"')
    for _ in range(2):
        journal.alert(f"$(touch {tmp_path}/ran)\n~!command\n.\n\x1b[2Jend")
    told = tmp_path / "attention"
    wait_for(lambda: told.exists() and told.read_text().endswith("end\n"))
    assert told.read_text() == f"trial: $(touch {tmp_path}/ran)\n ~!command\n .\nend\n"
    assert not (tmp_path / "ran").exists()
    assert (tmp_path / "driver.log").read_text().count("touch") == 1


def test_a_notifier_that_fails_is_noted_in_the_log(tmp_path):
    Journal(tmp_path, "trial", "echo no relay >&2; exit 3").notify("batch", "é" * 10**6)
    log = tmp_path / "driver.log"
    wait_for(lambda: log.exists() and "notify exited with status 3. no relay" in log.read_text())


def test_a_notifier_that_hangs_is_ended_with_its_children(tmp_path):
    trouble = notify.run(f"sleep 600 & echo $! >{tmp_path}/pid; wait", b"", seconds=2)
    assert trouble == "was ended after 2 s"
    pid = int((tmp_path / "pid").read_text())
    wait_for(lambda: not psutil.pid_exists(pid) or psutil.Process(pid).status() == "zombie")


def test_a_stale_handle_passes_and_every_stop_leaves_its_reason(tmp_path, monkeypatch):
    monkeypatch.setattr(life, "PAUSES_SECONDS", (0.01, 100))
    campaign = ByHand(tmp_path).apply()
    errors = [OSError(errno.ESTALE, "Stale file handle"), UserError("A bad account.")]

    def step():
        raise errors.pop(0)

    first = life.Life(campaign, None)
    first.take_lock()
    with pytest.raises(WorkflowError, match="A bad account"):
        first.run(step)
    assert last_driver(campaign.directory).stopped == "The driver stopped: A bad account."
    killed, third = life.Life(campaign, None), life.Life(campaign, None)
    killed.take_lock()
    killed._lock.release()
    third.take_lock()
    third.end("Done.")
    events = [line[20:] for line in (campaign.directory / "driver.log").read_text().splitlines()]
    assert [event[:14] for event in events] == [
        *("Trying again a", "The driver sto", "The driver bef", "Done.")
    ]
