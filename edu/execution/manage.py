"""What a user does to a campaign by hand: cancel, retry, accept and withdraw."""

from collections.abc import Mapping, Sequence
from contextlib import suppress

import psutil

from edu import processes
from edu.campaign.config import PREPARE
from edu.campaign.store.campaign import Campaign
from edu.campaign.store.case import Case
from edu.campaign.store.lock import DriverLock, current_driver
from edu.campaign.store.migration import is_copy
from edu.campaign.store.records import Name, name_of, parsed
from edu.campaign.store.runs import Run, read_runs
from edu.errors import UserError
from edu.execution import brakes, liveness, settle
from edu.files import is_disk_full, replace_file, to_json
from edu.schedulers import SCHEDULERS
from edu.schedulers.base import Listed, Scheduler, Site


def driver_job_name(campaign: Campaign) -> str:
    return f"{campaign.identity}-driver"


def scheduler_of(campaign: Campaign, resources: Mapping[str, str] | None = None) -> Scheduler:
    """That of the queue which the campaign last used."""
    site = Site(
        campaign.identity, resources or {}, users=campaign.slurm_users, directory=campaign.directory
    )
    return SCHEDULERS[campaign.queue if campaign.queue in SCHEDULERS else "local"](site)


def live_jobs(campaign: Campaign) -> list[Listed]:
    """The campaign's jobs in the queue, a submitted driver's included."""
    if is_copy(campaign) or not (listing := scheduler_of(campaign).jobs()):
        return []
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
    if (trouble := scheduler_of(campaign).cancel(jobs)) and live_jobs(campaign):
        raise UserError(f"Cancelling failed: {trouble}. Run `edu cancel` again.")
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


def _named_runs(campaign: Campaign, names: Sequence[Name]) -> dict[Name, Run]:
    """Each point or case. `42.prepare` stands for its point."""
    runs, found = {run.case: run for run in read_runs(campaign)}, {}
    for number, part in map(campaign.check_name, names):
        name = name_of(number, part * (part != PREPARE))
        run = runs.get(number)
        if not (run := run.cases.get(part) if run and name != number else run):
            raise UserError(
                f"{campaign.directory} has no case {name}. results.csv lists the cases."
            )
        found[name] = run
    return found


def retry(campaign: Campaign, numbers: Sequence[Name], *, fresh: bool = False) -> list[Name]:
    """Make cases due again; by default, all that failed and those that stopped the campaign.
    A point's other cases keep their results."""
    streak = {life.case for life in brakes.streak(campaign)[1]}
    due: dict[Name, str] = {}
    for name, run in _named_runs(campaign, numbers).items():
        if run.case < 0:
            raise UserError(f"Case {name} was imported, so it cannot be run here.")
        lacking = _lacking(campaign, name, run, ("failed", "misfire", "withdrawn"), streak)
        if not lacking:
            mend = "Let it finish." if run.status == "pending" else "Withdraw it first."
            raise UserError(f"Case {name} is {run.status}, not failed. {mend}")
        if name != run.case and campaign.withdrawal_file(run.case).exists():
            raise UserError(f"All of case {run.case} is withdrawn. Name {run.case} alone.")
        due |= lacking
    for run in () if numbers else read_runs(campaign):
        is_formulas_fault = run.valueless and all(c.status == "ok" for c in run.cases.values())
        if run.case > 0 and not is_formulas_fault:  # which another run cannot mend
            due |= _lacking(campaign, run.case, run, ("failed",), streak)
    points = sorted({parsed(name)[0] for name in due})
    for number in points:
        if not campaign.proposal_of(number)["params"].keys() >= campaign.config.parameters.keys():
            raise UserError(f"Case {number} predates a change of the parameters. Leave it out.")
    with DriverLock(campaign.directory):  # a live driver would not see them
        for name, status in due.items():
            case = campaign.case(name)
            is_resumable = not fresh and status != "withdrawn" and case.attempts()
            if is_resumable or status == "pending":
                case.reopen()
            else:
                case.set_aside(campaign.shelf)
        for number in points:
            first, *cases = campaign.cases_of(number)
            is_unused = first.part == PREPARE and not any(c.attempts() or c.result() for c in cases)
            if is_unused and first.is_finished():
                first.set_aside(campaign.shelf)
        for name in [*due, *points]:  # last, so that one which is cut short brings back no result
            campaign.withdrawal_file(name).unlink(missing_ok=True)
        brakes.set_accepted(campaign, brakes.accepted_cases(campaign) - {*due, *points})
    return list(due)


def _lacking(
    campaign: Campaign, name: Name, run: Run, wrong: Sequence[str], streak: set[Name]
) -> dict[Name, str]:
    """The cases of a point, or the one case, that went wrong, each with its status."""
    first = campaign.preparation_of(run.case)
    cases = {name_of(run.case, part): case for part, case in run.cases.items()} or {name: run}
    found = {n: case.status for n, case in cases.items() if case.status in wrong or n in streak}
    if first and campaign.mishap(run.case) and found:
        begun = {n: status for n, status in found.items() if campaign.case(n).is_finished()}
        return {first.name: next(iter(found.values()))} | begun
    if first and first.name in streak:
        return {first.name: "pending"} | found
    return found or (dict.fromkeys(cases, run.status) if run.status in wrong else {})


def accept(campaign: Campaign) -> list[Name]:
    """Take the failures and misfires so far as real, so that they no longer stop the campaign."""
    lives = [life for level in brakes.lives(campaign).values() for life in level]
    wrong = {life.case for life in lives if life.state in ("failed", "misfire", "crashing")}
    new = wrong - brakes.accepted_cases(campaign)
    brakes.set_accepted(campaign, wrong)
    return sorted(new, key=parsed)


def withdraw(
    campaign: Campaign, numbers: Sequence[Name], reason: str, *, undo: bool = False
) -> list[Name]:
    """Leave points or cases out of the search and the basket. Their files stay."""
    runs, withdrawn = _named_runs(campaign, numbers), campaign.withdrawals()
    files = {name: [each for each in withdrawn if name in (each, parsed(each)[0])] for name in runs}
    for name, run in runs.items():
        if undo and not files[name]:
            alone = " by itself" * (run.status == "withdrawn")
            raise UserError(f"Case {name} is not withdrawn{alone}, so there is nothing to undo.")
        cases = campaign.cases_of(run.case) if name == run.case else [campaign.case(name)]
        if run.status == "pending" and any(_has_a_job(campaign, case) for case in cases):
            raise UserError(f"Case {name} has a job. Let it finish, or run `edu cancel` first.")
    for name in runs:
        for each in files[name] if undo else ():
            campaign.withdrawal_file(each).unlink(missing_ok=True)
        if not undo:
            replace_file(campaign.withdrawal_file(name), to_json({"reason": reason}))
    return list(runs)


def _has_a_job(campaign: Campaign, case: Case) -> bool:
    last = case.last_attempt()
    names = {job.name for job in live_jobs(campaign)}
    return campaign.job_name(case) in names or bool(last and settle.is_live(last))
