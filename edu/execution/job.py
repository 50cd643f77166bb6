"""The program that a case's job runs, in the case's folder.

It records each attempt and the result itself, since the driver may be dead. Queued jobs
outlive upgrades, so its arguments stay as they are: the scheduler, the case and its job's name.
"""

import signal
import sys
import threading
import time
import uuid
from collections.abc import Callable
from dataclasses import asdict
from pathlib import Path

from edu.campaign.config import seconds
from edu.campaign.store.campaign import Campaign
from edu.campaign.store.case import Attempt, Case, End, Start
from edu.errors import UserError
from edu.execution import settle
from edu.execution.watch import Watch
from edu.files import has_room, is_disk_full, read_json
from edu.processes import Process
from edu.schedulers import SCHEDULERS

DISK_PATIENCE_SECONDS = 600


def job_command(scheduler: str, case: Case, name: str) -> list[str]:
    # -P: a script of the user's in the case folder must not shadow a module.
    return [sys.executable, "-P", "-m", "edu.campaign.job", scheduler, str(case.number), name]


class CaseJob:
    def __init__(self, campaign: Campaign, case: Case, scheduler: str) -> None:
        self.campaign = campaign
        self.case = case
        self.scheduler = scheduler
        self.terminated = threading.Event()
        self.began = time.monotonic()
        self.limit = SCHEDULERS[scheduler].seconds_left(seconds(campaign.config.job.time))

    def run(self) -> None:
        may_start = True
        while True:
            previous = self._await_predecessor()
            if settle.settle(self.campaign, self.case):
                self._patiently(lambda: settle.parse(self.campaign, self.case))
                return
            if not (may_start and self._is_wanted()):
                return
            if attempt := self._claim(previous):
                self._attempt(attempt)
                may_start = self._is_worth_another_go()

    def _await_predecessor(self) -> Attempt | None:
        last = self.case.last_attempt()
        if last and settle.is_live(last):
            print(f"Waiting for the attempt begun by {last.process}.", flush=True)
            settle.wait_until(lambda: self.terminated.is_set() or not settle.is_live(last))
        return last

    def _is_wanted(self) -> bool:
        return (
            self.case.rendered_file.exists()
            and not self.terminated.is_set()
            and not self.campaign.cancelled_file.exists()
            and self.campaign.is_open(self.case.number)
            and not settle.opening_failures(self.campaign)
        )

    def _is_worth_another_go(self) -> bool:
        """After a crash, trying again here saves a wait in the queue, if time is left for it."""
        last = self.case.last_attempt()
        has_crashed = bool(last and last.end and last.end.outcome in ("crashed", "stalled"))
        used = time.monotonic() - self.began
        return has_crashed and (self.limit is None or used < self.limit / 4)

    def _claim(self, previous: Attempt | None) -> Attempt | None:
        scheduler, config = SCHEDULERS[self.scheduler], self.campaign.config
        job_id = scheduler.own_id()
        job_log = self.case.records / scheduler.log_name(job_id)
        tasks = read_json(self.case.rendered_file)["tasks"]
        start = Start(
            time=time.time(),
            scheduler=self.scheduler,
            job=job_id,
            process=asdict(Process.current()),
            cores=tasks * config.job.cpus_per_task if job_id else config.local_cores(),
            progress=self.campaign.solver().progress(self.case.folder),
            token=uuid.uuid4().hex,
            job_log_offset=job_log.stat().st_size if job_log.exists() else 0,
        )
        return self.case.claim(previous, start)

    def _attempt(self, attempt: Attempt) -> None:
        job, solver = self.campaign.config.job, self.campaign.solver()
        try:
            solver.prepare(self.case.folder)
        except UserError as error:
            attempt.close(End(time.time(), "crashed", str(error), exit_code=2))
            return
        stop_at = None
        if self.limit is not None:
            stop_at = self.began + self.limit - min(seconds(job.stop_margin), self.limit / 4)
        stall = seconds(job.stall_time) if job.stall_time else solver.STALL_SECONDS
        code, cause = Watch(solver, self.case, attempt, self.terminated, stop_at, stall).run()
        now = time.time()
        if not has_room(self.case.records):  # asked now: there will be room once this is recorded
            cause = settle.DISK_FULL
        self._patiently(
            lambda: settle.close(self.campaign, self.case, attempt, code, at=now, cause=cause)
        )

    def _patiently(self, record: Callable[[], None]) -> None:
        """A full disk is worth a short wait: the allocation is dear, but so is what we know."""

        def is_recorded() -> bool:
            try:
                record()
            except OSError as error:
                if self.terminated.is_set() or not is_disk_full(error):
                    raise
                last_error.append(error)
                return False
            return True

        last_error: list[OSError] = []
        if not settle.wait_until(is_recorded, DISK_PATIENCE_SECONDS):
            raise last_error[-1]


def main(scheduler: str, number: str, name: str) -> None:
    # Relative paths keep working if the campaign is moved while the job runs.
    case = Case(Path(), int(number))
    if case.is_finished():
        return
    campaign = Campaign.read(Path("../.."))
    if campaign is None or campaign.job_name(case) != name:
        print("The campaign has left this folder since the job was submitted.")
        return
    job = CaseJob(campaign, case, scheduler)
    for ending in (signal.SIGTERM, signal.SIGINT, signal.SIGHUP):
        signal.signal(ending, lambda *_: job.terminated.set())
    try:
        job.run()
    except OSError as error:
        if not is_disk_full(error):  # which is no fault of the case's; the driver waits it out
            raise
