"""The life of the process that drives a campaign: its lock, its signals and its end."""

import errno
import os
import shlex
import signal
import threading
import time
import traceback
from collections.abc import Callable
from contextlib import suppress
from typing import Any, NoReturn

from snakemake.exceptions import WorkflowError

from edu.campaign.store.campaign import Campaign
from edu.campaign.store.lock import DriverLock
from edu.driver.journal import Journal
from edu.driver.views import refresh
from edu.driver.worker import Worker
from edu.errors import UserError
from edu.execution.brakes import BrakeError
from edu.execution.manage import driver_job_name
from edu.files import has_room, is_disk_full
from edu.schedulers import usable
from edu.status.last_driver import LastDriver, last_driver

PASSING_ERRORS = (errno.ESTALE, errno.EIO, errno.ETIMEDOUT)
"""What a network file system answers while its server changes."""
PAUSES_SECONDS = (1, 2, 5, 15, 60, 120, 300)


class Life:
    def __init__(self, campaign: Campaign, command: str | None) -> None:
        """`command` starts this driver again. None means that another program is our host."""
        self.campaign, self.command = campaign, command
        self.workdir = os.getcwd()
        self.journal = Journal(campaign.directory, campaign.config.name, campaign.config.notify)
        self.worker = Worker()
        self.stopping = threading.Event()
        self._lock = DriverLock(campaign.directory, self.journal.announce)
        self._ending = threading.RLock()
        self._last_words = ""
        self._former_handlers: dict[int, Any] = {}

    def heed_signals(self) -> None:
        if threading.current_thread() is threading.main_thread() and not self._former_handlers:
            for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
                if (number, signal.getsignal(number)) != (signal.SIGHUP, signal.SIG_IGN):  # nohup
                    self._former_handlers[number] = signal.signal(number, self._on_signal)

    def restore_signals(self) -> None:
        while self._former_handlers:
            signal.signal(*self._former_handlers.popitem())

    def take_lock(self) -> None:
        if self._lock.file:
            return
        self._lock.acquire()
        directory = self.campaign.directory
        if (last := last_driver(directory)) and last.stopped is None:
            self.journal.log(
                "The driver before this one ended without a word: it was killed, its machine went "
                "down, or the disk was full."
            )
        LastDriver(self.command or "", self.workdir).write(directory)

    def keep_watch(self, campaign: Campaign) -> None:
        self.campaign = campaign
        threading.Thread(target=self._watch, daemon=True).start()

    def _watch(self) -> None:
        while not self.stopping.wait(1):
            with suppress(OSError):
                if self.campaign.cancelled_file.exists():
                    self.stop(2, "edu: The campaign was cancelled. The same command resumes it.")
                # A second look, since a file system in trouble can show a folder as empty.
                elif self._lock.is_lost() and not self.stopping.wait(1) and self._lock.is_lost():
                    self.stop(2, "edu: The campaign was moved, or another driver took it over.")
            self.worker.end_if_idle()

    def run(self, step: Callable[[], None]) -> None:
        """Waits out trouble with the disk. Any other error ends the driver, and leaves the jobs."""
        failures: list[float] = []
        while self.goes_on():
            try:
                return step()
            except Exception as error:
                self.weather(error, failures)

    def goes_on(self) -> bool:
        if self.stopping.is_set():
            with self._ending:  # which is never free again if the process is ending
                raise WorkflowError(self._last_words)
        return True

    def weather(self, error: Exception, failures: list[float]) -> None:
        """Return when the step may be tried again. `failures` has the times of its earlier ones."""
        if failures and time.monotonic() - failures[-1] > 2 * PAUSES_SECONDS[-1]:
            failures.clear()  # a step may last days
        if is_disk_full(error):
            self._await_room()
        elif getattr(error, "errno", None) in PASSING_ERRORS and len(failures) < len(
            PAUSES_SECONDS
        ):
            self.journal.announce(f"Trying again after: {error}")
            self.stopping.wait(PAUSES_SECONDS[len(failures)])
            failures.append(time.monotonic())
        elif isinstance(error, UserError | OSError):
            if isinstance(error, BrakeError) and self._lock.file:
                with self._ending, suppress(UserError, OSError):
                    if not self.stopping.is_set():
                        self.worker.call(refresh, self.campaign)
            self.exit(2, f"edu: {error}")
        else:
            self.exit(1, f"{''.join(traceback.format_exception(error))}\n{self.how_to_go_on()}")

    def _await_room(self) -> None:
        directory = self.campaign.directory
        self.journal.alert(f"The disk of {directory} is full. Waiting for room.")
        while not self.stopping.wait(5):
            with suppress(OSError):
                if has_room(directory):
                    return

    def how_to_go_on(self) -> str:
        return (
            "Jobs keep running.\n"
            f"  To resume: {self.command or 'run the workflow again'}\n"
            f"  To cancel: {shlex.join(['edu', 'cancel', str(self.campaign.directory)])}"
        )

    def _on_signal(self, number: int, frame: Any) -> None:
        if self.stopping.is_set():  # the campaign is over, and the rest of a workflow goes on
            if callable(former := self._former_handlers.get(number)):
                former(number, frame)
            return
        is_expected = number == signal.SIGINT or (
            driver_job_name(self.campaign) in (x.own_name() for x in usable())  # with a successor
        )
        message = f"The driver was stopped by {signal.Signals(number).name}. {self.how_to_go_on()}"
        self.stop(128 + number, f"\n{message}", notifies=not is_expected)

    def end(self, reason: str) -> bool:
        """Let go of the campaign. False if that was done before."""
        with self._ending:
            if self.stopping.is_set():
                return False
            self._last_words = reason
            self.stopping.set()
            self.journal.close_display()
            self.journal.log(reason)
            self.worker.end()
            with suppress(OSError):
                if self._lock.file and not self._lock.is_lost():
                    last = LastDriver(self.command or "", self.workdir, reason)
                    last.write(self.campaign.directory)
            self._lock.release()
            return True

    def stop(self, status: int, message: str, *, notifies: bool = True) -> None:
        """End the process at once: Snakemake would first wait a day for every running case.

        A host program is not ours to end. There, the steps that wait raise an error instead.
        """
        with self._ending:  # forty cases can meet the same error, which is told once
            text = message.strip()
            # Without the lock, another may be the campaign's driver, and at work.
            what = "The driver stopped" if self._lock.file else "A driver did not start"
            reason = f"{what}: {text.removeprefix('edu: ')}" if status < 128 else text
            notifies &= bool(self._lock.file) or not os.isatty(2)
            if not self.end(reason):
                return
            with suppress(OSError):
                os.write(2, f"{message}\n".encode(errors="replace"))
            if notifies:
                self.journal.notify("stopped", reason)
            self.journal.await_notifiers()
            if self.command is not None:
                os._exit(status)

    def exit(self, status: int, message: str) -> NoReturn:
        self.stop(status, message)
        raise WorkflowError(self._last_words)
