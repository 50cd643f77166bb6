"""What a user does to a campaign by hand: cancel, retry and withdraw."""

from contextlib import suppress

import psutil

from edu import processes
from edu.campaign.store.campaign import Campaign
from edu.campaign.store.case import Case
from edu.campaign.store.lock import DriverLock, current_driver
from edu.campaign.store.runs import Run, read_runs
from edu.errors import UserError
from edu.execution import settle
from edu.files import replace_file, to_json
from edu.schedulers import slurm_commands as slurm


def driver_job_name(campaign: Campaign) -> str:
    return f"{campaign.identity}-driver"


def live_jobs(campaign: Campaign) -> list[slurm.Listed]:
    """The campaign's jobs on SLURM, a submitted driver's included."""
    if not campaign.slurm_users:
        return []
    try:
        listing = slurm.squeue(campaign.slurm_users)
    except slurm.NoAnswerError as error:
        raise UserError(f"SLURM did not answer: {error}. Try again later.") from None
    folders = {campaign.job_name(case): case.folder for case in campaign.cases()}
    folders[driver_job_name(campaign)] = campaign.directory
    own = [job for job in listing if job.name in folders and job.belongs_in(folders[job.name])]
    return [job for job in own if job.is_live]


def cancel(campaign: Campaign) -> int:
    """Stop the driver and every job, and say how many. Results and restart files stay."""
    campaign.cancelled_file.touch()  # the driver, and any job that starts, obey this
    settle.wait_until(lambda: current_driver(campaign.directory) is None, 10)
    running = [found for case in campaign.cases() if (found := _local_processes(case))]
    # Each job ends its solver and records the attempt, which takes a moment.
    processes.end([process for found in running for process in found], grace_seconds=15)
    if jobs := live_jobs(campaign):
        reply = slurm.call(["scancel", *(job.id for job in jobs)])
        if reply.returncode and live_jobs(campaign):
            raise UserError(f"scancel failed: {reply.stderr.strip()}. Run `edu cancel` again.")
    return len(running) + len(jobs)


def _local_processes(case: Case) -> list[psutil.Process]:
    """The case's job on this machine, or else the solver that it left behind."""
    last = case.last_attempt()
    if not last or last.start.job or not last.process.is_visible() or not settle.is_live(last):
        return []
    with suppress(psutil.Error, OSError):
        if last.process.is_alive():
            job = psutil.Process(last.process.pid)
            # A copied campaign's records name the original's processes.
            return [job] if case.folder.samefile(job.cwd()) else []
        return processes.marked(settle.ATTEMPT_VARIABLE, last.start.token)
    return []


def _named_runs(campaign: Campaign, numbers: list[int]) -> list[Run]:
    runs = {run.case: run for run in read_runs(campaign)}
    for number in numbers:
        if number not in runs:
            raise UserError(
                f"{campaign.directory} has no case {number}. results.csv lists the cases."
            )
    return [runs[number] for number in dict.fromkeys(numbers)]


def retry(campaign: Campaign, numbers: list[int], *, fresh: bool = False) -> list[int]:
    """Make failed or withdrawn cases due again; by default, all that failed."""
    if numbers:
        runs = _named_runs(campaign, numbers)
    else:
        runs = [run for run in read_runs(campaign) if run.status == "failed" and run.case > 0]
    for run in runs:
        if run.case < 0:
            raise UserError(f"Case {run.case} was imported, so it cannot be run here.")
        if run.status not in ("failed", "withdrawn"):
            mend = "Let it finish." if run.status == "pending" else "Withdraw it first."
            raise UserError(f"Case {run.case} is {run.status}, not failed. {mend}")
        if not run.params.keys() >= campaign.config.parameters.keys():
            raise UserError(f"Case {run.case} predates a change of the parameters. Leave it out.")
    with DriverLock(campaign.directory):  # a live driver would not see them
        for run in runs:
            case = campaign.case(run.case)
            if not fresh and run.status == "failed" and case.attempts():
                case.reopen()
            elif case.folder.exists():
                case.set_aside(campaign.shelf)
            campaign.withdrawal_file(run.case).unlink(missing_ok=True)
    return [run.case for run in runs]


def withdraw(campaign: Campaign, numbers: list[int], reason: str, *, undo: bool = False) -> None:
    """Leave runs out of the search and the basket. Their files stay."""
    runs = _named_runs(campaign, numbers)
    for run in runs:
        if undo and run.status != "withdrawn":
            raise UserError(f"Case {run.case} is not withdrawn, so there is nothing to undo.")
        if run.status == "pending" and _has_a_job(campaign, campaign.case(run.case)):
            raise UserError(f"Case {run.case} has a job. Let it finish, or run `edu cancel` first.")
    for run in runs:
        if undo:
            campaign.withdrawal_file(run.case).unlink()
        else:
            replace_file(campaign.withdrawal_file(run.case), to_json({"reason": reason}))


def _has_a_job(campaign: Campaign, case: Case) -> bool:
    last = case.last_attempt()
    names = {job.name for job in live_jobs(campaign)}
    return campaign.job_name(case) in names or bool(last and settle.is_live(last))
