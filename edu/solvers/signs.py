"""The messages by which a log shows that its program died, or got no licence."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from edu.solvers.logs import Logs, Message

_GRANTED = re.compile(r"(?i)successfully checked out|licen[sc]e.*(?<!not )\bgranted")
# Each rank has its say when a run aborts. This many other lines show a program at work.
_DYING = re.compile(r"(?i)error|abort|mpi|srun|rank|licen|kill|signal|exit|process|^\W+$")
_LINES_OF_WORK = 500
# A colon at the end, or with only a version behind it: the cause is on the next line.
_ANNOUNCES = re.compile(r":( \([\w=. -]+\))?$")
_TRACEBACK = "Traceback (most recent call last):"
_EXCEPTION = re.compile(r"[\w.]*(Error|Exception)(:|$)")
# A site's scripts say this too, but never into a log of its own.
_NOT_FOUND = re.compile(r"^\S+: (line )?\d+: \S+: (command )?not found$")
# A line of megabytes is data, and could make a pattern slow.
_LONGEST_LINE = 1000


@dataclass(frozen=True)
class Signs:
    """Regular expressions for single lines. No healthy run may print a line that fits one."""

    fatal: tuple[str, ...] = ()
    licence: tuple[str, ...] = ()

    def __or__(self, other: "Signs") -> "Signs":
        return Signs(self.fatal + other.fatal, self.licence + other.licence)

    def fatal_message(self, logs: Logs) -> Message | None:
        """The first in a log that has one, with its next line if it only announces."""
        patterns = _compiled(self.fatal)
        own = next((log for log in logs if log.parent.name == "attempts"), None)
        # The attempt's own log tells that a program died, and that program's log why.
        for log, lines in sorted(logs.items(), key=lambda each: each[0] == own):
            for index, line in enumerate(lines):
                if _fits(line, patterns):
                    count = 2 if _ANNOUNCES.search(line) else 1
                    return Message(log, " ".join(lines[index : index + count]))
            is_all_it_says = len(lines) == 1 and _fits(lines[0], [_NOT_FOUND]) and log != own
            if is_all_it_says or _ends_in_traceback(lines):
                return Message(log, lines[-1])
        return None

    def licence_refusal(self, logs: Logs) -> Message | None:
        """The last line of a log that refuses a licence, unless the program then ran after all."""
        patterns = _compiled(self.licence)
        for log, lines in logs.items():
            ordinary = 0
            for line in reversed(lines):
                if _fits(line, patterns):
                    return Message(log, line)
                ordinary += not _fits(line, [_DYING])
                if _fits(line, [_GRANTED]) or ordinary > _LINES_OF_WORK:
                    break
        return None


_SIGNAL = r"(Segmentation fault|Floating point exception|Bus error|Illegal instruction|Aborted)"

ANY_PROGRAM = Signs(
    fatal=(
        # What shells print. The same words in a sentence, as on trapping, are harmless.
        rf"^({_SIGNAL}|Killed)( \(core dumped\))?$",
        rf"^\S+: line \d+: +\d+ ({_SIGNAL}|Killed)\b",
        # srun, Open MPI, and MPICH or Intel MPI.
        rf"^srun: error: .*: tasks? [-,\d]+: ({_SIGNAL}|Killed|Out Of Memory)",
        r"^(mpirun|mpiexec|prterun|orterun) noticed that process rank \d+ .* exited on",
        r"^MPI_ABORT was invoked on rank \d+",
        r"\bapplication called MPI_Abort\(\w+(=\w+)?, -?[1-9]",
        r"^=\s+BAD TERMINATION OF ONE OF YOUR APPLICATION PROCESSES",
        # The run-time libraries of Fortran, C and C++.
        r"^forrtl: (severe|error) \(\d+\)",
        r"^Fortran runtime error:",
        r"^Program received signal SIG[A-Z]+",
        r"^terminate called after throwing an instance of",
        r"^\S+: error while loading shared libraries:",
        r"^(mpirun|mpiexec|prterun) was unable to (find|launch) the specified",
        # Fluent, whose journal goes on to `exit`, then CFX and SU2.
        r"^Error( at (Node \d+|host))?: (floating point exception|Divergence detected)",
        r"^Error at (Node \d+|host): |^Error Object: |^Node \d+: Process \d+: Received signal",
        r"^The fl process could not be started",
        r"^\|? *ERROR #\d+ has occurred in subroutine",
        r"^SU2 has diverged|^-+ Error Exit -+$",
    ),
    # The licence managers RLM and FlexNet. Every banner holds the word "license" itself.
    licence=(r"All licenses in use", r"Licensed number of users already reached"),
)


def _compiled(patterns: Iterable[str]) -> list[re.Pattern[str]]:
    return [re.compile(pattern) for pattern in dict.fromkeys(patterns)]


def _fits(line: str, patterns: Sequence[re.Pattern[str]]) -> bool:
    is_data = not line.strip("0123456789+-.eE \t,")
    return not is_data and any(each.search(line, 0, _LONGEST_LINE) for each in patterns)


def _ends_in_traceback(lines: Sequence[str]) -> bool:
    """Python's last words. A traceback that the program survived is followed by more."""
    last = list(lines[-200:])
    if _TRACEBACK not in last or not _EXCEPTION.match(last[-1]):
        return False
    start = len(last) - 1 - last[::-1].index(_TRACEBACK)
    return not (start and last[start - 1].startswith("Exception ignored"))
