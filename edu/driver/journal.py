"""What the driver says: on the terminal, in driver.log, and to the user's `notify` command."""

import os
import subprocess
import threading
import time
from collections import deque
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from pathlib import Path
from typing import Any

from edu.driver import notify
from edu.status.live import Display, is_on_a_terminal
from edu.text import printable

ROUTINE = ("Submitted ", "Adopted ", "  case ")
"""On a terminal these pass through the display, and all others stay above it."""
NOTIFIER_PATIENCE_SECONDS = 10
_terminal = threading.Lock()  # a workflow may hold several campaigns


class Journal:
    """A closed terminal or a full disk must not end a campaign, so nothing here raises."""

    def __init__(self, directory: Path, name: str, notify_command: str | None) -> None:
        self.directory, self._name, self._command = directory, name, notify_command
        self._display: Display | None = None
        self._drawing = threading.RLock()
        self._recent: deque[str] = deque(maxlen=3)
        self._notifiers: list[subprocess.Popen[bytes]] = []
        self._alerted_at: dict[str, float] = {}
        self._rule: ContextVar[str | None] = ContextVar("log", default=None)

    def announce(self, message: str) -> None:
        message = printable(message)
        self.log(message)
        with self._drawing, suppress(OSError):
            if not (self._display and is_on_a_terminal()):
                os.write(1, f"{message}\n".encode(errors="replace"))
            elif message.startswith(ROUTINE):
                self._recent.append(f"{time.strftime('%H:%M:%S')} {' '.join(message.split())}")
            else:
                self._display.say(message)

    def log(self, message: str) -> None:
        """Only an event's first line begins with its date."""
        text = printable(message).strip().replace("\n", "\n    ")
        for file in filter(None, [self.directory / "driver.log", self._rule.get()]):
            with suppress(OSError), open(file, "a", encoding="utf-8", errors="replace") as log:
                log.write(f"{time.strftime('%Y-%m-%d %H:%M:%S')} {text}\n")

    @contextmanager
    def copied_to(self, log: str | None) -> Iterator[None]:
        """What this thread or task says also goes to a rule's own log."""
        self._rule.set(log)
        try:
            yield
        finally:
            self._rule.set(None)

    def alert(self, message: str) -> None:
        """Something needs a person. Forty cases may meet it, and it is told once a day."""
        now = time.monotonic()
        with self._drawing:
            if now - self._alerted_at.get(message, float("-inf")) < 86400:
                return
            self._alerted_at[message] = now
        self.announce(message)
        self.notify("attention", message)

    def notify(self, event: notify.Event, message: str) -> None:
        if not self._command:
            return
        self._notifiers = [runner for runner in self._notifiers if runner.poll() is None]
        text = f"{self._name}: {message.strip()}"
        try:
            runner = notify.send(
                self._command, event, text, name=self._name, directory=self.directory
            )
            self._notifiers.append(runner)
        except (OSError, ValueError) as error:
            self.log(f"Warning: notify could not be started: {error}")

    def await_notifiers(self) -> None:
        """Briefly: they outlive the driver, but not a SLURM job that it runs in."""
        deadline = time.monotonic() + NOTIFIER_PATIENCE_SECONDS
        for runner in self._notifiers:
            with suppress(subprocess.TimeoutExpired):
                runner.wait(max(0, deadline - time.monotonic()))

    def open_display(self, state: Callable[[], dict[str, Any]]) -> None:
        if is_on_a_terminal() and _terminal.acquire(blocking=False):
            self._display = Display(stays=False)
            threading.Thread(target=self._draw, args=[state], daemon=True).start()

    def _draw(self, state: Callable[[], dict[str, Any]]) -> None:
        while self._display:
            began = time.thread_time()
            with suppress(Exception):
                if is_on_a_terminal():
                    latest = state()
                    with self._drawing:
                        if self._display:
                            self._display.show(latest, list(self._recent))
            # It stays a small part of the login node's time, however large the campaign.
            time.sleep(min(60, max(2, 100 * (time.thread_time() - began))))

    def close_display(self) -> None:
        with self._drawing:
            display, self._display = self._display, None
            if display:
                _terminal.release()
                with suppress(OSError):
                    display.close()
