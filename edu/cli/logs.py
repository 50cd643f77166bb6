import time
from collections import deque
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Annotated

import typer

from edu.campaign.store.campaign import open_campaign
from edu.cli.arguments import CampaignPath
from edu.errors import UserError
from edu.status.logs import logs_of
from edu.text import printable

LONGEST_LINE = 2000


def command(
    campaign: CampaignPath,
    case: Annotated[
        str | None, typer.Argument(help="Such as 42 or 42.idle. Without it, the driver's log.")
    ] = None,
    follow: Annotated[
        bool, typer.Option("--follow", "-f", help="Print what comes, until the case ends.")
    ] = False,
    lines: Annotated[int, typer.Option(min=0, help="Last lines of each log; 0 for all.")] = 100,
    everything: Annotated[bool, typer.Option("--all", help="Earlier attempts too.")] = False,
) -> None:
    """Print a case's logs: its job's, its solver's, and those that its command wrote."""
    opened, printer = open_campaign(campaign), Printer()
    if case is None:
        printer.run(lambda: [opened.directory / "driver.log"], lines, lambda: follow)
        return
    number, part = opened.check_name(case)
    opened.proposal_of(number)  # refuses a case that there is not
    cases = [opened.case(number, part)] if part else opened.cases_of(number)
    printer.run(
        lambda: [log for each in cases for log in logs_of(each, everything=everything)],
        lines,
        lambda: follow and any(map(opened.is_due, cases)),
    )
    for found in () if printer.current else cases:
        result, has_begun = found.result(), bool(found.attempts())
        if result and result.log_tail:
            print(f"The files of {found} are gone. Its log ended:\n{printable(result.log_tail)}")
        elif has_begun and not found.logs.exists():
            raise UserError(
                f"The logs of {found} are gone from {found.folder}. Restore that folder."
            )
        else:
            print(
                f"Case {found.name} has {'printed nothing' if has_begun else 'not begun'} so far."
            )


class Printer:
    """Prints what is new in several files, and names the file whenever it changes."""

    def __init__(self) -> None:
        self.current: Path | None = None
        self._offsets: dict[Path, int] = {}

    def run(self, logs: Callable[[], list[Path]], lines: int, goes_on: Callable[[], bool]) -> None:
        with suppress(KeyboardInterrupt, BrokenPipeError):
            while True:
                is_last = not goes_on()  # asked first, so that the last words are not missed
                for log in logs():
                    with suppress(FileNotFoundError):
                        self._print_new(log, lines, is_last)
                if is_last:
                    return
                lines = 0
                time.sleep(1)

    def _print_new(self, log: Path, lines: int, is_last: bool) -> None:
        with log.open("rb") as file:
            size, offset = file.seek(0, 2), self._offsets.get(log, 0)
            offset = offset if offset <= size else 0  # a new attempt has begun it again
            file.seek(offset := max(offset, size - lines * LONGEST_LINE) if lines else offset)
            for line in deque(file, lines) if lines else file:
                if not (is_last or line.endswith(b"\n")):
                    self._offsets[log] = file.tell() - len(line)
                    return
                if log != self.current:
                    print(f"==> {log} <==")
                    self.current = log
                print(printable(line.decode(errors="replace")).removesuffix("\n"), flush=True)
            self._offsets[log] = file.tell()
