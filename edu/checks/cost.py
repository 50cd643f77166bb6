"""What the rest of a campaign will cost."""

import math
import statistics
from typing import Any

from edu.campaign.config import PREPARE, Variant, seconds
from edu.campaign.store.campaign import Campaign
from edu.campaign.store.plan import Plan, make_plan


def cost(campaign: Campaign) -> dict[str, Any]:
    """Of the remaining fine runs, and under `coarse` of the remaining coarse ones. Where a point
    has several jobs, `parts` has the cost of each."""
    plan = make_plan(campaign)
    costs = {
        fidelity: _in_all(
            {part: _cost_of(campaign, plan, Variant(fidelity, part)) for part in campaign.parts}
        )
        for fidelity in dict.fromkeys(variant.fidelity for variant in campaign.variants)
    }
    return costs.pop("fine") | costs


def _in_all(parts: dict[str, dict[str, Any]]) -> dict[str, Any]:
    cases = [each for part, each in parts.items() if part != PREPARE]
    longest = max(cases, key=lambda each: each["days"])
    if len(parts) == 1:
        return longest
    return longest | {
        "runs": max(each["runs"] for each in cases),
        "cases": sum(each["runs"] for each in cases),
        "cpu_hours": sum(each["cpu_hours"] for each in parts.values()),
        "days": longest["days"] + parts.get(PREPARE, {}).get("days", 0),
        "parts": parts,
    }


def _cost_of(campaign: Campaign, plan: Plan, variant: Variant) -> dict[str, Any]:
    """By the median finished run, or else by the time limit."""
    job = campaign.at(*variant).config.job
    own = {
        n: campaign.case(n, variant.part)
        for n, batch in plan.batch_of.items()
        if plan.fidelity(batch) == variant.fidelity
    }
    good = {n for n, case in own.items() if (result := case.result()) and result.status == "ok"}
    taken = [
        sum(attempt.last_seen - attempt.start.time for attempt in attempts) / 3600
        for number in good
        if (attempts := own[number].attempts())
    ]
    hours = statistics.median(taken) if taken else seconds(job.time) / 3600
    left = {n for n, case in own.items() if case.name in plan.cases.get(n, ()) and n not in good}
    cores = job.tasks * job.cpus_per_task
    total = len(left) * cores * hours
    return {
        "runs": len(left),
        "cores": cores,
        "hours_per_run": hours,
        "basis": "the median finished run" if taken else "the time limit",
        "cpu_hours": math.ceil(total) if total >= 100 else round(total, 4),
        "days": sum(not left.isdisjoint(group) for group in plan.rounds) * hours / 24,
    }
