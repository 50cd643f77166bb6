"""What CONVERGE's logs say about how a run ended."""

import re
from dataclasses import dataclass
from pathlib import Path

from edu.solvers.converge import folder
from edu.solvers.logs import Logs
from edu.solvers.signs import Signs

SIGNS = Signs(
    fatal=(r"^(\(Rank \d+\) )?FATAL_ERROR:",),
    licence=(r"Unable to obtain \d+ .*licen[sc]e", r"License error code -\d+"),
)

_NORMAL_END = re.compile(r"(?i)\bnormal termination")
# The wording of these two has not been seen, so they are wide.
_WALL_CLOCK_STOP = re.compile(r"(?i)(?=.*\b(reach|exceed|limit)).*wall[ _-]?(clock|time)")
_STEADY = re.compile(
    r"(?i)(?!.*\b(not|no|until|if|when)\b)(?=.*steady)(?=.*\b(reached|achieved|converged)\b)"
)
# The timing table lies between the last step and "normal termination".
_LAST_LINES = 200


@dataclass(frozen=True)
class Ending:
    is_normal: bool
    """The solver shut down in good order, which it also does when it is told to stop."""
    was_stopped: bool
    says_steady: bool


def ending(case: Path, logs: Logs) -> Ending:
    """From the first log that ends normally, since a case run by hand keeps those of each run."""
    ended = next((lines for lines in logs.values() if any(map(_NORMAL_END.search, lines))), None)
    lines = ended or [line for each in logs.values() for line in each]
    last = [line[:300] for line in lines[-_LAST_LINES:]]
    says_steady = bool(ended) and any(map(_STEADY.match, last))
    has_obeyed = any("file STOP" in line for line in lines) or any(
        map(_WALL_CLOCK_STOP.match, last)
    )
    # A STOP that came just as the run converged has stopped nothing.
    was_asked = (case / "STOP").exists() and not says_steady
    return Ending(bool(ended), has_obeyed or was_asked, says_steady)


def monitors_steady_state(case: Path) -> bool:
    """Whether `end_time` is only a cap, since the solver ends once its monitors settle."""
    inputs = folder.read_inputs(case)
    keys = ("monitor_steady_state", "steady_solver")
    return any(inputs.number(f"solver_control.{key}") for key in keys)


def has_converged(case: Path, end: Ending) -> bool:
    newest_run = [case, *(path for _, path in folder.run_folders(case))][-1]
    is_done = end.is_normal or (newest_run / "converge.done").exists()
    return is_done and not end.was_stopped and monitors_steady_state(case)
