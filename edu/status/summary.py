"""A campaign's state, in words for the terminal and as data for programs."""

from collections import Counter
from typing import Any

from edu.campaign.config import Config
from edu.campaign.store.campaign import Campaign
from edu.campaign.store.case import Case, Result
from edu.campaign.store.lock import current_driver
from edu.campaign.store.runs import Run, best_of, caveat, read_runs
from edu.errors import UserError
from edu.execution import settle
from edu.execution.manage import live_jobs


def case_line(config: Config, case: Case, result: Result) -> str:
    output = config.objective.output
    if result.status == "ok" and output in result.outputs:
        return f"  {case}: {output} = {result.outputs[output]:.5g}"
    return f"  {case}: {result.status}: {result.reason}"


def objective_name(config: Config) -> str:
    objective = config.objective
    if objective.target is None or objective.goal != "target":
        return objective.output
    return f"|{objective.output} {'+' if objective.target < 0 else '-'} {abs(objective.target):g}|"


def progress_line(campaign: Campaign, runs: list[Run]) -> str:
    done = sum(run.case > 0 and run.status != "pending" for run in runs)
    counts = Counter(run.status for run in runs)
    parts = [f"{done} of {campaign.config.budget} runs done"]
    if best := best_of(campaign, runs):
        name = objective_name(campaign.config)
        parts.append(f"best {name} = {best.objective:.4g} (case {best.case})")
    parts.append(f"{sum(run.tolerable for run in runs)} tolerable")
    parts += [f"{counts[s]} {s}" for s in ("misfire", "failed", "withdrawn") if counts[s]]
    if imported := sum(run.case < 0 for run in runs):
        parts.append(f"{imported} imported")
    return ", ".join(parts)


def aligned(rows: list[list[str]]) -> str:
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return "\n".join(
        "  ".join(cell.rjust(width) for cell, width in zip(row, widths, strict=True))
        for row in rows
    )


def basket_table(campaign: Campaign, basket: list[Run]) -> str:
    if not basket:
        return "No run is tolerable. Raise the budget or epsilon, or widen the ranges."
    config, output = campaign.config, campaign.config.objective.output
    head = [f"{name} [{p.unit}]" if p.unit else name for name, p in config.parameters.items()]
    rows = [["case", *head, output]]
    for run in basket:
        values = [*(run.params[name] for name in config.parameters), run.outputs[output]]
        rows.append([str(run.case), *(f"{value:.5g}" for value in values)])
    return f"\nThe basket of distinct tolerable solutions:\n{aligned(rows)}\n"


def status(campaign: Campaign) -> dict[str, Any]:
    runs = read_runs(campaign)
    try:
        jobs = live_jobs(campaign) if any(run.status == "pending" for run in runs) else []
        listed, trouble = {job.name: job for job in jobs}, ""
    except UserError as error:
        listed, trouble = {}, str(error)
    cpu_hours, unfinished = 0.0, []
    for run in (run for run in runs if run.case > 0):
        case = campaign.case(run.case)
        attempts = case.attempts()
        cpu_hours += sum(attempt.cpu_hours for attempt in attempts)
        if run.status != "pending":
            continue
        if job := listed.get(campaign.job_name(case)):
            state = job.state.lower() + (f" ({job.reason})" if job.state == "PENDING" else "")
        elif attempts and settle.is_live(attempts[-1]):
            state = "running"
        else:
            state = "unknown" if trouble else "waiting for a driver"
        entry = {"job": job.id if job else None, "state": state, "attempts": len(attempts)}
        unfinished.append({"case": run.case, **entry})
    own = Counter(run.status for run in runs if run.case > 0)
    best, driver = best_of(campaign, runs), current_driver(campaign.directory)
    return {
        "name": campaign.config.name,
        "directory": str(campaign.directory),
        "progress": progress_line(campaign, runs),
        "budget": campaign.config.budget,
        "done": own.total() - own["pending"],
        **{name: own[name] for name in ("ok", "misfire", "failed", "withdrawn")},
        "imported": len(runs) - own.total(),
        "tolerable": sum(run.tolerable for run in runs),
        "best": best and {key: getattr(best, key) for key in ("case", "objective", "params")},
        "cpu_hours": cpu_hours + campaign.set_aside_cpu_hours(),
        "driver": driver and {"host": driver.host, "pid": driver.pid},
        "jobs": unfinished,
        "failures": [{"case": r.case, "reason": r.reason} for r in runs if r.status == "failed"],
        "notes": [note for note in (trouble, caveat(campaign, runs)) if note],
    }
