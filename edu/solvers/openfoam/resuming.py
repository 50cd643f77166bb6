"""Where a later attempt goes on, and how the folder is readied for that."""

import shutil
from collections.abc import Collection, Iterator
from dataclasses import dataclass
from pathlib import Path

from edu.files import replace_file, to_json
from edu.solvers.discarding import set_aside
from edu.solvers.logs import log_lines
from edu.solvers.openfoam import control
from edu.solvers.openfoam.checkpoints import Checkpoint, rank_folders, time_folders
from edu.solvers.openfoam.journal import Entry
from edu.solvers.openfoam.programs import Program, case_logs
from edu.solvers.openfoam.run import GIVEN, RESUMED, Run


@dataclass(frozen=True)
class Way:
    """The script goes on at the `target`, or `after` it. With none, it keeps its last."""

    target: Entry | None = None
    after: bool = False
    solves: bool = False
    """It is the solver that goes on: from the checkpoint, or else from where it began."""
    checkpoint: Checkpoint | None = None
    logs: tuple[Path, ...] = ()
    """Those to set aside, since `runApplication` skips a program whose log exists."""


def way_on(run: Run, failed: Collection[Path]) -> Way | None:
    """None if the case must be rendered afresh. `failed` are the logs with a fatal message."""
    journal, solver = run.journal, run.solver
    filed = (solver.log,) if solver and solver.log != run.own_log else ()
    if journal.has("skipping"):  # the last attempt never came to its target
        if journal.has("ended"):
            return None
        if run.is_finished() or not run.resumed["place"]:
            return Way()
        return Way(solves=True, checkpoint=run.checkpoint(), logs=filed)
    logs = [log for log in run.logs if log != run.own_log and _is_a_programs(run, log)]
    if not solver:  # a node that dies can take the log with it
        checkpoint, logged = run.checkpoint(), run.resumed["logged"]
        begun = tuple(log for log in logs if 0 < logged < log.stat().st_mtime_ns)
        way = Way(solves=True, checkpoint=checkpoint, logs=begun)
        return way if checkpoint and not failed else None
    entry, at = journal.writer_of(solver.log, solver.name), run.logs.index(solver.log)
    later = [log for log in logs if run.logs.index(log) > at]
    lost = [each for each in journal.entries if each.was_lost] if run.own_log in failed else []
    earlier = [log for log in run.logs[:at] if log != run.own_log]
    has_bad_start = any(log in failed or _has_a_cut_solver(run, log) for log in earlier)
    if has_bad_start or (entry and lost and lost[0].number < entry.number):
        return None
    # A signal has ended it early, or its end has been moved. Or else it was its own criterion.
    is_short = run.ending(solver) == "early" and not failed
    if is_short and later and not journal.has("ended"):
        return None
    if not run.is_finished() or is_short or solver.log in {*failed} - {run.own_log}:
        checkpoint = run.checkpoint()
        if checkpoint and _could_not_read(solver, checkpoint):
            checkpoint = run.checkpoint(before=checkpoint.time)
        if not (checkpoint or solver.made_a_step):
            return None
        return Way(entry, solves=True, checkpoint=checkpoint, logs=(*filed, *later))
    return _past_the_solver(run, entry, later, failed, lost)


def _past_the_solver(
    run: Run, solving: Entry | None, later: list[Path], failed: Collection[Path], lost: list[Entry]
) -> Way:
    journal = run.journal
    is_cut = not journal.has("ended") and later and not run.programs(later[-1])[-1].has_ended
    wrong = [log for log in later if log in failed] or later[-1:] * bool(is_cut)
    if not journal.entries:  # an earlier release began it
        return Way(logs=tuple(later[later.index(wrong[0]) :] if wrong else ()))
    last = journal.entries[-1]
    targets = [*lost, *(journal.writer_of(log, run.programs(log)[-1].name) for log in wrong)]
    targets += [last] * (last.status is None and last != solving and not journal.has("ended"))
    if not (target := min(filter(None, targets), key=lambda each: each.number, default=None)):
        return Way(last, after=True)
    again = [log for log in later if log in wrong or log.stat().st_mtime_ns > target.began]
    empty = [log for log in later if not log.stat().st_size]
    return Way(target, logs=(*again, *empty))


def begin(run: Run) -> None:
    """For a first attempt."""
    sizes = {str(log.relative_to(run.case)): log.stat().st_size for log in case_logs(run.case)}
    times = list(run.times()) if (run.case / control.CONTROL).exists() else []
    replace_file(run.case / GIVEN, to_json({"logs": sizes, "times": times}))
    (run.case / RESUMED).unlink(missing_ok=True)
    shutil.rmtree(run.journal.folder, ignore_errors=True)
    for case in control.inner_cases(run.case):
        control.ready(case)
    if (run.case / control.CONTROL).exists() or not control.inner_cases(run.case):
        control.ready(run.case)
    run.journal.begin()


def ready(run: Run, way: Way) -> None:
    """Set aside what the next attempt must do again, and point it at the checkpoint."""
    home, checkpoint, journal = run.home, way.checkpoint, run.journal
    steps = [run.solver and run.solver.step, run.resumed.get("step")]
    if checkpoint and checkpoint.time == run.resumed["time"]:  # the log has run on since then
        steps.reverse()
    step = steps[0] or steps[1] or run.control.step or 0
    stale = list(_later_than(run, checkpoint)) if way.solves else []
    if way.solves:
        noted = {
            "time": checkpoint and checkpoint.time,
            "place": way.target.place if way.target else run.resumed["place"],
            "home": str(home.relative_to(run.case)),
            "since": run.since,
            "logged": run.solver.log.stat().st_mtime_ns if run.solver else run.resumed["logged"],
            "step": step,
        }
        replace_file(run.case / RESUMED, to_json(noted))
    if way.solves or (run.solver and run.solver.log == run.own_log):
        replace_file(journal.folder / "said", b"" if way.solves else _to_its_end(run.own_log))
    set_aside(run.case, stale)
    # From here on, an attempt that is cut off has not come to its target.
    journal.begin(way.target, way.after, run.solver.name if run.solver else "")
    set_aside(run.case, way.logs)
    plain = control.ready(home)
    if checkpoint:
        journal.restore_afterwards(home / control.CONTROL, plain)
        if control.resume(home, _origin(run, checkpoint), checkpoint.time, step):
            journal.mark("leg")


def _to_its_end(log: Path) -> bytes:
    """What a solver that is now skipped printed, for the next attempt's log to begin with."""
    text = log.read_bytes()
    return text[: text.find(b"\nEnd", max(text.rfind(b"ExecutionTime"), 0))] + b"\nEnd\n"


def _origin(run: Run, checkpoint: Checkpoint) -> float:
    """The time at which the solver first began."""
    given = [
        time
        for time in run.times()
        if time < checkpoint.time
        and (time in run.given["times"] or not all(map(run.is_made, run.folders_at(time))))
    ]
    is_latest = control.read_control(run.home).start_from == "latestTime"
    return max(given) if given and is_latest else run.start


def _later_than(run: Run, checkpoint: Checkpoint | None) -> Iterator[Path]:
    given = run.given["times"] if run.home == run.case else []
    last = max([checkpoint.time if checkpoint else run.start, *given])
    for root in (run.home, *rank_folders(run.home)):
        times = time_folders(root).items()
        yield from (path for time, path in times if time > last and run.is_made(path))
    results = run.home / "postProcessing"
    for root in (*results.glob("*/"), *results.glob("*/*/")):
        times = time_folders(root).items()
        yield from (x for time, x in times if (time > last or not checkpoint) and run.is_made(x))


def _has_a_cut_solver(run: Run, log: Path) -> bool:
    return any(each.is_solver and not each.has_ended for each in run.programs(log)[-1:])


def _is_a_programs(run: Run, log: Path) -> bool:
    """And not, say, a table called forces.out."""
    return log.name.startswith("log") or any(each.name for each in run.programs(log))


def _could_not_read(solver: Program, checkpoint: Checkpoint) -> bool:
    """It died before its first step, and named a file of that time."""
    died_at_once = solver.step is None and not solver.has_ended
    return died_at_once and any(f"/{checkpoint.name}/" in x for x in log_lines(solver.log)[-30:])
