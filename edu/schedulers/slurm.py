"""Runs a job on SLURM, with one squeue a poll interval for all jobs together."""

import os
import re
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace

from edu.errors import UserError
from edu.schedulers import slurm_commands as slurm
from edu.schedulers import slurm_endings as endings
from edu.schedulers.base import Ending, Job, Scheduler, Site
from edu.schedulers.slurm_commands import Listed, NoAnswerError

NEEDS_A_PERSON = re.compile(r"Partition(Config|\w+Limit)|PerJobLimit|Invalid|BadConstr|JobHeld")


class Slurm(Scheduler):
    shares_disk_cache = False

    def __init__(self, site: Site) -> None:
        super().__init__(site)
        self._listing: dict[str, Listed] = {}
        self._listed_at = self._asked_at = float("-inf")
        self._submitted_at: dict[str, float] = {}
        self._latest_id: dict[str, str] = {}
        self._polling = threading.Lock()
        self._submitting = threading.Lock()
        self._said: set[str] = set()

    def find(self, job: Job) -> str | None:
        # Only this driver submits, so the first listing shows every job that it did not.
        self._await_listing(since=float("-inf"))
        own = self._latest_id.get(job.name)
        return own if own and not self._is_listed(own) else self._live_id(job)

    def submit(self, job: Job) -> str:
        if job.exclude and not slurm.could_run(job, self.site.resources):
            self._say_once(
                f"No other node can run a case, so {','.join(job.exclude)} stays in use."
            )
            job = replace(job, exclude=())
        command = slurm.sbatch_command(job, self.site.resources)
        with self._submitting:  # one caller meets a submit limit, not forty
            while True:
                try:
                    job_id = slurm.sbatch(command, slurm.batch_script(job))
                except NoAnswerError as trouble:
                    self._say_once(f"sbatch will be tried again: {trouble}")
                    # It may have succeeded and lost its reply.
                    self._await_listing(since=time.monotonic())
                    if adopted := self._live_id(job):
                        return adopted
                else:
                    self._submitted_at[job_id] = time.monotonic()
                    self._latest_id[job.name] = job_id
                    return job_id

    def wait(self, job_id: str, is_done: Callable[[], bool]) -> Ending:
        began = time.monotonic()
        while not is_done():
            self._poll()
            if self._is_listed(job_id):
                listed = self._listing.get(job_id)
                if listed is None or not listed.is_live:
                    return endings.BY_STATE.get(listed.state if listed else "", Ending())
            # Quick for short jobs, and easy on the file system for long ones.
            time.sleep(min(self.site.poll_seconds / 2, 0.2 + (time.monotonic() - began) / 50))
        return Ending()

    def _is_listed(self, job_id: str) -> bool:
        """Whether the listing is new enough to show the job, if it exists."""
        return self._listed_at > self._submitted_at.get(job_id, float("-inf"))

    def _live_id(self, job: Job) -> str | None:
        for listed in self._listing.values():
            if listed.name == job.name and listed.is_live and listed.belongs_in(job.folder):
                return listed.id
        return None

    def _await_listing(self, since: float) -> None:
        self._poll()
        while self._listed_at <= since:
            time.sleep(min(self.site.poll_seconds / 2, 0.5))
            self._poll()

    def _poll(self) -> None:
        """Refresh the listing if that is due. No answer leaves the old one, and its date."""
        if not self._polling.acquire(blocking=False):
            return
        try:
            asked_at = time.monotonic()
            if asked_at - self._asked_at < self.site.poll_seconds:
                return
            self._asked_at = asked_at
            self._listing = {listed.id: listed for listed in slurm.squeue(self.site.users)}
            self._listed_at = asked_at
            self._attend_to_stuck_jobs()
        except NoAnswerError as trouble:
            self._say_once(f"Waiting for SLURM to answer: {trouble}")
        finally:
            self._polling.release()

    def _attend_to_stuck_jobs(self) -> None:
        for listed in self._listing.values():
            if listed.state != "PENDING" or not listed.name.startswith(self.site.job_prefix):
                continue
            if "requeued held" in listed.reason.replace("_", " "):  # a node failed to launch it
                slurm.call(["scontrol", "release", listed.id])
            elif NEEDS_A_PERSON.search(listed.reason):
                self._say_once(
                    f"SLURM holds jobs back, maybe for good: {listed.reason}. "
                    "To change the request, run `edu cancel`, mend it, and start again."
                )

    def _say_once(self, message: str) -> None:
        if message not in self._said:
            self._said.add(message)
            self.site.announce(message)

    @staticmethod
    def own_id() -> str | None:
        return os.environ.get("SLURM_JOB_ID")

    @staticmethod
    def own_nodes() -> list[str]:
        return slurm.node_names(os.environ.get("SLURM_JOB_NODELIST", ""))

    @staticmethod
    def own_ending(since: float) -> Ending:
        if not (job_id := Slurm.own_id()):
            return Ending()
        ending = endings.ending_of_job(slurm.glance(["scontrol", "show", "job", job_id]))
        if ending.cause:
            return ending
        steps = slurm.glance(["sacct", "-nP", f"--jobs={job_id}", "--format=start,state"])
        return endings.ending_of_steps(steps, since, os.getuid())

    @staticmethod
    def seconds_left(requested: int) -> float | None:
        # The site may have granted less than was asked for.
        if end := os.environ.get("SLURM_JOB_END_TIME"):  # from SLURM 23.02
            return min(requested, int(end) - time.time())
        with suppress(NoAnswerError, UserError):
            shown = slurm.answer(["scontrol", "show", "job", Slurm.own_id() or ""])
            if limit := re.search(r"TimeLimit=(?:(\d+)-)?(\d+):(\d+):", shown):
                days, hours, minutes = (int(part or 0) for part in limit.groups())
                return min(requested, ((days * 24 + hours) * 60 + minutes) * 60)
        return requested

    @staticmethod
    def log_name(job_id: str | None) -> str:
        return f"slurm-{job_id}.log"

    @staticmethod
    def ending_in(log: str) -> Ending:
        return endings.ending_in(log)
