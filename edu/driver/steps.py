"""The rules' steps, and the life of the process that runs them."""

import os
import shlex
import shutil
import signal
import sys
import threading
import time
import traceback
from collections.abc import Callable, Mapping
from contextlib import suppress
from functools import wraps
from typing import Any, NoReturn

from edu.campaign.store.campaign import Campaign
from edu.campaign.store.lock import DriverLock
from edu.campaign.store.plan import make_plan
from edu.campaign.store.runs import caveat, read_runs
from edu.checks import campaign as check
from edu.driver.receipts import Receipts
from edu.driver.views import refresh_views
from edu.driver.worker import Worker
from edu.errors import UserError
from edu.execution import settle
from edu.execution.brakes import closing_complaint, refuse_if_broken
from edu.execution.manage import live_jobs
from edu.files import has_room, is_disk_full
from edu.schedulers import SCHEDULERS
from edu.schedulers.base import Site
from edu.status import summary
from edu.steps import configure as changes
from edu.steps.collect import tables_are_current
from edu.steps.parse import parse
from edu.steps.propose import propose
from edu.steps.render import render
from edu.steps.simulate import Simulation


def step(method: Callable[..., None]) -> Callable[..., None]:
    """Waits out a full disk. Any other error ends the driver at once, and leaves the jobs running.

    Left to itself, Snakemake would first wait for every running case, which can take a day.
    """

    @wraps(method)
    def guarded(driver: "Driver", *arguments: Any) -> None:
        while True:
            try:
                driver.ensure_started()
                return method(driver, *arguments)
            except (UserError, OSError) as error:
                if not is_disk_full(error):
                    driver.exit(2, f"edu: {error}")
                driver.await_room()
            except Exception:
                driver.exit(1, f"{traceback.format_exc()}\n{driver.how_to_go_on()}")

    return guarded


class Driver:
    def __init__(
        self,
        campaign: Campaign,
        scheduler: str,
        resources: Mapping[str, str],
        *,
        cores_per_case: int,
    ) -> None:
        self.campaign = campaign
        self.cores_per_case = cores_per_case
        self.plan = make_plan(campaign, run_again=changes.due_again(campaign))
        self.receipts = Receipts(
            self.plan,
            asynchronous=campaign.config.search.asynchronous,
            tables_are_stale=changes.needs_a_driver(campaign) or not tables_are_current(campaign),
        )
        self.scheduler_name = scheduler
        self.resources = resources
        self._lock = DriverLock(campaign.directory, self.announce)
        self._worker = Worker()
        self._starting = threading.Lock()
        self._exiting = threading.Lock()
        self._is_started = False

    def start(self) -> None:
        for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
            if (number, signal.getsignal(number)) != (signal.SIGHUP, signal.SIG_IGN):  # nohup
                signal.signal(number, self._on_signal)
        step(lambda _: None)(self)

    def ensure_started(self) -> None:
        with self._starting:
            if self._is_started:
                return
            self._refuse_idle_parameters()
            self._lock.acquire()
            self._refuse_to_run_beside_slurm()
            is_slurm = self.scheduler_name == "slurm"
            self.campaign = campaign = changes.put_into_force(
                self.campaign, on_slurm=is_slurm, announce=self.announce
            )
            plan = make_plan(campaign)
            if plan.batches != self.plan.batches or not plan.unfinished <= self.plan.unfinished:
                raise UserError("The campaign changed just now. Run the same command again.")
            campaign.cancelled_file.unlink(missing_ok=True)
            refuse_if_broken(campaign)
            poll = campaign.config.job.poll_seconds
            site = Site(
                campaign.identity, self.resources, poll, campaign.slurm_users, self.announce
            )
            self._scheduler = SCHEDULERS[self.scheduler_name](site)
            threading.Thread(target=self._keep_watch, daemon=True).start()
            self._is_started = True
            self.announce(f"{campaign.directory}: {len(plan.unfinished)} runs to go.")

    def _refuse_idle_parameters(self) -> None:
        """CONVERGE reads only its decks. A command may read params.json, so it gets a warning."""
        findings = check.Findings()
        if self.plan.unfinished:
            check.check_reach(self.campaign, findings)
        for fault in findings.faults:
            if self.campaign.config.simulator.kind == "converge":
                raise UserError(fault)
            self.announce(f"Warning: {fault}")

    def _refuse_to_run_beside_slurm(self) -> None:
        campaign = self.campaign
        if self.scheduler_name == "slurm" or not campaign.slurm_users:
            return
        if shutil.which("squeue") and live_jobs(campaign):
            raise UserError(
                f"{campaign.directory} has jobs on SLURM. Add --profile slurm to adopt them, "
                "or end them with `edu cancel`."
            )

    def _keep_watch(self) -> None:
        while True:
            time.sleep(1)
            with suppress(OSError):
                if self.campaign.cancelled_file.exists():
                    self.exit(2, "edu: The campaign was cancelled. The same command resumes it.")
                if self._lock.is_lost():
                    self.exit(2, "edu: The campaign was moved, or another driver took it over.")
            self._worker.end_if_idle()

    @step
    def propose(self, number: int) -> None:
        cases = self.plan.batches[number]
        if number and self.campaign.config.search.asynchronous:
            self._await_free_slot(cases[0])
        refuse_if_broken(self.campaign)
        batch = self._worker.call(propose, self.campaign, number, cases)
        if batch.cases != cases:
            raise UserError("The campaign changed just now. Run the same command again.")
        for warning in batch.fit.get("warnings", ()):
            self.announce(f"Warning, batch {number}: {warning}")

    def _await_free_slot(self, case: int) -> None:
        campaign = self.campaign
        in_flight = {number for number in self.plan.unfinished if number < case}

        def is_free() -> bool:
            in_flight.difference_update([n for n in in_flight if not campaign.is_open(n)])
            return len(in_flight) < campaign.config.search.batch_size

        settle.wait_until(is_free)

    @step
    def render(self, number: int) -> None:
        batch = self.campaign.batch(self.plan.batch_of[number])
        assert batch
        if self.campaign.is_open(number):
            point = batch.points[batch.cases.index(number)]
            has_job = self._simulation(number).has_job()
            render(self.campaign, self.campaign.case(number), point, has_job=has_job)

    @step
    def simulate(self, number: int) -> None:
        self._simulation(number).run()

    def _simulation(self, number: int) -> Simulation:
        case = self.campaign.case(number)
        return Simulation(self.campaign, case, self._scheduler, self.scheduler_name, self.announce)

    @step
    def parse(self, number: int) -> None:
        case = self.campaign.case(number)
        if result := parse(self.campaign, case):
            self.announce(summary.case_line(self.campaign.config, case, result))
            if result.status != "ok":
                refuse_if_broken(self.campaign)

    @step
    def collect(self, number: int) -> None:
        campaign = self.campaign
        basket, troubles = self._worker.call(refresh_views, campaign)
        runs = read_runs(campaign)
        self.announce(summary.progress_line(campaign, runs))
        for trouble in troubles:
            self.announce(f"Warning, report.html: {trouble}")
        if number == len(self.receipts.rounds) - 1:
            closing = [summary.basket_table(campaign, basket), caveat(campaign, runs)]
            self.announce("\n".join([*filter(None, closing), f"See {campaign.directory}."]))
            if complaint := closing_complaint(campaign):
                raise UserError(complaint)

    def announce(self, message: str) -> None:
        # A closed terminal or a full disk must not end a campaign.
        with suppress(OSError):
            os.write(1, f"{message}\n".encode(errors="replace"))
        with suppress(OSError):
            if self._lock.file:
                with (self.campaign.directory / "driver.log").open("a", errors="replace") as log:
                    log.write(f"{time.strftime('%Y-%m-%d %H:%M:%S')} {message}\n")

    def await_room(self) -> None:
        self.announce(f"The disk of {self.campaign.directory} is full. Waiting for room.")
        time.sleep(5)
        settle.wait_until(lambda: has_room(self.campaign.directory))

    def how_to_go_on(self) -> str:
        return (
            "Jobs keep running.\n"
            f"  To resume: {shlex.join(['snakemake', *sys.argv[1:]])}\n"
            f"  To cancel: {shlex.join(['edu', 'cancel', str(self.campaign.directory)])}"
        )

    def _on_signal(self, number: int, _: object) -> None:
        signal.signal(number, signal.SIG_IGN)
        self.exit(128 + number, f"\nThe driver was stopped. {self.how_to_go_on()}")

    def finish(self) -> None:
        self._worker.end()
        self._lock.release()
        self.receipts.discard()

    def exit(self, status: int, message: str) -> NoReturn:
        self._exiting.acquire()  # forty cases can meet the same error, which is told once
        with suppress(OSError):
            os.write(2, f"{message}\n".encode(errors="replace"))
        self._worker.end()
        self._lock.release()
        os._exit(status)
