"""The next step for a case, with no file and no process."""

import random
from dataclasses import replace
from pathlib import Path

import pytest

from edu.campaign.store.attempt import Attempt, End, Start, Step
from edu.execution.ending import Evidence, weigh
from edu.execution.policy import MOST_JOBS, GiveUp, Read, Rules, next_step
from edu.schedulers import Ending
from edu.solvers.base import Verdict

SOLVER, MESH = Step(), Step("before", 0, "mesh")
JOIN, POST, MENDED = Step("after", 0, "join"), Step("after", 1, "psot"), Step("after", 1, "post")
STEPS = {"before": (MESH,), "after": (JOIN, POST)}
DAY = 86400


def ran(outcome, step=SOLVER, *, to=None, seconds=DAY, node="n1", saved=False):
    """`to` is the share of the run at its new checkpoint."""
    start = Start(0, "slurm", "1", {}, 1, None, "", step=step, nodes=[node])
    end = End(seconds, outcome, outcome, progressed=saved or to is not None, share=to)
    return Attempt(Path(), 0, start, end, Path())


def decide(attempts, reopened_after=0, **rules):
    numbered = [replace(attempt, number=n) for n, attempt in enumerate(attempts, 1)]
    return next_step(numbered, Rules(**rules), reopened_after)


def restarts(*shares):
    return [ran("stopped", to=share) for share in shares]


CRASH, DONE = ran("crashed"), ran("finished")
SOLVED = [ran("finished", MESH), DONE, ran("finished", JOIN)]
TYPO = [*SOLVED, *[ran("crashed", POST)] * 3]
COLLAPSED = restarts(0.4, 0.401, 0.402)

TABLE = {
    "nothing yet": ([], {}, SOLVER),
    "finished": ([CRASH, DONE], {}, Read()),
    "two crashes": ([CRASH] * 2, {}, SOLVER),
    "three crashes": ([CRASH] * 3, {}, "crashed (attempts: 3)"),
    "three faults": ([ran("stalled"), ran("timeout"), ran("out-of-memory")], {}, "out-of-memory"),
    "crashes before a retry": ([CRASH] * 4, {"reopened_after": 3}, SOLVER),
    "crashes on a bad node": ([CRASH] * 3, {"bad_nodes": frozenset({"n1"})}, SOLVER),
    "only a bad node": ([CRASH] * 23, {"bad_nodes": frozenset({"n1"})}, "crashed"),
    "crashes with progress": ([ran("crashed", saved=True)] * 19, {}, SOLVER),
    "too many of those": ([ran("crashed", saved=True)] * 20, {}, "crashed"),
    "interruptions": ([ran("interrupted")] * 19, {"max_attempts": 1}, SOLVER),
    "too many interruptions": ([ran("interrupted")] * 20, {}, "interrupted"),
    "a signalled step": ([ran("signalled")] * 2, {"max_attempts": 1}, SOLVER),
    "a step signalled each time": ([ran("signalled")] * 3, {}, "signalled"),
    "the site's faults": ([ran("licence"), ran("disk-full")] * 400, {}, SOLVER),
    "first the mesh": ([], STEPS, MESH),
    "the mesh once": ([ran("finished", MESH), CRASH], STEPS, SOLVER),
    "a mesh that fails": ([ran("crashed", MESH)] * 3, STEPS, "simulator.before, `mesh`"),
    "no new mesh under a checkpoint": ([ran("interrupted")], STEPS, SOLVER),
    "after, in order": (SOLVED, STEPS, POST),
    "after, by itself": (TYPO[:-1], STEPS, POST),
    "a typo in after": (TYPO, STEPS, "simulator.after, `psot`"),
    "its mend": (TYPO, {"after": (JOIN, MENDED)}, MENDED),
    "its retry": (TYPO, STEPS | {"reopened_after": 6}, POST),
    "all done": ([*SOLVED, ran("finished", POST)], STEPS, Read()),
    "an edit taken back": ([*SOLVED, ran("finished", POST), ran("finished", MENDED)], STEPS, POST),
    "a first step again": ([*SOLVED, ran("finished", POST), ran("finished", JOIN)], STEPS, POST),
    "300 honest restarts": (restarts(*(n / 301 for n in range(1, 301))), {}, SOLVER),
    "a slow stretch": (restarts(0.3, 0.6, 0.61, 0.62, 0.63), {}, SOLVER),
    "a slow last stretch": (restarts(0.99, 0.991, 0.992), {}, SOLVER),
    "short pre-empted pieces": (
        [ran("interrupted", to=n * 1e-4, seconds=60) for n in range(1, 40)], {}, SOLVER
    ),
    "one slow job": (restarts(1e-6), {}, SOLVER),
    "creeping from the start": (restarts(1e-6, 2e-6), {}, "may have collapsed"),
    "a kill had run far past its checkpoint": (
        [ran("interrupted", to=0.75, seconds=60), *restarts(0.6, 0.74)], {}, SOLVER
    ),
    "short legs to the next time of writing": (
        [*restarts(0.8), *(ran("stopped", to=x, seconds=60) for x in (0.801, 0.802))], {}, SOLVER
    ),
    "a collapse": (COLLAPSED, {}, "at 40.2%"),
    "let go on": (COLLAPSED + restarts(0.403, 0.404, 0.405), {"reopened_after": 3}, SOLVER),
    "checkpoints for ever": ([ran("timeout", saved=True)] * MOST_JOBS, {}, "timeout"),
    "within its hours": (restarts(0.3), {"max_cpu_hours": 25}, SOLVER),
    "beyond its hours": (restarts(0.3, 0.6), {"max_cpu_hours": 25}, "job.max_cpu_hours"),
    "its hours count over a retry": ([CRASH] * 2, {"max_cpu_hours": 25, "reopened_after": 1}, "25"),
    "more hours": (restarts(0.3, 0.6), {"max_cpu_hours": 25, "reopened_after": 2}, SOLVER),
    "finished beyond its hours": ([DONE], {"max_cpu_hours": 1}, Read()),
}  # fmt: skip


@pytest.mark.parametrize(("attempts", "rules", "expected"), TABLE.values(), ids=TABLE)
def test_the_next_step(attempts, rules, expected):
    step = decide(attempts, **rules)
    if isinstance(expected, str):
        assert isinstance(step, GiveUp)
        assert expected in step.reason
    else:
        assert step == expected


SIGNAL, PREEMPTED = Ending("interrupted", "signal"), Ending("interrupted", "pre-empted")
# What each fault leaves behind: the exit code, whether the files look whole, and other evidence.
FAULTS = {
    "crash": (1, False, {}),
    "hidden crash": (0, False, {}),
    "failed rank": (0, True, {"steps": Ending("crashed", "rank")}),
    "signalled step": (0, True, {"steps": SIGNAL}),
    "grace time": (0, True, {"steps": SIGNAL, "job": PREEMPTED}),
    "grace time, 143": (143, False, {"steps": SIGNAL, "job": PREEMPTED}),
    "saves when cancelled": (None, True, {"wrote_after_signal": True}),
    "node failure": (None, False, {}),
    "time limit": (None, False, {"job": Ending("timeout", "limit")}),
    "stall": (None, False, {"cut_off": ("stalled", "silent")}),
    "full disk": (0, True, {"disk_is_full": True}),
    "disk full for a while": (0, True, {"disk_was_full": True}),
    "background": (0, True, {"left_running": True}),
}


@pytest.mark.parametrize("seed", range(8))
def test_whatever_the_faults_no_half_run_is_read_none_repeats_and_every_case_ends(seed):
    rng, ends = random.Random(seed), set()
    for _ in range(60):
        has_proof, saves, luck = rng.random() < 0.5, rng.random() < 0.6, rng.choice([0, 0.1, 0.5])
        pace, faults = rng.choice([1e-7, 0.05, 0.4]), rng.sample(sorted(FAULTS), 4)
        attempts, share, whole = [], 0.0, []
        while isinstance(step := decide(attempts, **STEPS), Step):
            assert step not in whole, "a finished step runs again"
            assert whole == [MESH, SOLVER, JOIN][: len(whole)], "out of order"
            assert len(attempts) < 3 * MOST_JOBS, "it never ends"
            reached = None
            if rng.random() < luck or (step == MESH and rng.random() < 0.8):
                whole.append(step)
                is_proven = has_proof and step == SOLVER
                # With proof, even a fault just after the end does not repeat it.
                late = {"job": PREEMPTED, "steps": SIGNAL} if is_proven else {}
                evidence = Evidence(Verdict("finished", is_proven=is_proven), 0, **late)
            else:
                code, looks_whole, more = FAULTS[rng.choice(faults)]
                state = "finished" if looks_whole and not has_proof else "crashed"
                evidence = Evidence(Verdict(state), code, **more)
                if saves and step == SOLVER and rng.random() < 0.7:
                    reached = share = share + (1 - share) * pace
            attempts.append(ran(weigh(evidence).outcome, step, to=reached))
        assert isinstance(step, Read) == (whole == [MESH, SOLVER, JOIN, POST])
        ends.add(type(step))
    assert ends == {Read, GiveUp}
