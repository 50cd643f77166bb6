"""The rules' steps, and what the driver does before the first and after the last."""

import threading
import time
from asyncio import to_thread
from collections.abc import Callable
from concurrent.futures import Future
from functools import cached_property, wraps
from typing import Any

from edu.campaign.config import PREPARE, Variant
from edu.campaign.store import views
from edu.campaign.store.campaign import Campaign
from edu.campaign.store.case import Case, Result
from edu.campaign.store.plan import make_plan
from edu.campaign.store.records import Name
from edu.campaign.store.runs import caveat, formula_notes, read_runs
from edu.checks import campaign as check
from edu.driver.life import Life
from edu.driver.profile import Profile
from edu.driver.receipts import Receipts
from edu.driver.targets import Targets
from edu.driver.threads import Waiter
from edu.driver.views import refresh
from edu.errors import UserError
from edu.execution import preparing, settle
from edu.execution.brakes import closing_complaint, refuse_if_broken
from edu.execution.manage import live_jobs
from edu.schedulers import SCHEDULERS
from edu.schedulers.base import Job, Site
from edu.status import summary
from edu.status.state import status
from edu.steps import configure as changes
from edu.steps.collect import collect, tables_are_current
from edu.steps.parse import parse
from edu.steps.propose import is_passed_over, propose
from edu.steps.render import render
from edu.steps.simulate import Queue, Simulation

REPORT_SECONDS = 600
"""Under way, the report is drawn no more often, since it takes a login node's time."""


def step(method: Callable[..., None]) -> Callable[..., None]:
    """Runs under the driver's guard. `log` is the rule's, which gets what the step says."""

    @wraps(method)
    def guarded(driver: "Driver", *arguments: Any, log: str | None = None) -> None:
        driver.life.run(driver.ensure_started)
        with driver.journal.copied_to(log):
            driver.life.run(lambda: method(driver, *arguments))

    return guarded


class Driver:
    targets: Targets

    def __init__(
        self,
        campaign: Campaign,
        scheduler: str,
        profile: Profile,
        *,
        cores_to_wait: int,
        command: str | None,
    ) -> None:
        self.campaign = campaign
        self._cores_to_wait = cores_to_wait
        self.plan = make_plan(campaign, run_again=changes.due_again(campaign))
        self.receipts = Receipts(
            self.plan,
            asynchronous=campaign.config.search.asynchronous,
            tables_are_stale=changes.needs_a_driver(campaign)
            or not (tables_are_current(campaign) and views.is_current(campaign, views.REPORT)),
        )
        self.scheduler_name = scheduler
        self.profile, self.resources = profile, profile.resources
        self.life = Life(campaign, command)
        self.journal = self.life.journal
        self.announce = self.journal.announce
        self.afterwards: Callable[[], None] = lambda: None
        self.is_started = False
        self._progress = ""
        self._starting, self._waiter = threading.Lock(), Waiter()
        self._reported_at = time.monotonic()
        self._known: set[int] = set()
        self._cases: dict[str, Name] = {}
        """By the names of their jobs."""

    def cores_per_case(self, wildcards: Any) -> int:
        """Snakemake's `threads` of the rule that simulates."""
        if self.scheduler_name != "local":
            return self._cores_to_wait
        return self._local_cores[self.plan.variant(wildcards.case)]

    @cached_property
    def _local_cores(self) -> dict[Variant, int]:
        variants = {*self.campaign.variants, *(Variant("coarse", p) for p in self.campaign.parts)}
        return {each: self.campaign.at(*each).config.local_cores() for each in variants}

    def start(self) -> None:
        self.life.heed_signals()
        self.life.run(self.ensure_started)

    def ensure_started(self) -> None:
        with self._starting:
            if self.is_started:
                return
            self._refuse_idle_parameters()
            self.life.take_lock()
            self._refuse_to_run_beside_a_queue()
            self.campaign = campaign = changes.put_into_force(
                self.campaign, scheduler=self.scheduler_name, announce=self.announce
            )
            plan = make_plan(campaign)
            if plan.batches != self.plan.batches or not plan.unfinished <= self.plan.unfinished:
                raise UserError("The campaign changed just now. Run the same command again.")
            campaign.cancelled_file.unlink(missing_ok=True)
            refuse_if_broken(campaign)
            site = Site(
                campaign.identity,
                self.profile.resources,
                campaign.config.job.poll_seconds,
                campaign.slurm_users,
                announce=self.announce,
                alert=self.journal.alert,
                directory=campaign.directory,
                particular=self._resources_for,
                stopping=self.life.stopping,
            )
            self._scheduler = SCHEDULERS[self.scheduler_name](site)
            self._queue = Queue(self._scheduler, self.scheduler_name, self.announce)
            self.life.keep_watch(campaign)
            self.is_started = True
            self.announce(f"{campaign.directory}: {summary.to_go(campaign, plan)} to go.")
            self.journal.open_display(self._state)

    def _state(self) -> dict[str, Any]:
        """With the scheduler's last listing, so that the display costs SLURM nothing."""
        return status(self.campaign, jobs=self._scheduler.listing)

    def _resources_for(self, job: Job) -> dict[str, str]:
        case = self.campaign.case(self._cases[job.name])
        goes = sum(attempt.step.name == "solver" for attempt in case.attempts_since_retry())
        return self.profile.resources_for(case.name, attempt=goes + 1)

    def _refuse_idle_parameters(self) -> None:
        """CONVERGE reads only its decks. A command may read params.json, so it gets a warning."""
        findings = check.Findings()
        if self.plan.unfinished:
            check.check_reach(self.campaign, findings)
        for fault in findings.faults:
            if not self.campaign.config.solver().READS_PARAMS:
                raise UserError(fault)
            self.announce(f"Warning: {fault}")

    def _refuse_to_run_beside_a_queue(self) -> None:
        campaign, queue = self.campaign, self.campaign.queue
        is_other = queue not in ("", self.scheduler_name) and queue in SCHEDULERS
        if is_other and SCHEDULERS[queue].is_installed() and live_jobs(campaign):
            raise UserError(
                f"{campaign.directory} has jobs on {queue.upper()}. Add --profile {queue} to adopt "
                "them, or end them with `edu cancel`."
            )

    @step
    def propose(self, number: int) -> None:
        cases = self.plan.batches[number]
        if is_passed_over(self.campaign, cases):
            return
        if number and self.campaign.config.search.asynchronous:
            self._await_free_slot(cases[0])
        refuse_if_broken(self.campaign)
        batch = self.life.worker.call(propose, self.campaign, number, cases)
        if batch.cases != cases[: len(batch.cases)]:
            raise UserError("The campaign changed just now. Run the same command again.")
        for warning in batch.fit.get("warnings", ()):
            self.announce(f"Warning, batch {number}: {warning}")

    def _await_free_slot(self, case: int) -> None:
        campaign = self.campaign
        in_flight = {number for number in self.plan.unfinished if number < case}

        def is_free() -> bool:
            self._scheduler.site.pause(0)
            in_flight.difference_update([n for n in in_flight if not campaign.is_open(n)])
            return len(in_flight) < campaign.config.search.batch_size

        settle.wait_until(is_free)

    @step
    def render(self, name: Name) -> None:
        campaign, case = self.campaign, self.campaign.case(name)
        if not self._is_proposed(case.number):
            return
        if case.part == PREPARE and preparing.must_be_redone(campaign, case):
            case.set_aside(campaign.shelf)
        if campaign.is_due(case):
            point = campaign.proposal_of(case.number)["params"]
            render(campaign, case, point, has_job=self._simulation(case).has_job())

    @step
    def simulate(self, name: Name) -> None:
        self.tend(name, None).result()

    def tend(self, name: Name, log: str | None) -> Future[None]:
        """The work of the rule `simulate`, which takes no thread while its case waits."""

        async def tended() -> None:
            failures: list[float] = []
            with self.journal.copied_to(log):
                while self.life.goes_on():
                    try:
                        if self._is_proposed((case := self.campaign.case(name)).number):
                            await self._simulation(case).run()
                        return
                    except Exception as error:
                        await to_thread(self.life.weather, error, failures)

        return self._waiter.start(tended())

    def _is_proposed(self, number: int) -> bool:
        """False for a planned case that never comes, since the campaign ended early."""
        if number not in self._known and (batch := self.campaign.batch(self.plan.batch_of[number])):
            self._known.update(batch.cases)
        return number in self._known

    def _simulation(self, case: Case) -> Simulation:
        self._cases[self.campaign.job_name(case)] = case.name
        return Simulation(self.campaign, case, self._queue)

    @step
    def parse(self, name: Name) -> None:
        case = self.campaign.case(name)
        if self._is_proposed(case.number) and (result := parse(self.campaign, case)):
            self.announce(self._line(case, result))
            if (record := case.stored()) and record == case.standing_in():
                self.announce(
                    f"Warning: the edited `after` steps gave {case} no result, so its old one "
                    f"stays, marked stale. `edu logs` shows why."
                )
            if result.status != "ok" or self.campaign.config.derived:
                refuse_if_broken(self.campaign, may_lag=result.status == "ok")

    def _line(self, case: Case, result: Result) -> str:
        about = case.describe()
        config = self.campaign.at(about["fidelity"], case.part).config
        return summary.case_line(
            config,
            case,
            result,
            about["fidelity"],
            about["params"],
            case.curves() | self.campaign.data,
        )

    @step
    def collect(self, number: int) -> None:
        campaign, rounds = self.campaign, self.receipts.rounds
        if number < len(rounds) - 1 and not any(map(self._is_proposed, rounds[number])):
            return
        is_last = number == len(rounds) - 1
        basket = self.life.worker.call(collect, campaign)
        runs = read_runs(campaign)
        progress = summary.progress_line(campaign, runs)
        if progress != self._progress:  # quick runs can overtake the tables
            self._progress = progress
            self.announce(progress)
        cases = [case for point in rounds[number] for case in campaign.cases_of(point)]
        if lines := [self._line(case, result) for case in cases if (result := case.result())]:
            self.journal.notify("batch", "\n".join([f"A batch has ended. {progress}", *lines]))
        if is_due := is_last or time.monotonic() > self._reported_at + REPORT_SECONDS:
            self._reported_at = time.monotonic()
        for trouble in self.life.worker.call(refresh, campaign, is_due):
            self.announce(f"Warning, {trouble}")
        if is_last:
            plan = make_plan(campaign)
            is_cut_short = plan.batches.keys() - plan.proposed
            ended = (
                "The stop rule no longer holds. The same command goes on." * bool(is_cut_short)
                or plan.ended
            )
            closing = [summary.answer_table(campaign, runs, basket), ended, caveat(campaign, runs)]
            text = "\n".join(
                [*filter(None, closing), *formula_notes(runs), f"See {campaign.directory}."]
            )
            self.journal.close_display()
            self.announce(text)
            if complaint := closing_complaint(campaign):
                raise UserError(complaint)
            if self.plan.unfinished:
                self.journal.notify("finished", f"The campaign has ended. {progress}\n{text}")

    @step
    def publish(self) -> None:
        """See that each view is there: one may have been deleted, by Snakemake or by hand."""
        if not all((self.campaign.directory / name).exists() for name in self.targets.views):
            self.life.worker.call(refresh, self.campaign, True)
        self.targets.settle()

    def finish(self, *, keep_receipts: bool = False) -> None:
        if self.is_started and self.life.end("The driver has done all that it was asked to."):
            self.journal.await_notifiers()
            self.afterwards()
        if not keep_receipts:
            self.receipts.discard()
