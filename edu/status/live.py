"""One display that is drawn again in place, with messages scrolling away above it."""

import os
import sys
from collections.abc import Sequence
from contextlib import suppress
from typing import Any

from rich.console import Console
from rich.live import Live
from rich.text import Text

from edu.status import screen


def is_on_a_terminal() -> bool:
    """Not for a process that was sent to the background, which would draw over the prompt."""
    with suppress(OSError):
        return os.environ.get("TERM") != "dumb" and os.tcgetpgrp(1) == os.getpgrp()
    return False


class Display:
    def __init__(self, *, stays: bool) -> None:
        """`stays` leaves the last picture on the screen."""
        self._console = Console(file=sys.__stdout__)
        self._live = Live(
            console=self._console,
            auto_refresh=False,
            transient=not stays,
            redirect_stdout=False,
            redirect_stderr=False,
        )
        self._live.start()
        self._console.show_cursor()  # a killed process could not give it back

    def show(self, state: dict[str, Any], footer: Sequence[str] = ()) -> None:
        width, height = self._console.size
        lines = screen.lines(state, width, max(1, height - len(footer) - 3))
        text = "\n".join([_bar(state, width), *lines, *([""] if footer else []), *footer])
        self._live.update(Text(text, no_wrap=True, overflow="crop"), refresh=True)

    def say(self, message: str) -> None:
        self._console.print(Text(message), soft_wrap=True)

    def close(self) -> None:
        self._live.stop()


def _bar(state: dict[str, Any], width: int) -> str:
    done = state["done"] + (state["coarse"]["done"] if state["coarse"] else 0)
    shares = sum(job["progress"]["share"] for job in state["jobs"] if job["progress"])
    under_way = shares * state["budget"] / state["cases"]["budget"]
    share = min(1.0, (done + under_way) / max(1, done + state["to_do"]))
    length = max(1, min(width, 80) - 8)
    filled = int(share * length)
    return f"[{'#' * filled}{'.' * (length - filled)}] {int(100 * share):3d}%"
