"""The simulate step: see to it that a case has one job, until it needs none."""

import time
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, field

from edu.campaign.config import Config, seconds
from edu.campaign.store.campaign import Campaign
from edu.campaign.store.case import Attempt, Case, tail
from edu.errors import UserError
from edu.execution import settle
from edu.execution.job import job_command
from edu.files import has_room, read_json
from edu.schedulers import Ending, Job, Scheduler

PATIENCE = 3
"""Jobs in a row that the site may spoil before the driver stops and says so."""
RESUME = "and run the same command again. No case is marked failed."


def job_for(config: Config, name: str, case: Case, scheduler: str) -> Job:
    # A case keeps the shape that it was rendered for; time and memory follow the campaign file.
    shape = read_json(case.rendered_file) or config.job.model_dump()
    return Job(
        name=name,
        folder=case.folder,
        command=job_command(scheduler, case, name),
        log_folder=Case.RECORDS,
        nodes=shape["nodes"],
        tasks=shape["tasks"],
        cpus_per_task=config.job.cpus_per_task,
        seconds=seconds(config.job.time),
        memory=config.job.memory,
    )


def refuse_if_broken(campaign: Campaign) -> None:
    failures = settle.opening_failures(campaign)
    if failures and (result := failures[0].result()):
        raise UserError(
            f"{campaign.directory}: the first {len(failures)} cases all failed, so the rest of "
            f"the budget is not spent.\n{failures[0].folder}: {result.reason}\n"
            + "".join(f"  | {line}\n" for line in result.log_tail.splitlines())
            + "Mend the campaign file or the template and run the same command again. If the "
            f"cause lay elsewhere, first run `edu retry` on {campaign.directory}."
        )


@dataclass
class Simulation:
    campaign: Campaign
    case: Case
    scheduler: Scheduler
    scheduler_name: str
    announce: Callable[[str], None]
    false_starts: int = 0
    streak: Counter[str] = field(default_factory=Counter)
    """How often in a row attempts have ended in the latest way."""

    def _job(self) -> Job:
        name = self.campaign.job_name(self.case)
        return job_for(self.campaign.config, name, self.case, self.scheduler_name)

    def has_job(self) -> bool:
        return self.scheduler.find(self._job()) is not None

    def run(self) -> None:
        campaign, case, job = self.campaign, self.case, self._job()
        ending = None
        while campaign.is_open(case.number):
            if job_id := self.scheduler.find(job):
                self.announce(f"Adopted job {job_id} of {case}.")
                case.submitted_file.touch()
                ending = self._follow(job_id, case.attempts(), is_own=False)
                continue
            if settle.settle(campaign, case, ending):
                return
            refuse_if_broken(campaign)
            if ending is not None:
                self._recover()
            self._await_room()
            earlier = case.attempts()
            job_id = self.scheduler.submit(job)
            case.submitted_file.touch()
            if not self.scheduler.shares_disk_cache:
                self.announce(f"Submitted {case} as job {job_id}.")
            ending = self._follow(job_id, earlier, is_own=True)

    def _follow(self, job_id: str, earlier: list[Attempt], is_own: bool) -> Ending:
        case = self.case
        ending = self.scheduler.wait(job_id, case.is_finished)
        if self.campaign.cancelled_file.exists():
            raise UserError("The campaign was cancelled. The same command resumes it.")
        refuse_if_broken(self.campaign)

        def has_explained_itself() -> bool:
            last = case.last_attempt()
            is_cut_short = bool(last and last.end and last.end.outcome != "finished")
            return case.is_finished() or (is_cut_short and last not in earlier)

        if ending.cause is None and not self.scheduler.shares_disk_cache:
            # It ended well, so what it wrote is on its way.
            settle.wait_until(has_explained_itself, self.campaign.config.job.latency_seconds)
        if case.is_finished() or len(case.attempts()) > len(earlier):
            self.false_starts = 0
        elif is_own and ending.cause != "interrupted" and has_room(case.records):
            self._count_false_start(job_id, ending)
        return ending

    def _count_false_start(self, job_id: str, ending: Ending) -> None:
        """A job that never reaches the solver is the site's fault, and says nothing of the case."""
        self.false_starts += 1
        if self.false_starts >= PATIENCE:
            log = self.case.records / self.scheduler.log_name(job_id)
            raise UserError(
                f"{self.false_starts} jobs of {self.case} ended before the solver started "
                f"({ending.detail or 'no cause given'}). {log} ends:\n{tail(log)}\n"
                f"See that the nodes can reach the campaign's folder and this Python, {RESUME}"
            )

    def _recover(self) -> None:
        """Wait out what ended the last attempt, if that was no fault of the case's."""
        job, last = self.campaign.config.job, self.case.last_attempt()
        if last is None or last.end is None:
            return
        outcome, reason = last.end.outcome, last.end.reason
        self.announce(f"Running {self.case} again: {reason or outcome}")
        self.streak = Counter({outcome: self.streak[outcome] + 1})
        if self.streak["licence"] > job.max_licence_waits:
            raise UserError(
                f"{self.case} got no licence in {self.streak['licence']} tries: {reason}\n"
                f"Check the licence server, or raise job.max_licence_waits, {RESUME}"
            )
        if self.streak["disk-full"] >= PATIENCE and not last.end.progressed:
            raise UserError(f"{self.case} keeps filling the disk. Free more space, {RESUME}")
        if outcome == "licence":
            time.sleep(seconds(job.licence_wait))

    def _await_room(self) -> None:
        if not has_room(self.case.records):
            self.announce(f"The disk of {self.campaign.directory} is full. Waiting for room.")
            settle.wait_until(lambda: has_room(self.case.records))
