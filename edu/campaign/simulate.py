"""The simulate step: see to it that a case has one job, until it needs none."""

import time
from collections.abc import Callable
from dataclasses import dataclass

from edu.campaign import settle
from edu.campaign.case import Attempt, Case, tail
from edu.campaign.config import Config, seconds
from edu.campaign.folder import Campaign
from edu.campaign.job import job_command
from edu.errors import UserError
from edu.files import has_room, read_json
from edu.schedulers import Ending, Job, Scheduler

RESUME = "and run the same command again. No case is marked failed."


def job_for(config: Config, name: str, case: Case, scheduler: str) -> Job:
    # A case keeps the shape that it was rendered for; time and memory follow the campaign file.
    shape = read_json(case.rendered_file) or config.job.model_dump()
    return Job(
        name=name,
        folder=case.folder,
        command=job_command(scheduler, case),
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
    licence_errors: int = 0

    def run(self) -> None:
        campaign, case = self.campaign, self.case
        job = job_for(campaign.config, campaign.job_name(case), case, self.scheduler_name)
        ending = None
        if not case.is_finished() and (job_id := self.scheduler.find(job)):
            self.announce(f"Adopted job {job_id} of {case}.")
            ending = self._follow(job_id, case.attempts(), is_own=False)
        while campaign.is_open(case.number) and not settle.settle(campaign, case, ending):
            refuse_if_broken(campaign)
            self._pause_if_needed(announce_end=ending is not None)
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
        if self.false_starts >= max(3, self.campaign.config.job.max_attempts):
            log = self.case.records / self.scheduler.log_name(job_id)
            raise UserError(
                f"{self.false_starts} jobs of {self.case} ended before the solver started "
                f"({ending.detail or 'no cause given'}). {log} ends:\n{tail(log)}\n"
                f"See that the nodes can reach the campaign's folder and this Python, {RESUME}"
            )

    def _pause_if_needed(self, announce_end: bool) -> None:
        job, last = self.campaign.config.job, self.case.last_attempt()
        end = last.end if last else None
        if announce_end and end:
            self.announce(f"Running {self.case} again: {end.reason or end.outcome}")
        if announce_end and end and end.outcome == "licence":
            self.licence_errors += 1
            if self.licence_errors > job.max_licence_waits:
                raise UserError(
                    f"{self.case} got no licence in {self.licence_errors} tries: {end.reason}\n"
                    f"Check the licence server, or raise job.max_licence_waits, {RESUME}"
                )
            time.sleep(seconds(job.licence_wait))
        else:
            self.licence_errors = 0
        if not has_room(self.case.records):
            self.announce(f"The disk of {self.campaign.directory} is full. Waiting for room.")
            settle.wait_until(lambda: has_room(self.case.records))
        recent = [a.end.outcome for a in self.case.attempts()[-job.max_attempts :] if a.end]
        if announce_end and recent == ["disk-full"] * job.max_attempts:
            raise UserError(
                f"{self.case} filled the disk {job.max_attempts} times. Free more space, {RESUME}"
            )
