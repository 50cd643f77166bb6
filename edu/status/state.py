"""A campaign's state as data: what `edu status --json` prints, and every display shows."""

import time
from collections import Counter
from collections.abc import Sequence
from dataclasses import asdict
from pathlib import Path
from statistics import median
from typing import Any

from edu.campaign.config import PREPARE, Variant
from edu.campaign.store.campaign import Campaign
from edu.campaign.store.case import Attempt
from edu.campaign.store.lock import current_driver
from edu.campaign.store.plan import Plan, make_plan
from edu.campaign.store.records import Name, name_of, parsed
from edu.campaign.store.runs import Run, best_first, best_of, caveat, formula_notes, read_runs
from edu.errors import UserError
from edu.execution import brakes
from edu.execution.manage import driver_job_name, live_jobs
from edu.schedulers.base import Listed
from edu.status import forecast
from edu.status.cases import Experience, Standing, standing
from edu.status.last_driver import last_driver, start_command
from edu.status.summary import case_counts, progress_line


def status(
    campaign: Campaign, *, jobs: Sequence[Listed] | None = None, file: Path | None = None
) -> dict[str, Any]:
    """Asks SLURM once, unless `jobs` are given. `file` is the campaign's file, if it is known."""
    runs = read_runs(campaign)
    own = [run for run in runs if run.case > 0]
    cases = {case.name: case for run in own for case in campaign.cases_of(run.case)}
    attempts = {name: case.attempts() for name, case in cases.items()}
    states = _states(campaign, own)
    plan = make_plan(campaign, run_again=cases)  # spares it a second look at each result
    left = [name for names in plan.cases.values() for name in names]
    left = [name for name in left if states.get(name, "pending") == "pending"]
    to_do = {parsed(name)[0] for name in left}
    trouble = ""
    if jobs is None:
        try:
            jobs = live_jobs(campaign) if to_do else []
        except UserError as error:
            jobs, trouble = [], str(error)
    is_run_elsewhere = campaign.config.simulator.kind == "external"
    driver = _driver(campaign, jobs, file, is_needed=bool(to_do) and not is_run_elsewhere)
    awaited = "edu tell" if is_run_elsewhere else "its turn" if driver["driver"] else "a driver"
    idle = f"waiting for {awaited}"

    now, listed = time.time(), {job.name: job for job in jobs if job.is_live}
    experience = _experience(campaign, plan, states, attempts)
    standings = {}
    for case in (cases[name] for name in cases if states[name] == "pending"):
        job, variant = listed.get(campaign.job_name(case)), plan.variant(case.name)
        first = name_of(case.number, PREPARE)
        is_held = case.name != first and states.get(first) == "pending"
        waits = "unknown" if trouble else "waiting for prepare" if is_held else idle
        found = standing(case, attempts[case.name], job, experience[variant], now, idle=waits)
        found.fidelity, found.part = variant
        standings[case.name] = found
    seconds, to_come = _outlook(campaign, plan, left, standings, experience)
    is_attended = driver["driver_state"] != "missing" or {*left} <= {
        name for name, found in standings.items() if found.job or found.is_running
    }

    counts = Counter(run.status for run in own if run.fidelity == "fine" and not run.verifies)
    coarse = Counter(run.status for run in own if run.fidelity == "coarse")
    names = list(campaign.config.objective.pareto)
    best = None if names else best_of(campaign, runs)
    front = [run for run in best_first(campaign, runs) if run.on_front] if names else []
    prefix = "worst_" * campaign.config.varies
    spent = sum(attempt.cpu_hours for each in attempts.values() for attempt in each)
    notes = _notes(campaign, runs, driver, any(each.crashes for each in standings.values()))
    return {
        "name": campaign.config.name,
        "directory": str(campaign.directory),
        "time": now,
        "progress": progress_line(campaign, runs),
        "budget": campaign.config.budget,
        "done": counts.total() - counts["pending"],
        **{name: counts[name] for name in ("ok", "misfire", "failed", "withdrawn")},
        "coarse": campaign.config.coarse
        and {"runs": campaign.config.coarse.runs, "done": coarse.total() - coarse["pending"]},
        "cases": case_counts(campaign, runs),
        "to_do": len(to_do),
        "imported": len(runs) - len(own),
        "tolerable": sum(run.tolerable for run in runs),
        "best": best and {key: getattr(best, key) for key in ("case", "objective", "params")},
        "front": [
            {"case": run.case, **{prefix + name: run.judged[name] for name in names}}
            for run in front
        ],
        "cpu_hours": spent + campaign.set_aside_cpu_hours(),
        "cpu_hours_to_come": to_come,
        "expected_end": now + seconds if to_do and is_attended and seconds is not None else None,
        **driver,
        "jobs": [asdict(found) for found in standings.values()],
        "failures": [{"case": r.case, "reason": r.reason} for r in runs if r.status == "failed"],
        "notes": list(filter(None, [trouble, plan.ended, *notes])),
    }


def _notes(
    campaign: Campaign, runs: list[Run], driver: dict[str, Any], has_crashes: bool
) -> list[str]:
    notes = []
    has_gone_wrong = has_crashes or any(run.status in ("failed", "misfire") for run in runs)
    if driver["driver_state"] == "missing" and has_gone_wrong:
        what, _ = brakes.streak(campaign)
        notes.append(what and f"A driver would stop, since {what}. It says how to mend that.")
    if stale := sum(run.stale for run in runs):
        notes.append(f"Runs read under earlier settings, marked stale in results.csv: {stale}.")
    good = [run for run in runs if run.status == "ok" and run.fidelity == "fine"]
    for name in campaign.config.objective.limits if good else ():
        if not any(name in run.outputs for run in good):
            notes.append(f"No run has the limited output {name}, so none is tolerable.")
    return [*notes, *formula_notes(runs), caveat(campaign, runs)]


def _driver(
    campaign: Campaign, jobs: Sequence[Listed], file: Path | None, *, is_needed: bool
) -> dict[str, Any]:
    process, last = current_driver(campaign.directory), last_driver(campaign.directory)
    own = [job for job in jobs if job.name == driver_job_name(campaign) and job.is_live]
    job = min(own, key=lambda job: job.state != "RUNNING", default=None)
    state = "alive" if process else "queued" if job else "missing" if is_needed else "not needed"
    stopped = last.stopped or "The last one ended without a word." if last and not process else None
    return {
        "driver": process and {"host": process.host, "pid": process.pid},
        "driver_state": state,
        "driver_job": job and {"job": job.id, "state": job.state.lower(), "reason": job.reason},
        "driver_stopped": stopped,
        "start_command": start_command(campaign, file),
    }


def _states(campaign: Campaign, runs: list[Run]) -> dict[Name, str]:
    """The status of each case, and of each point's `prepare`."""
    states: dict[Name, str] = {}
    for run in runs:
        states |= {name_of(run.case, part): case.status for part, case in run.by_part.items()}
        if first := campaign.preparation_of(run.case):
            is_needed = run.status == "pending" and campaign.config.simulator.kind != "external"
            result = first.result()
            states[first.name] = result.status if result else "pending" if is_needed else "skipped"
    return states


def _experience(
    campaign: Campaign, plan: Plan, states: dict[Name, str], attempts: dict[Name, list[Attempt]]
) -> dict[Variant, Experience]:
    """A misfire never burns, so it is quicker than most runs and left out."""
    good: dict[Variant, list[list[Attempt]]] = {variant: [] for variant in campaign.variants}
    for name, own in attempts.items():
        good.setdefault(plan.variant(name), []).extend(
            [own] if own and states[name] == "ok" else []
        )
    return {variant: Experience(campaign.at(*variant), runs) for variant, runs in good.items()}


def _outlook(
    campaign: Campaign,
    plan: Plan,
    to_do: list[Name],
    standings: dict[Name, Standing],
    experience: dict[Variant, Experience],
) -> tuple[float | None, float | None]:
    """The seconds and the CPU hours that the rest takes, with no wait in the queue."""
    typical = {v: known.seconds or _guess(standings, v) for v, known in experience.items()}
    left, cpu_hours = {}, 0.0
    for name in to_do:
        found, variant = standings.get(name), plan.variant(name)
        seconds = found.remaining_seconds if found else None
        if seconds is None:
            if (whole := typical[variant]) is None:
                return None, None
            seconds = max(0.0, whole - found.elapsed_seconds) if found else whole
        left[name] = seconds
        cpu_hours += seconds * experience[variant].cores

    running = {name for name, found in standings.items() if found.is_running}
    # If some have to wait, as many as run now are taken to be all that can.
    ready = [found for found in standings.values() if found.state != "waiting for prepare"]
    at_once = len(running) if 0 < len(running) < len(ready) else len(to_do)
    groups, search = plan.rounds, campaign.config.search
    if search.asynchronous:
        groups, each = [sorted(plan.cases)], len(campaign.config.operating.names) or 1
        at_once = min(at_once, max(len(running), each * search.batch_size))
    stages = [
        [name for n in group for name in plan.cases[n] if (parsed(name)[1] == PREPARE) == is_first]
        for group in groups
        for is_first in (True, False)
    ]
    rounds = [
        [left[name] for name in sorted(stage, key=lambda name: name not in running) if name in left]
        for stage in stages
    ]
    return forecast.seconds_for(rounds, at_once), cpu_hours / 3600


def _guess(standings: dict[Name, Standing], variant: Variant) -> float | None:
    """A whole run's time before any has finished, by those under way."""
    wholes = [
        found.elapsed_seconds + found.remaining_seconds
        for found in standings.values()
        if (found.fidelity, found.part) == variant and found.remaining_seconds is not None
    ]
    return median(wholes) if wholes else None
