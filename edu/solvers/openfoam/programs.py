"""What each OpenFOAM program that ran in a case left in a log, and which was the solver."""

import re
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from edu.solvers.signs import Signs
from edu.text import MB, read_tail

SIGNS = Signs(
    fatal=(
        r"^(\[\d+\] )?--> FOAM FATAL (IO )?ERROR",
        r"^(\[\d+\] )?#\d+ +Foam::sig(Fpe|Segv)::sig(Fpe|Segv)?Handler",
        # Where floating-point errors are not trapped, a diverged run goes on to its end.
        r"\bSolving for \S+, Initial residual = -?nan\b",
        # What journal.sh notes.
        r"^edu: (the script could not start `|`.*` was killed by signal)",
    )
)

TAIL_BYTES = 4 * MB

_LOG_PLACES: tuple[str, ...] = (
    "log",
    "log[._-]*",
    "*.log",
    "*.out",
    "log/*",
    "logs/log*",
    "logs/*.log",
)
_LOG_PLACES += ("*/log.*",)  # of a stage in a folder of its own
_NUMBER = r"([-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?)"
_EXEC = re.compile(r"^Exec +: +(\S+)(.*)$", re.MULTILINE)
_STEP = re.compile(
    rf"^(?:Time =|Engine time =|Crank angle =|Iteration:) {_NUMBER} ?(s|CAD|CA-deg)? *$",
    re.MULTILINE,
)
_FIRST_TIME = re.compile(rf"^Create (?:\w+ )?mesh .*for time = {_NUMBER}", re.MULTILINE)
_END = re.compile(r"^End\b(?! time)", re.MULTILINE)
_SOLVES = re.compile(r"^ExecutionTime = |Solving for ", re.MULTILINE)
_SOLVER_NAME = re.compile(r"\w+(?<!To)Foam|foam(Multi)?Run")
# These have a solver's name or its time loop, but only prepare a run.
_HELPERS = ("potentialFoam", "paraFoam", "moveMesh", "moveDynamicMesh", "moveEngineMesh")
_CONDITION = re.compile(r"^ *(\w+): (\S+) condition satisfied", re.MULTILINE)
_CASE = re.compile(r"^Case +: +(.+)$", re.MULTILINE)


@dataclass(frozen=True)
class Program:
    log: Path
    name: str
    """Empty if the log does not tell."""
    is_solver: bool
    has_ended: bool
    """It printed `End`."""
    has_converged: bool
    """By `residualControl`."""
    conditions: dict[str, str]
    """The type of each condition of a `runTimeControl` that ended it, by name."""
    place: str
    """Its case's folder, where it ran. Empty if the log does not tell."""
    made_a_step: bool
    was_aborted: bool
    now: float | None
    """The time of its last step, or at which it began if it made none."""
    step: float | None
    unit: str
    done: float | None
    """The time of the last step that it completed, writing included."""

    def has_reached(self, end: float, usual_step: float | None = None) -> bool:
        """OpenFOAM stops within half a step of the end, and prints six digits by default."""
        slack = 0.51 * (self.step or usual_step or 0) + 5e-6 * abs(end)
        return self.now is not None and self.now >= end - slack


def case_logs(case: Path, also: Path | None = None) -> list[Path]:
    """The files that are named like logs, the oldest first."""
    found = {}
    for path in [also, *(path for place in _LOG_PLACES for path in case.glob(place))]:
        with suppress(OSError):
            if path and path.is_file():
                found[path] = path.stat().st_mtime_ns
    return sorted(found, key=lambda path: (found[path], path))


def programs_in(
    log: Path, application: str = "", tail_bytes: int = TAIL_BYTES
) -> Iterator[Program]:
    """Those in the end of one log, in order. `application` is the solver that the case names."""
    text = read_tail(log, tail_bytes).replace("\0", "")
    banners = list(_EXEC.finditer(text))
    starts = [banner.start() for banner in banners] + [len(text)]
    if not banners:
        # Without a banner, as in a long log's end, there is only the file's name to go by.
        named = re.fullmatch(r"log\.(\w+)|(\w+Foam)\.log", log.name)
        yield _program(log, (named[1] or named[2]) if named else "", "", text, application)
    elif _STEP.search(text, 0, starts[0]):
        yield _program(log, "", "", text[: starts[0]], application)
    for banner, end in zip(banners, starts[1:], strict=True):
        name = Path(banner[1]).name
        yield _program(log, name, banner[2], text[banner.start() : end], application)


def _program(log: Path, name: str, arguments: str, text: str, application: str) -> Program:
    steps = list(_STEP.finditer(text))
    first = _FIRST_TIME.search(text)
    times = [float(match[1]) for match in (*([first] if first else []), *steps[-2:])]
    last_step = text[steps[-1].end() :] if steps else text
    has_ended = bool(_END.search(last_step))
    is_step_done = has_ended or not steps or "ExecutionTime = " in last_step
    done = times if is_step_done else times[:-1]
    acts_as_solver = _SOLVER_NAME.fullmatch(name) or (steps and _SOLVES.search(text))
    met = _CONDITION.findall(last_step) if "Stopping calculation" in last_step else []
    return Program(
        log=log,
        name=name,
        is_solver=not re.search(r" -(postProcess|dry-run)", arguments)
        and bool((name and name == application) or (acts_as_solver and name not in _HELPERS)),
        has_ended=has_ended,
        has_converged="solution converged in " in last_step,
        conditions={name: kind for kind, name in met},
        place=place[1].strip() if (place := _CASE.search(text)) else "",
        made_a_step=bool(steps),
        was_aborted="USER REQUESTED ABORT" in text,
        now=times[-1] if times else None,
        step=times[-1] - times[-2] if len(times) > 1 else None,
        unit=(steps[-1][2] or "").replace("CA-deg", "CAD") if steps else "",
        done=done[-1] if done else None,
    )
