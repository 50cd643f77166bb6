"""The state of a case folder: how far its solvers came, and how they ended."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any, Literal

from edu.files import read_json
from edu.solvers.openfoam import control
from edu.solvers.openfoam.checkpoints import (
    Checkpoint,
    newest_checkpoint,
    rank_folders,
    time_folders,
)
from edu.solvers.openfoam.dictionary import dictionaries, word
from edu.solvers.openfoam.journal import Journal
from edu.solvers.openfoam.programs import TAIL_BYTES, Program, case_logs, programs_in

RESUMED = ".resumed.json"
GIVEN = ".given.json"
Ending = Literal["cut", "stopped", "reached", "converged", "gave up", "early"]


@dataclass(frozen=True)
class Run:
    """A view of a folder at one moment. `own_log` is where the command's own output went."""

    case: Path
    own_log: Path
    tail_bytes: int = TAIL_BYTES

    @cached_property
    def journal(self) -> Journal:
        return Journal(self.case)

    @cached_property
    def home(self) -> Path:
        """The last solver's own case, which a script may keep in a folder inside this one."""
        return self.home_of(self.solver) if self.solver else self.case / self.resumed["home"]

    def home_of(self, program: Program) -> Path:
        """Only the end of its path counts, since the folder may have been moved."""
        for place in (self.case / Path(program.place).name, program.log.parent):
            if place != self.case and (place / control.CONTROL).is_file():
                return place
        return self.case

    @cached_property
    def control(self) -> control.Control:
        return control.read_control(self.home)

    @cached_property
    def start(self) -> float:
        """`startTime` may be out of date in a case that starts from its first or latest time."""
        times, named = list(self.times()), self.control.start
        if named is not None and named in times:
            return named
        return min([*times, *([] if named is None else [named])], default=0.0)

    @cached_property
    def solver(self) -> Program | None:
        """The last that ran. None if that one is to go on and has yet to write a new log, where
        an earlier stage's would pass for its end."""
        solvers = (program for program in self.latest_first() if program.is_solver)
        last = next(solvers, None)
        if last and last.log == self.own_log:
            filed = next((each for each in solvers if each.log != self.own_log), None)
            last = filed if filed and self._is_an_echo(last, filed) else last
        return last if last and last.log.stat().st_mtime_ns >= self.resumed["logged"] else None

    def _is_an_echo(self, printed: Program, filed: Program) -> bool:
        """Whether a solver that was cut off wrote to both logs, as through `tee`."""
        if filed.has_ended or printed.name not in ("", filed.name):
            return False
        ours, theirs = (self.journal.writer_of(each.log, filed.name) for each in (printed, filed))
        return ours is not None and ours == theirs

    def last_solvers(self) -> list[Program]:
        """Of each case that has one, since a script may solve several."""
        solvers = [each for each in self.latest_first() if each.is_solver]
        return list({self.home_of(each): each for each in reversed(solvers)}.values())

    def latest_first(self) -> Iterator[Program]:
        for log in reversed(self.logs):
            yield from reversed(self.programs(log))

    def ending(self, solver: Program) -> Ending:
        own = control.read_control(self.home_of(solver))
        if not solver.has_ended:
            return "cut"
        modes = {
            name: word(entries[name], "mode")
            for name in solver.conditions
            for entries in dictionaries(own.entries)
            if isinstance(entries.get(name), dict)
        }
        kinds = {
            f"{kind} {modes.get(name, '')}".strip() for name, kind in solver.conditions.items()
        }
        if kinds & {"minTimeStep", "equationMaxIter", "equationInitialResidual maximum"}:
            return "gave up"
        if solver.has_converged or solver.name == "potentialFoam":
            return "converged"
        if kinds & {"average", "equationInitialResidual minimum"}:
            return "converged"
        if own.end is not None and solver.has_reached(own.end, own.step):
            return "reached"
        if own.stop_at != "endTime" or solver.was_aborted:
            return "stopped"
        return "reached" if own.end is None else "early"

    def is_finished(self) -> bool:
        """Whether the last solver came to an end that nobody asked for."""
        return self.solver is not None and self.ending(self.solver) not in ("cut", "stopped")

    def checkpoint(self, before: float = float("inf")) -> Checkpoint | None:
        """The last solver's own, and not what an earlier stage left."""
        done = [self.solver.done if self.solver else None, self.resumed["time"]]
        written = max((each for each in done if each is not None), default=None)
        found = newest_checkpoint(self.home, self.start, written, before)
        is_its_own = found and any(map(self.is_made, self.folders_at(found.time)))
        return found if is_its_own else None

    def folders_at(self, time: float) -> list[Path]:
        roots = (self.home, *rank_folders(self.home)[:1])
        return [path for root in roots if (path := time_folders(root).get(time))]

    def is_made(self, folder: Path) -> bool:
        """Whether all that it holds was written since the last solver first began."""
        dates = (path.stat().st_mtime_ns for path in folder.rglob("*") if path.is_file())
        return all(date > self.since for date in dates)

    @cached_property
    def since(self) -> int:
        solver = self.solver
        entry = solver and self.journal.writer_of(solver.log, solver.name)
        if entry and entry.place != self.resumed["place"]:
            return entry.began
        return int(self.resumed["since"])

    @cached_property
    def resumed(self) -> dict[str, Any]:
        """The time from which a solver last went on, its `place` in the journal, its `home`,
        `since` when it has been at work, and when it had last `logged` before that."""
        known: dict[str, Any] = {"time": None, "place": "", "home": "", "since": 0, "logged": 0}
        with suppress(ValueError):
            known |= read_json(self.case / RESUMED) or {}
        return known

    @cached_property
    def given(self) -> dict[str, Any]:
        """The logs' sizes and the times that the folder had before the first attempt."""
        return read_json(self.case / GIVEN) or {"logs": {}, "times": []}

    @cached_property
    def logs(self) -> list[Path]:
        """Without those of the template and of `before`, which may have run a solver of its own."""
        logs, given = case_logs(self.case, also=self.own_log), self.given["logs"]
        return [x for x in logs if given.get(str(x.relative_to(self.case))) != x.stat().st_size]

    def times(self) -> Iterator[float]:
        for root in (self.home, *rank_folders(self.home)[:1]):
            yield from time_folders(root)

    def programs(self, log: Path) -> list[Program]:
        return list(programs_in(log, self._application, self.tail_bytes))

    @cached_property
    def _application(self) -> str:
        has_own = (self.case / control.CONTROL).exists() or not control.inner_cases(self.case)
        return control.read_control(self.case).application if has_own else ""
