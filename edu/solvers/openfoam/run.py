"""The state of a case folder: how far its solver came, and how it is readied to go on."""

from collections.abc import Collection, Iterator
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from itertools import count
from pathlib import Path
from typing import Any

from edu.files import read_json, replace_file, to_json
from edu.solvers.logs import log_lines
from edu.solvers.openfoam import control
from edu.solvers.openfoam.checkpoints import (
    Checkpoint,
    newest_checkpoint,
    rank_folders,
    time_folders,
)
from edu.solvers.openfoam.programs import TAIL_BYTES, Program, case_logs, programs_in

DISCARDED = "discarded"
_RESUMED_FROM = ".resumed-from"
_GIVEN = ".given.json"


@dataclass(frozen=True)
class Run:
    """A view of a folder at one moment. `own_log` is where the command's own output went."""

    case: Path
    own_log: Path
    tail_bytes: int = TAIL_BYTES

    @cached_property
    def control(self) -> control.Control:
        return control.read_control(self.case)

    @cached_property
    def start(self) -> float:
        """`startTime` may be out of date in a case that starts from its first or latest time."""
        times, named = list(self._times()), self.control.start
        if named is not None and named in times:
            return named
        return min([*times, *([] if named is None else [named])], default=0.0)

    @cached_property
    def solver(self) -> Program | None:
        """The last that ran."""
        return next((program for program in self.latest_first() if program.is_solver), None)

    def latest_first(self) -> Iterator[Program]:
        for log in reversed(self._logs):
            yield from reversed(self._programs(log))

    def is_finished(self) -> bool:
        """Whether the solver ended properly, at its end time or converged."""
        solver, end = self.solver, self.control.end
        if solver is None or not solver.has_ended:
            return False
        if solver.has_converged or solver.name == "potentialFoam":
            return True
        if end is None:
            return self.control.stop_at == "endTime" and not solver.was_aborted
        return solver.has_reached(end, self.control.step)

    def checkpoint(self) -> Checkpoint | None:
        written = [self.solver.done] if self.solver and self.solver.done is not None else []
        with suppress(OSError, ValueError):
            written.append(float((self.case / _RESUMED_FROM).read_text()))
        return newest_checkpoint(self.case, self.start, max(written, default=None))

    def ready(self, failed: Collection[Path]) -> None:
        """Set aside what the next attempt must do again, and point it at the checkpoint.

        `runApplication` skips a program whose log exists. So the log of the first program that
        went wrong has to go, with those of all that ran after it. `failed` are the logs
        with a fatal message.
        """
        if self._is_first_attempt():
            sizes = {log.name: log.stat().st_size for log in case_logs(self.case)}
            given = {"logs": sizes, "times": list(self._times())}
            replace_file(self.case / _GIVEN, to_json(given))
            control.ready(self.case, resumes=False)
            return
        logs = [log for log in self._logs if log != self.own_log]
        wrong = (at for at, log in enumerate(logs) if log in failed or self._is_cut(log, logs[-1]))
        later = logs[next(wrong, len(logs)) :]
        again = later[:1] + [log for log in later[1:] if self._is_a_programs(log)]
        solver, checkpoint = self.solver, self.checkpoint()
        stale = []
        if solver and any(
            log in failed
            for log in self._logs[: self._logs.index(solver.log)]
            if log != self.own_log
        ):
            # The solver began from a mesh or from fields that were not ready.
            checkpoint, stale = None, list(self._later_than(None))
        elif solver and (solver.log in again or not self.is_finished()):
            if checkpoint and _could_not_read(solver, checkpoint):
                checkpoint = newest_checkpoint(self.case, self.start, None, before=checkpoint.time)
            stale = list(self._later_than(checkpoint))
        elif checkpoint and not solver:  # a node that dies can take the log with it
            stale = list(self._later_than(checkpoint))
        replace_file(self.case / _RESUMED_FROM, repr(checkpoint.time) if checkpoint else "")
        # The logs go last: if we are cut off before that, they lead to the same choice again.
        _set_aside(self.case, [*stale, *reversed(again)])
        control.ready(self.case, resumes=checkpoint is not None)

    @cached_property
    def _given(self) -> dict[str, Any]:
        """The logs' sizes and the times that the folder had before the first attempt."""
        return read_json(self.case / _GIVEN) or {"logs": {}, "times": []}

    @cached_property
    def _logs(self) -> list[Path]:
        """Without those of the template and of `before`, which may have run a solver of its own."""
        logs = case_logs(self.case, also=self.own_log)
        return [log for log in logs if self._given["logs"].get(log.name) != log.stat().st_size]

    def _times(self) -> Iterator[float]:
        for root in (self.case, *rank_folders(self.case)[:1]):
            yield from time_folders(root)

    def _is_first_attempt(self) -> bool:
        follows_before = any(self.own_log.parent.glob("before-*.log"))
        return not self.own_log.exists() and (
            follows_before or not (self.solver or self.checkpoint())
        )

    def _programs(self, log: Path) -> list[Program]:
        return list(programs_in(log, self.control.application, self.tail_bytes))

    def _is_cut(self, log: Path, newest: Path) -> bool:
        """Some utilities never print `End`, so only the newest log is held to that."""
        if self.solver and log == self.solver.log:
            return not self.is_finished()
        return log == newest and self._is_a_programs(log) and not self._programs(log)[-1].has_ended

    def _is_a_programs(self, log: Path) -> bool:
        """And not, say, a table called forces.out."""
        return log.name.startswith("log") or any(each.name for each in self._programs(log))

    def _later_than(self, checkpoint: Checkpoint | None) -> Iterator[Path]:
        last = max([checkpoint.time if checkpoint else self.start, *self._given["times"]])
        for root in (self.case, *rank_folders(self.case)):
            yield from (path for time, path in time_folders(root).items() if time > last)
        results = self.case / "postProcessing"
        if checkpoint is None:
            yield from filter(Path.exists, [results])
            return
        for root in (*results.glob("*/"), *results.glob("*/*/")):
            yield from (path for time, path in time_folders(root).items() if time > last)


def _could_not_read(solver: Program, checkpoint: Checkpoint) -> bool:
    """It died before its first step, and named a file of that time."""
    died_at_once = solver.step is None and not solver.has_ended
    return died_at_once and any(f"/{checkpoint.name}/" in x for x in log_lines(solver.log)[-30:])


def _set_aside(case: Path, paths: list[Path]) -> None:
    places = (case / DISCARDED / str(number) for number in count(1))
    place = next(each for each in places if not each.exists())
    for path in filter(Path.exists, paths):
        target = place / path.relative_to(case)
        target.parent.mkdir(parents=True, exist_ok=True)
        path.rename(target)
