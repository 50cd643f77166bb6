"""Runs a job as a process on this machine."""

import signal
import subprocess
from collections.abc import Callable

from edu.schedulers.base import Ending, Job, Scheduler, Site


class Local(Scheduler):
    def __init__(self, site: Site) -> None:
        super().__init__(site)
        self._children: dict[str, subprocess.Popen[bytes]] = {}

    def find(self, job: Job) -> str | None:
        # There is no queue to ask. A new job waits for a predecessor that is still at work.
        return None

    def submit(self, job: Job) -> str:
        self.site.pause(0)
        with (job.folder / job.log_folder / self.log_name(None)).open("ab") as log:
            child = subprocess.Popen(
                job.command,
                cwd=job.folder,
                stdin=subprocess.DEVNULL,
                stdout=log,
                stderr=log,
                start_new_session=True,  # outlives the driver, as a cluster's job would
            )
        self._children[str(child.pid)] = child
        return str(child.pid)

    def ending(self, job_id: str, is_done: Callable[[], bool]) -> Ending | None:
        if (code := self._children[job_id].poll()) is None:
            return None
        del self._children[job_id]
        if code == 0:
            return Ending()
        if code == -signal.SIGKILL:
            return Ending("crashed", "the job was killed, perhaps for lack of memory")
        if code < 0:
            return Ending("interrupted", f"the job was ended by signal {-code}")
        return Ending("crashed", f"the job exited with status {code}")
