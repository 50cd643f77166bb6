"""What a user does to a campaign by hand: cancel, retry, accept and withdraw."""

from contextlib import suppress

import psutil

from edu import processes
from edu.campaign.store.campaign import Campaign
from edu.campaign.store.case import Case
from edu.campaign.store.lock import DriverLock, current_driver
from edu.campaign.store.migration import is_copy
from edu.campaign.store.runs import Run, read_runs
from edu.errors import UserError
from edu.execution import brakes, liveness, settle
from edu.files import is_disk_full, replace_file, to_json
from edu.schedulers import slurm_commands as slurm


def driver_job_name(campaign: Campaign) -> str:
    return f"{campaign.identity}-driver"


def live_jobs(campaign: Campaign) -> list[slurm.Listed]:
    """The campaign's jobs on SLURM, a submitted driver's included."""
    if not campaign.slurm_users or is_copy(campaign):
        return []
    try:
        listing = slurm.squeue(campaign.slurm_users, slurm.known_clusters(campaign.directory))
    except slurm.NoAnswerError as error:
        raise UserError(f"SLURM did not answer: {error}. Try again later.") from None
    folders = {campaign.job_name(case): case.folder for case in campaign.cases()}
    folders[driver_job_name(campaign)] = campaign.directory
    own = [job for job in listing if job.name in folders and job.belongs_in(folders[job.name])]
    return [job for job in own if job.is_live]


def cancel(campaign: Campaign) -> int:
    """Stop the driver and every job, and say how many. Results and restart files stay."""
    _leave_word_to_stop(campaign)
    settle.wait_until(lambda: current_driver(campaign.directory) is None, 10)
    running = [found for case in campaign.cases() if (found := _local_processes(case))]
    # Each job ends its solver and records the attempt, which takes a moment.
    processes.end([process for found in running for process in found], grace_seconds=15)
    jobs = live_jobs(campaign)
    if (trouble := slurm.scancel(jobs)) and live_jobs(campaign):
        raise UserError(f"scancel failed: {trouble}. Run `edu cancel` again.")
    if not campaign.cancelled_file.exists() and (driver := current_driver(campaign.directory)):
        raise UserError(
            f"The jobs are cancelled, but the disk of {campaign.directory} is full, so the driver "
            f"could not be told. See that it has ended ({driver}), and run `edu cancel` again."
        )
    return len(running) + len(jobs)


def _leave_word_to_stop(campaign: Campaign) -> None:
    """The driver, and any job that starts, obey the file. A rename needs no room and no inode."""
    try:
        campaign.cancelled_file.touch()
    except OSError as error:
        if not is_disk_full(error):
            raise
        with suppress(OSError):
            campaign.spare_file.rename(campaign.cancelled_file)
    driver = current_driver(campaign.directory)
    if driver and driver.is_alive() and not campaign.cancelled_file.exists():
        processes.end([psutil.Process(driver.pid)], grace_seconds=10)


def _local_processes(case: Case) -> list[psutil.Process]:
    """The case's job on this machine, or else the solver that it left behind."""
    last = None if case.is_finished() else case.last_attempt()
    if not last or last.start.job or not last.process.is_visible() or not settle.is_live(last):
        return []
    with suppress(psutil.Error):
        if last.process.is_alive():
            return [psutil.Process(last.process.pid)]
    return liveness.survivors(last)


def _named_runs(campaign: Campaign, numbers: list[int]) -> list[Run]:
    runs = {run.case: run for run in read_runs(campaign)}
    for number in numbers:
        if number not in runs:
            raise UserError(
                f"{campaign.directory} has no case {number}. results.csv lists the cases."
            )
    return [runs[number] for number in dict.fromkeys(numbers)]


def retry(campaign: Campaign, numbers: list[int], *, fresh: bool = False) -> list[int]:
    """Make cases due again; by default, all that failed and those that stopped the campaign."""
    streak = {life.case for life in brakes.streak(campaign)[1]}
    if numbers:
        runs = _named_runs(campaign, numbers)
    else:
        # Another run cannot mend a formula.
        own = [run for run in read_runs(campaign) if run.case > 0 and not run.valueless]
        runs = [run for run in own if run.status == "failed" or run.case in streak]
    for run in runs:
        if run.case < 0:
            raise UserError(f"Case {run.case} was imported, so it cannot be run here.")
        if run.status not in ("failed", "misfire", "withdrawn") and run.case not in streak:
            mend = "Let it finish." if run.status == "pending" else "Withdraw it first."
            raise UserError(f"Case {run.case} is {run.status}, not failed. {mend}")
        if not run.params.keys() >= campaign.config.parameters.keys():
            raise UserError(f"Case {run.case} predates a change of the parameters. Leave it out.")
    with DriverLock(campaign.directory):  # a live driver would not see them
        for run in runs:
            case = campaign.case(run.case)
            is_resumable = not fresh and run.status != "withdrawn" and case.attempts()
            if is_resumable or run.status == "pending":
                case.reopen()
            else:
                case.set_aside(campaign.shelf)
            campaign.withdrawal_file(run.case).unlink(missing_ok=True)
        brakes.set_accepted(campaign, brakes.accepted_cases(campaign) - {r.case for r in runs})
    return [run.case for run in runs]


def accept(campaign: Campaign) -> list[int]:
    """Take the failures and misfires so far as real, so that they no longer stop the campaign."""
    lives = [life for level in brakes.lives(campaign).values() for life in level]
    wrong = {life.case for life in lives if life.state in ("failed", "misfire", "crashing")}
    new = wrong - brakes.accepted_cases(campaign)
    brakes.set_accepted(campaign, wrong)
    return sorted(new)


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
