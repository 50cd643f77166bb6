"""The program that a case's job runs.

It records each attempt and the result itself, since the driver may be dead. Queued jobs
outlive upgrades, so its arguments stay as they are: the scheduler, the case, its job's name and,
if it is given, the campaign's folder.
"""

import os
import signal
import sys
import time
import uuid
from collections.abc import Callable
from contextlib import suppress
from dataclasses import asdict, replace
from pathlib import Path

from edu.campaign.config import PREPARE, seconds
from edu.campaign.store.attempt import Attempt, End, Start, Step
from edu.campaign.store.campaign import Campaign
from edu.campaign.store.case import Case
from edu.errors import UserError
from edu.execution import afresh, brakes, decks, nearest, policy, preparing, settle, witnesses
from edu.execution.liveness import is_live, wait_until
from edu.execution.watch import FOLDER_LOST, Termination, Watch
from edu.files import is_disk_full, read_json
from edu.processes import Process
from edu.schedulers import SCHEDULERS, Ending

DISK_PATIENCE_SECONDS = 600
RENDERED_AFRESH = "there was nothing whole to go on from, so the case was rendered afresh"
STEPPED_ASIDE = "the job was given a node on which other cases crash"


def job_command(scheduler: str, case: Case, name: str) -> list[str]:
    # -P: a script of the user's in the case folder must not shadow a module.
    module = [sys.executable, "-P", "-m", "edu.campaign.job"]
    return [*module, scheduler, str(case.name), name, str(case.folder.parent.parent.absolute())]


class CaseJob:
    def __init__(self, campaign: Campaign, case: Case, scheduler: str) -> None:
        self.campaign = campaign
        self.case = case
        self.scheduler_name = scheduler
        self.scheduler = SCHEDULERS[scheduler]
        self.terminated = Termination()
        self.began = time.monotonic()
        limit = self.scheduler.seconds_left(seconds(self.level.config.job.time))
        self.limit = float("inf") if limit is None else limit

    @property
    def level(self) -> Campaign:
        return self.campaign.variant_of(self.case)

    def run(self) -> None:
        may_start = True
        while True:
            previous = self._await_predecessor()
            with suppress(UserError):  # a mend that was made meanwhile applies to the next step
                mended = Campaign.read(self.campaign.directory) or self.campaign
                if (case := mended.case(self.case.name)).part in mended.parts:
                    self.campaign, self.case = mended, case
            if settle.settle(self.campaign, self.case):
                self._patiently(lambda: settle.conclude(self.campaign, self.case))
                return
            if not (may_start and self._is_wanted()):
                return
            step, last = settle.next_for(self.campaign, self.case), self.case.last_attempt()
            if not isinstance(step, Step) or (last and not last.end):
                time.sleep(1)
            elif attempt := self._claim(previous, step):
                end = self._attempt(attempt)
                self._patiently(lambda: attempt.close(end))  # noqa: B023
                may_start = self._may_go_on(attempt, end)

    def _await_predecessor(self) -> Attempt | None:
        last = self.case.last_attempt()
        if last and is_live(last):
            print(f"Waiting for the attempt begun by {last.process}.", flush=True)
            wait_until(lambda: self.terminated.is_set() or not is_live(self.case.attempts()[-1]))
        return last

    def _is_wanted(self) -> bool:
        return (
            self.case.rendered_file.exists()
            and self.case.has_folder()
            and not self.terminated.is_set()
            and not self.campaign.cancelled_file.exists()
            and self.campaign.is_due(self.case)
            and not brakes.streak(self.campaign)[1]
        )

    def _may_go_on(self, attempt: Attempt, end: End) -> bool:
        """Whether the next step is for this job, and not for another."""
        used = time.monotonic() - self.began
        if end.outcome == "finished" or end.afresh or (end.outcome == "stopped" and end.progressed):
            return used < self.limit - self._margin(self.limit)
        # A crash may be the node's fault, so where there are others it is tried on one of them.
        may_stay = attempt.step.name == "after" or not attempt.start.nodes
        return end.outcome in policy.CRASHES and may_stay and used < self.limit / 4

    def _margin(self, limit: float) -> float:
        return min(seconds(self.level.config.job.stop_margin), limit / 4)

    def _claim(self, previous: Attempt | None, step: Step) -> Attempt | None:
        config, job_id = self.level.config, self.scheduler.own_id()
        job_log = self.case.logs / self.scheduler.log_name(job_id)
        tasks = read_json(self.case.rendered_file)["tasks"]
        progress, share = witnesses.headway(self.level.solver(), self.case)
        setup = getattr(config.simulator, "setup", None) or []
        start = Start(
            time=time.time(),
            scheduler=self.scheduler_name,
            job=job_id,
            process=asdict(Process.current()),
            cores=tasks * config.job.cpus_per_task if job_id else config.local_cores(),
            progress=progress,
            token=uuid.uuid4().hex,
            job_log_offset=job_log.stat().st_size if job_log.exists() else 0,
            step=step,
            setup=[setup] if isinstance(setup, str) else list(setup),
            nodes=self.scheduler.own_nodes(),
            share=share,
            folder=str(self.case.folder.resolve()),
            nearest=nearest.nearest_of(self.campaign, self.case),
        )
        return self.case.claim(previous, start)

    def _attempt(self, attempt: Attempt) -> End:
        level, case, solver, step = self.level, self.case, self.level.solver(), attempt.step
        if self._must_step_aside(attempt):
            return End(time.time(), "interrupted", STEPPED_ASIDE, needs_proof=True)
        try:
            case.logs.mkdir(exist_ok=True)
            if case.part == PREPARE:
                preparing.fill(self.campaign, case)
            elif step.name != "after" and not afresh.clear_for(self.campaign, case, step):
                return End(time.time(), "interrupted", RENDERED_AFRESH, afresh=True)
            if step.name == "solver":
                solver.prepare(case.folder)
            if step.name == "after":
                decks.renew_scripts(level, case, step)
            elif step.name == "before" or solver.SKIPS_BY_FILES:
                afresh.note_start(case, step)
        except UserError as error:
            return End(time.time(), "crashed", str(error), exit_code=2)
        except FileNotFoundError:
            if case.has_folder():
                raise
            return End(time.time(), "interrupted", FOLDER_LOST, needs_proof=True)
        seen = self._watch(attempt).run(self._script(attempt.step))
        now, job = time.time(), Ending()
        if seen.exit_code is not None:
            job = self.scheduler.own_ending(attempt.start.time)
        return witnesses.end_of(solver, case, attempt, seen, job, now)

    def _script(self, step: Step) -> str:
        solver = self.level.solver()
        if self.case.part != PREPARE:
            return solver.script() if step.name == "solver" else solver.step_script(step.command)
        # A mesher needs the solver's environment, as a command of `before` does.
        first = self.campaign.cases_of(self.case.number)[1]
        return self.campaign.variant_of(first).solver().step_script(solver.script())

    def _must_step_aside(self, attempt: Attempt) -> bool:
        """It was queued before its node was found bad. Only once: there may be no other node."""
        reasons = [each.end.reason for each in self.case.attempts() if each.end]
        return (
            bool(attempt.start.nodes)
            and STEPPED_ASIDE not in reasons
            and self.level.config.job.max_interruptions > len(reasons) + 1
            and not brakes.bad_nodes(self.campaign).keys().isdisjoint(attempt.start.nodes)
        )

    def _watch(self, attempt: Attempt) -> Watch:
        job, solver = self.level.config.job, self.level.solver()
        stop_at = end_at = float("inf")
        stall: float | None = seconds(job.stall_time) if job.stall_time else None
        if attempt.step.name == "solver":
            ended = [each for each in self.case.attempts() if each.end]
            rules, reopened = settle.rules_of(self.level), self.case.reopened_after()
            affordable = policy.cpu_hours_left(ended, rules, reopened) * 3600 / attempt.start.cores
            spent_at = time.monotonic() + affordable
            stop_at = min(self.began + self.limit - self._margin(self.limit), spent_at)
            end_at = spent_at + self._margin(affordable)  # time to write a checkpoint
            stall = stall or solver.STALL_SECONDS
        warm = nearest.folder_of(self.campaign, attempt.start.nearest)
        return Watch(solver, self.case, attempt, self.terminated, stop_at, end_at, stall, warm)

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
        if not wait_until(is_recorded, DISK_PATIENCE_SECONDS):
            raise last_error[-1]


def _find_campaign(case: str, name: str, directory: str | None) -> Campaign | None:
    """Two folders up, even if it was moved; but where `cases` is a link, only the path tells."""
    for place in map(Path, filter(None, ["../..", directory])):
        folder = place / "cases" / name.rpartition("-")[2]
        campaign = Campaign.read(place) if folder.exists() and folder.samefile(".") else None
        found = campaign and campaign.case(case)
        if campaign and found and found.part in campaign.parts and campaign.job_name(found) == name:
            # From there, paths hold if the campaign is moved or the case's folder deleted.
            os.chdir(place)
            return replace(campaign, directory=Path())
    return None


def main(scheduler: str, number: str, name: str, directory: str | None = None) -> None:
    campaign = _find_campaign(number, name, directory)
    if campaign is None:
        print("The campaign has left this folder since the job was submitted.")
        return
    case = campaign.case(number)
    if case.is_finished():
        return
    job = CaseJob(campaign, case, scheduler)
    for ending in (signal.SIGTERM, signal.SIGINT, signal.SIGHUP):
        signal.signal(ending, job.terminated.note)
    try:
        job.run()
    except OSError as error:
        if not is_disk_full(error):  # which is no fault of the case's; the driver waits it out
            raise
