"""The simulate step: see to it that a case has one job, until it needs none."""

import math
import time
from asyncio import get_running_loop, sleep, to_thread
from collections import Counter
from collections.abc import Callable
from concurrent.futures import Executor, ThreadPoolExecutor
from contextvars import copy_context
from dataclasses import dataclass, field, replace
from functools import partial
from typing import TypeVar

from edu.campaign.config import Config, seconds
from edu.campaign.store.campaign import Campaign
from edu.campaign.store.case import Attempt, Case, tail
from edu.errors import UserError
from edu.execution import brakes, settle
from edu.execution.brakes import refuse_if_broken
from edu.execution.job import job_command
from edu.execution.policy import LET_IT_GO_ON
from edu.files import has_room, read_json, write_once
from edu.schedulers import Ending, Job, Scheduler
from edu.steps.render import render

PATIENCE = 3
"""Jobs in a row that the site may spoil before the driver stops and says so."""
RESUME = "and run the same command again. No case is marked failed."
T = TypeVar("T")


def job_for(config: Config, name: str, case: Case, scheduler: str) -> Job:
    # A case keeps the shape that it was rendered for; time and memory follow the campaign file.
    shape = read_json(case.rendered_file) or config.job.model_dump()
    return Job(
        name=name,
        folder=case.folder,
        command=job_command(scheduler, case, name),
        log_folder=Case.LOGS,
        nodes=shape["nodes"],
        tasks=shape["tasks"],
        cpus_per_task=config.job.cpus_per_task,
        seconds=seconds(config.job.time),
        memory=config.job.memory,
    )


@dataclass
class Queue:
    """What the cases of one driver share."""

    scheduler: Scheduler
    name: str
    announce: Callable[[str], None]
    reported_nodes: set[str] = field(default_factory=set)
    counter: Executor = field(default_factory=lambda: ThreadPoolExecutor(1))
    """Submits one job after the other, and waits there while the queue is full."""


@dataclass
class Simulation:
    """A coroutine, so that one thread can wait for all cases."""

    campaign: Campaign
    case: Case
    queue: Queue
    false_starts: int = 0
    streak: Counter[str] = field(default_factory=Counter)
    """How often in a row attempts have ended in the latest way."""

    def __post_init__(self) -> None:
        self.scheduler, self.announce = self.queue.scheduler, self.queue.announce

    def _job(self) -> Job:
        name = self.campaign.job_name(self.case)
        return job_for(self.campaign.variant_of(self.case).config, name, self.case, self.queue.name)

    def has_job(self) -> bool:
        return self.scheduler.find(self._job()) is not None

    async def run(self) -> None:
        campaign, case = self.campaign, self.case
        ending = None
        while campaign.is_due(case):
            if job_id := await to_thread(self.scheduler.find, self._job()):
                self.announce(f"Adopted job {job_id} of {case}.")
                self._mark_submitted()
                ending = await self._follow(job_id, case.attempts(), is_own=False)
                continue
            if await to_thread(settle.settle, campaign, case, ending):
                await to_thread(settle.conclude, campaign, case)
                continue
            if await self._await_unlisted_work():
                continue
            if ending is not None:
                refuse_if_broken(campaign)
                await self._recover()
            await self._await_room()
            submit = partial(copy_context().run, self._submit)
            if not case.has_folder() and case.fall_back():
                return
            job_id, earlier = await get_running_loop().run_in_executor(self.queue.counter, submit)
            ending = await self._follow(job_id, earlier, is_own=True)

    def _submit(self) -> tuple[str, list[Attempt]]:
        refuse_if_broken(self.campaign, may_lag=True)
        self._render_if_lost()
        earlier = self.case.attempts()
        job_id = self.scheduler.submit(replace(self._job(), exclude=self._nodes_to_avoid()))
        self._mark_submitted()
        if not self.scheduler.shares_disk_cache:
            self.announce(f"Submitted {self.case} as job {job_id}.")
        return job_id, earlier

    async def _until(self, look: Callable[[], T], seconds: float = math.inf) -> T:
        """What it gives, once that is true or the time is over."""
        began = time.monotonic()
        while (
            not (found := await to_thread(look)) and (waited := time.monotonic() - began) < seconds
        ):
            self.scheduler.site.pause(0)
            await sleep(self.scheduler.interval(waited))
        return found

    def _mark_submitted(self) -> None:
        write_once(self.case.submitted_file, "")

    async def _await_unlisted_work(self) -> bool:
        """Here a second job would wait in its place, which on a cluster would hold its nodes."""
        case, last = self.case, self.case.last_attempt()
        if not last or last.end or (self.scheduler.shares_disk_cache and case.has_folder()):
            return False
        self.announce(
            f"Waiting: {case} has no job in the queue, but its folder shows signs of life "
            f"(its last attempt was begun by {last.process})."
        )
        await self._until(lambda: not settle.is_live(case.attempts()[-1]))
        return True

    def _render_if_lost(self) -> None:
        campaign, case = self.campaign, self.case
        if not (case.has_folder() and case.rendered_file.exists()):
            self.announce(f"Warning: the folder of {case} is gone, so it starts afresh.")
            render(campaign, case, campaign.proposal_of(case.number)["params"])
        case.logs.mkdir(exist_ok=True)

    def _nodes_to_avoid(self) -> list[str]:
        if self.scheduler.shares_disk_cache:
            return []
        bad, last = set(self._bad_nodes()), self.case.last_attempt()
        # A scheduler ignores a list that leaves it no node, and that is how it got a bad one.
        if last and bad.intersection(last.start.nodes):
            return sorted(bad)
        return sorted(bad | brakes.nodes_that_crashed(self.case))

    def _bad_nodes(self) -> list[str]:
        found = brakes.bad_nodes(self.campaign, may_lag=not self.case.attempts())
        for node, cases in found.items():
            if node not in self.queue.reported_nodes:
                self.queue.reported_nodes.add(node)
                self.scheduler.site.alert(
                    f"Warning: node {node} is excluded from now on. Cases "
                    f"{', '.join(map(str, cases))} crashed there and work elsewhere. Tell your "
                    "administrators."
                )
        return list(found)

    async def _follow(self, job_id: str, earlier: list[Attempt], is_own: bool) -> Ending:
        case = self.case
        ending = await self._until(partial(self.scheduler.ending, job_id, case.is_finished))
        assert ending
        if self.campaign.cancelled_file.exists():
            raise UserError("The campaign was cancelled. The same command resumes it.")
        if not (result := case.result()) or result.status != "ok":
            refuse_if_broken(self.campaign)
            if result and LET_IT_GO_ON in result.reason:
                self.scheduler.site.alert(f"Warning: {case} was stopped: {result.reason}.")
        elif brakes.nodes_that_crashed(case):
            self._bad_nodes()

        def has_explained_itself() -> bool:
            last = case.last_attempt()
            is_cut_short = bool(last and last.end and last.end.outcome != "finished")
            is_lost = not case.has_folder()
            return case.is_finished() or is_lost or (is_cut_short and last not in earlier)

        if ending.cause is None and not self.scheduler.shares_disk_cache:
            # It ended well, so what it wrote is on its way.
            await self._until(has_explained_itself, self.campaign.config.job.latency_seconds)
        if case.is_finished() or len(case.attempts()) > len(earlier):
            self.false_starts = 0
        elif is_own and ending.cause != "interrupted" and case.has_folder() and self._has_room():
            self._count_false_start(job_id, ending)
        return ending

    def _count_false_start(self, job_id: str, ending: Ending) -> None:
        """A job that never reaches the solver is the site's fault, and says nothing of the case."""
        self.false_starts += 1
        if self.false_starts >= PATIENCE:
            log = self.case.logs / self.scheduler.log_name(job_id)
            raise UserError(
                f"{self.false_starts} jobs of {self.case} ended before the solver started "
                f"({ending.detail or 'no cause given'}). {log} ends:\n{tail(log)}\n"
                f"See that the nodes can reach the campaign's folder and this Python, {RESUME}"
            )

    async def _recover(self) -> None:
        """Wait out what ended the last attempt, if that was no fault of the case's."""
        job, last = self.campaign.variant_of(self.case).config.job, self.case.last_attempt()
        if last is None or last.end is None or last.end.outcome == "finished":
            return
        outcome, reason = last.end.outcome, last.end.reason
        self.announce(f"Running {self.case} again: {reason or outcome}")
        self.streak = Counter({outcome: self.streak[outcome] + 1})
        if self.streak["licence"] > job.max_licence_waits:
            raise UserError(
                f"{self.case} got no licence in {self.streak['licence']} tries: {reason}\n"
                f"Check the licence server, or raise job.max_licence_waits, {RESUME}"
            )
        if self.streak["disk-full"] >= (job.max_interruptions if last.end.progressed else PATIENCE):
            raise UserError(f"{self.case} keeps filling the disk. Free more space, {RESUME}")
        if outcome == "licence":
            await self._until(bool, seconds(job.licence_wait))

    def _has_room(self) -> bool:
        """Records and solver's files may be on two disks."""
        places = [self.campaign.directory, self.case.logs]
        return all(has_room(place) for place in places if place.exists())

    async def _await_room(self) -> None:
        if not await to_thread(self._has_room):
            folder = self.campaign.directory
            self.scheduler.site.alert(f"The disk of {folder} is full. Waiting for room.")
            await self._until(self._has_room)
