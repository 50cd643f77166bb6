"""Finding what a case has printed, wherever its command sent it."""

import os
import re
from contextlib import suppress
from pathlib import Path

from edu.campaign.store.case import Attempt, Case, tail
from edu.schedulers import SCHEDULERS
from edu.text import printable

LOG_NAME = re.compile(r"(?i)(^|[._-])(log|logfile|err|stdout|stderr)([._-]|\d*$)|^out(put)?$")


def written_by(attempt: Attempt) -> dict[Path, float]:
    """Its log, and what has changed at the top of the case's folder since it began, with dates."""
    found = {}
    with suppress(OSError):
        if (status := attempt.log.stat()).st_size:
            found[attempt.log] = status.st_mtime
    with suppress(OSError), os.scandir(attempt.case_folder) as entries:
        for entry in entries:
            with suppress(OSError):
                status = entry.stat()
                is_own = entry.name in (Case.LOGS, "params.json", "result.json")
                is_hidden = entry.name.startswith(".")
                is_empty = not status.st_size
                if status.st_mtime >= attempt.start.time and not (is_own or is_hidden or is_empty):
                    found[Path(entry.path)] = status.st_mtime
    return found


def logs_among(attempt: Attempt, written: dict[Path, float]) -> list[Path]:
    """The one that was written to last comes last."""
    logs = [f for f in written if f == attempt.log or (LOG_NAME.search(f.name) and f.is_file())]
    return sorted(logs, key=written.__getitem__)


def last_line(log: Path) -> str:
    lines = [line for line in printable(tail(log)).splitlines() if line.strip()]
    return " ".join(lines[-1].split())[:300] if lines else ""


def logs_of(case: Case, *, everything: bool = False) -> list[Path]:
    """Of the last go at the solver and the steps after it, or of every attempt; oldest first."""
    attempts = case.attempts()
    if not attempts:  # a job that dies before its first attempt leaves only the scheduler's log
        return sorted(case.logs.glob("*.log"), key=lambda log: log.stat().st_mtime)
    last_go = max((n for n, a in enumerate(attempts) if a.step.name == "solver"), default=0)
    logs = []
    for attempt in attempts[0 if everything else last_go :]:
        scheduler = SCHEDULERS[attempt.start.scheduler]
        logs += [case.logs / scheduler.log_name(attempt.start.job), attempt.log]
    newest = attempts[last_go]
    logs += logs_among(newest, written_by(newest))
    # Of jobs that came after the last attempt, and never began one.
    later = sorted(case.logs.glob(scheduler.log_name("*")))
    logs += [log for log in later if _date(log) > attempts[-1].last_seen]
    return [log for log in dict.fromkeys(logs) if log.exists()]


def _date(file: Path) -> float:
    with suppress(OSError):
        return file.stat().st_mtime
    return 0.0
