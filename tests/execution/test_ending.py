"""How an attempt ended, for each kind of evidence."""

import pytest

from edu.execution.ending import Evidence, weigh
from edu.execution.witnesses import tell_of_a_full_disk
from edu.schedulers import Ending
from edu.solvers.base import Verdict

LOOKS_DONE = Verdict("finished")
PROVEN = Verdict("finished", is_proven=True)
FATAL = Verdict("crashed", "negative temperature")
PREEMPTED = Ending("interrupted", "pre-empted")
SIGNAL = Ending("interrupted", "a step was told to end")
TIMEOUT = Ending("timeout", "time limit")
RANK = Ending("crashed", "a rank failed")

TABLE = [
    (LOOKS_DONE, 0, {}, "finished"),
    (FATAL, 0, {}, "crashed"),
    (Verdict("stopped"), 0, {}, "stopped"),
    (Verdict("licence"), 1, {"steps": RANK}, "licence"),
    # signals
    (LOOKS_DONE, 0, {"steps": SIGNAL}, "signalled"),
    (LOOKS_DONE, 0, {"steps": SIGNAL, "job": PREEMPTED}, "interrupted"),
    (LOOKS_DONE, 0, {"job": PREEMPTED}, "interrupted"),
    (FATAL, 143, {"steps": SIGNAL}, "interrupted"),
    (FATAL, 143, {"job": PREEMPTED}, "interrupted"),
    (PROVEN, 0, {"steps": SIGNAL, "job": PREEMPTED}, "finished"),
    (LOOKS_DONE, 0, {"steps": RANK}, "crashed"),
    (FATAL, 1, {"steps": RANK}, "crashed"),
    (FATAL, 137, {"steps": Ending("out-of-memory")}, "out-of-memory"),
    # cut off from outside
    (FATAL, None, {}, "interrupted"),
    (FATAL, None, {"job": TIMEOUT}, "timeout"),
    (FATAL, None, {"cut_off": ("stalled", "silent")}, "stalled"),
    (LOOKS_DONE, None, {"job": TIMEOUT}, "finished"),
    (LOOKS_DONE, None, {"job": TIMEOUT, "steps": TIMEOUT}, "timeout"),
    (LOOKS_DONE, None, {"job": TIMEOUT, "wrote_after_signal": True}, "timeout"),
    (PROVEN, None, {"job": TIMEOUT, "wrote_after_signal": True}, "finished"),
    # the disk
    (LOOKS_DONE, 0, {"disk_is_full": True}, "disk-full"),
    (PROVEN, 0, {"disk_is_full": True}, "disk-full"),
    (LOOKS_DONE, 0, {"disk_was_full": True}, "disk-full"),
    (FATAL, 1, {"disk_was_full": True}, "disk-full"),
    (PROVEN, 0, {"disk_was_full": True}, "finished"),
    # processes that are still there
    (LOOKS_DONE, 0, {"left_running": True}, "crashed"),
    (LOOKS_DONE, None, {"left_running": True, "job": TIMEOUT}, "timeout"),
    (PROVEN, 0, {"left_running": True}, "finished"),
]


@pytest.mark.parametrize(("verdict", "exit_code", "more", "outcome"), TABLE)
@pytest.mark.slow
def test_the_outcome(verdict, exit_code, more, outcome):
    judgement = weigh(Evidence(verdict, exit_code, **more))
    assert judgement.outcome == outcome
    if verdict == LOOKS_DONE and outcome not in ("finished", "disk-full"):
        assert judgement.needs_proof


def test_the_solvers_own_words_explain_a_failed_rank():
    assert weigh(Evidence(FATAL, 1, steps=RANK)).reason == "negative temperature"


@pytest.mark.parametrize(
    ("line", "counts"),
    [
        ("forrtl: No space left on device", True),
        ("/bin/cp: error writing 'post/p': Disk quota exceeded", True),
        ("cannot write '{case}/restart.h5': No space left on device", True),
        ("cannot save the font cache in /home/me/.cache: Disk quota exceeded", False),
        ("open(/dev/shm/segment) failed: No space left on device", False),
    ],
)
def test_only_the_cases_own_disk_counts_as_full(tmp_path, line, counts):
    assert tell_of_a_full_disk([[line.format(case=tmp_path)]], tmp_path) == counts
