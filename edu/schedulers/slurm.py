"""Runs a job on SLURM, with one squeue a poll interval for all jobs together."""

import os
import re
import shutil
import threading
import time
from collections import Counter
from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

from edu.errors import UserError
from edu.schedulers import slurm_check, slurm_driver
from edu.schedulers import slurm_commands as slurm
from edu.schedulers import slurm_endings as endings
from edu.schedulers.base import Ending, Job, Listed, Remark, Scheduler, Site
from edu.schedulers.slurm_commands import NoAnswerError, NoNumberError
from edu.schedulers.slurm_request import (
    SITE_OPTIONS,
    excluded_by_user,
    named_clusters,
    site_options,
)

# What the job itself asks for, or minutes that are used up. Those of running jobs come free.
NEEDS_A_PERSON = re.compile(
    r"Partition(Config|\w+Limit)|Per(Job|Node)(Limit)?$|^QOSMin|MaxMemPerLimit|UsageThreshold"
    r"|Invalid|BadConstr|NotAllowed|held|hold|SPECIAL_EXIT|NeverSatisfied|ReservationDeleted"
    r"|((?<!Run)Minutes|GrpWall)(Limit)?$",
    re.IGNORECASE,
)
OUT_OF_SERVICE = re.compile(r"Partition(Down|Inactive)|ReqNodeNotAvail")
_OF_THE_SITE = ("slurm_account", "slurm_partition", "slurm_qos", "slurm_reservation")
PATIENCE = 3
"""How often sbatch may claim a job that is not there, and a job may fail to launch."""
PATIENCE_SECONDS = 1800
"""How long a trouble may last before it is more than passing."""


class Slurm(Scheduler):
    shares_disk_cache = False

    def __init__(self, site: Site) -> None:
        super().__init__(site)
        site_options(site.resources)  # so that a wrong one is refused before anything is written
        self._live: set[str] = set()
        self._listed_at = self._asked_at = float("-inf")
        self._submitted_at: dict[str, float] = {}
        self._latest_id: dict[str, str] = {}
        self._clusters = slurm.known_clusters(site.directory) if site.directory else []
        self._clusters += [c for c in named_clusters(site.resources).split(",") if c != "all"]
        self._avoiding: dict[str, list[str]] = {}
        """For each job that keeps away from nodes by our wish, those that the user excluded."""
        self._releases: Counter[str] = Counter()
        self._polling = threading.Lock()
        self._submitting = threading.Lock()
        self._troubled_since: dict[str, float] = {}
        self._said: set[str] = set()

    def jobs(self) -> list[Listed]:
        try:
            return slurm.squeue(self.site.users, self._clusters)
        except NoAnswerError as error:
            raise UserError(f"SLURM did not answer: {error}. Try again later.") from None

    def cancel(self, jobs: Sequence[Listed]) -> str:
        return slurm.scancel(jobs)

    def try_request(self, job: Job) -> Iterable[Remark]:
        return slurm_check.try_request(job, self.site.resources)

    def submit_driver(self, job: Job, stop_file: Path) -> str:
        submission = slurm_driver.submission(job, self.site.resources, stop_file)
        try:
            job_id, cluster = slurm.submitted(slurm.call(*submission))
        except NoAnswerError as error:
            for each in (x for x in self.jobs() if x.name == job.name and x.is_live):
                return each.id
            raise UserError(f"sbatch: {error}. Run the same command again later.") from None
        self._remember(cluster)
        return job_id

    def launcher(self, name: str) -> list[str]:
        # The profile's memory and extra flags (licences, whole nodes) are meant for the solver.
        site = {key: x for key, x in self.site.resources.items() if key in _OF_THE_SITE}
        job = [f"--job-name={name}", "--ntasks=1", "--mem=2G", "--time=12:00:00"]
        return ["srun", *job, *site_options(site)]

    @staticmethod
    def takes(resource: str) -> bool:
        return resource.startswith("slurm") or resource in SITE_OPTIONS

    @staticmethod
    def is_installed() -> bool:
        return bool(shutil.which("squeue"))

    @staticmethod
    def is_login_node() -> bool:
        return not Slurm.own_id() and slurm.is_configured()

    @staticmethod
    def own_name() -> str | None:
        return os.environ.get("SLURM_JOB_NAME")

    def find(self, job: Job) -> str | None:
        # Only this driver submits, so the first listing shows every job that it did not.
        self._await_listing(since=float("-inf"))
        own = self._latest_id.get(job.name)
        if own and not self._is_listed(own):
            return own
        return next((listed.id for listed in self._namesakes(job) if listed.is_live), None)

    def submit(self, job: Job) -> str:
        resources = self.site.resources_for(job)
        with self._submitting:  # one caller meets a submit limit, not forty
            if job.exclude and not slurm.could_run(job, resources):
                nodes = ",".join(job.exclude)
                self._say_once(f"No other node can run a case, so {nodes} stays in use.")
                job = replace(job, exclude=())
            job_id = self._insist(job, resources)
            self._troubled_since.pop("sbatch", None)
            self._submitted_at[job_id] = time.monotonic()
            self._latest_id[job.name] = job_id
            if job.exclude:
                self._avoiding[job_id] = excluded_by_user(resources)
            return job_id

    def _insist(self, job: Job, resources: Mapping[str, str]) -> str:
        earlier = {*self._submitted_at, *(each.id for each in self._namesakes(job))}
        command, claims = slurm.sbatch_command(job, resources), 0
        self._remember(named_clusters(resources))
        while True:
            self.site.pause(0)
            try:
                job_id, cluster = slurm.submitted(slurm.call(command, slurm.batch_script(job)))
            except NoAnswerError as error:
                trouble = error
            else:
                self._remember(cluster)
                return job_id
            if not isinstance(trouble, NoNumberError):
                self._endure("sbatch", f"sbatch will be tried again: {trouble}")
            # It may have succeeded and lost its reply, and that job may be over already.
            self._await_listing(since=time.monotonic())
            if new := [each.id for each in self._namesakes(job) if each.id not in earlier]:
                return new[0]
            claims += isinstance(trouble, NoNumberError)
            if claims >= PATIENCE:
                raise slurm.refusal(str(trouble))

    def _remember(self, clusters: str) -> None:
        names = [name for name in clusters.split(",") if name not in ("", "all")]
        self._clusters += [name for name in names if name not in self._clusters]
        if names and self.site.directory:
            slurm.remember_clusters(self.site.directory, names)

    def ending(self, job_id: str, is_done: Callable[[], bool]) -> Ending | None:
        if is_done():
            return Ending()
        self._poll()
        if not self._is_listed(job_id) or job_id in self._live:
            return None
        state = next((listed.state for listed in self.listing if listed.id == job_id), "")
        return endings.BY_STATE.get(state, Ending())

    def _is_listed(self, job_id: str) -> bool:
        """Whether the listing is new enough to show the job, if it exists."""
        return self._listed_at > self._submitted_at.get(job_id, float("-inf"))

    def _namesakes(self, job: Job) -> list[Listed]:
        return [j for j in self.listing if j.name == job.name and j.belongs_in(job.folder)]

    def _await_listing(self, since: float) -> None:
        self._poll()
        while self._listed_at <= since:
            self.site.pause(min(self.site.poll_seconds / 2, 0.5))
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
            everything = slurm.squeue(self.site.users, self._clusters)
            self.listing = [job for job in everything if job.name.startswith(self.site.job_prefix)]
            self._live = {job.id for job in self.listing if job.is_live}
            self._listed_at = asked_at
            self._troubled_since.pop("squeue", None)
            for listed in self.listing:
                self._attend_to(listed)
        except NoAnswerError as trouble:
            self._endure("squeue", f"Waiting for SLURM to answer: {trouble}")
        finally:
            self._polling.release()

    def _attend_to(self, job: Listed) -> None:
        """Help a job that would otherwise wait for ever, or say that someone must."""
        if job.state not in ("PENDING", "REQUEUE_HOLD", "RESV_DEL_HOLD", "SPECIAL_EXIT"):
            return
        scontrol = ["scontrol", *slurm.on(job.cluster)]
        failed_to_launch = "requeued held" in job.reason.replace("_", " ")
        if failed_to_launch and self._releases[job.id] < PATIENCE:
            self._releases[job.id] += 1
            slurm.call([*scontrol, "release", job.id])
        elif job.state != "PENDING" or NEEDS_A_PERSON.search(job.reason):
            self._say_once(
                f"SLURM holds jobs back, maybe for good: {job.reason}. `edu status` lists them, "
                "and `scontrol release JOB` lets a held one go. To change the request, run "
                "`edu cancel`, mend it, and start again.",
                self.site.alert,
            )
        elif OUT_OF_SERVICE.search(job.reason):
            self._say_once(
                f"Jobs wait for nodes that are out of service: {job.reason.split(':')[0]}"
            )
            if job.id in self._avoiding and self._has_lasted(job.id):
                users_own = ",".join(self._avoiding.pop(job.id))
                slurm.call([*scontrol, "update", f"JobId={job.id}", f"ExcNodeList={users_own}"])

    def _has_lasted(self, trouble: str) -> bool:
        now = time.monotonic()
        return now - self._troubled_since.setdefault(trouble, now) >= PATIENCE_SECONDS

    def _endure(self, tool: str, message: str) -> None:
        self._say_once(message)
        is_full_queue = re.search(r"Submit\w*Limit|MaxSubmit|GrpSubmit|QOS policy", message)
        if not is_full_queue and self._has_lasted(tool):
            self._troubled_since[tool] = float("inf")  # once, until the tool has worked again
            self.site.alert(f"For {PATIENCE_SECONDS / 60:g} minutes now: {message}")

    def _say_once(self, message: str, say: Callable[[str], None] | None = None) -> None:
        if message not in self._said:
            self._said.add(message)
            (say or self.site.announce)(message)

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
