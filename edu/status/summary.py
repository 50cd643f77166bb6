"""A campaign's state, in a few words."""

from collections import Counter

from edu.campaign.config import PREPARE, Config
from edu.campaign.store.campaign import Campaign, Point
from edu.campaign.store.case import Case, Result
from edu.campaign.store.plan import Plan
from edu.campaign.store.records import parsed
from edu.campaign.store.runs import Run, best_of


def case_line(
    config: Config, case: Case, result: Result, fidelity: str = "fine", params: Point | None = None
) -> str:
    output = config.objective.output
    name = str(case) if fidelity == "fine" else f"{case} ({fidelity})"
    if result.status == "ok" and case.part:
        needed = [each for each in config.solver_outputs if each in result.outputs][:4]
        return f"  {name}: {', '.join(f'{n} = {result.outputs[n]:.5g}' for n in needed) or 'done'}"
    if result.status == "ok":
        outputs, reasons = config.formulas.apply(params or {}, result.outputs)
        if output in outputs:
            return f"  {name}: {output} = {outputs[output]:.5g}"
        return f"  {name}: no value of {output}. {reasons.get(output, '')}".rstrip()
    return f"  {name}: {result.status}: {' '.join(result.reason.split())}"


def objective_name(config: Config) -> str:
    objective = config.objective
    if objective.target is None or objective.goal != "target":
        return objective.output
    return f"|{objective.output} {'+' if objective.target < 0 else '-'} {abs(objective.target):g}|"


def case_counts(campaign: Campaign, runs: list[Run]) -> dict[str, int]:
    """Of the fine cases that the budget pays for."""
    own = [run for run in runs if run.case > 0 and run.fidelity == "fine" and not run.verifies]
    done = sum(case.status != "pending" for run in own for case in run.by_part.values())
    each = len(campaign.config.operating.names) or 1
    return {"done": done, "budget": each * campaign.config.budget}


def to_go(campaign: Campaign, plan: Plan) -> str:
    if not campaign.config.operating:
        return f"{len(plan.unfinished)} runs"
    cases = sum(parsed(name)[1] != PREPARE for names in plan.cases.values() for name in names)
    return f"{cases} cases of {len(plan.unfinished)} points"


def progress_line(campaign: Campaign, runs: list[Run]) -> str:
    own = [run for run in runs if run.case > 0 and run.status != "pending"]
    done = Counter("verifying" if run.verifies else run.fidelity for run in own)
    counts = Counter(run.status for run in runs)
    each = len(campaign.config.operating.names)
    parts = [f"{done['fine']} of {campaign.config.budget} {'points' if each else 'runs'} done"]
    if each:
        parts[0] += " ({done} of {budget} cases)".format(**case_counts(campaign, runs))
    if coarse := campaign.config.coarse:
        parts.append(f"{done['coarse']} of {coarse.runs} coarse runs done")
    if done["verifying"]:
        parts.append(f"{done['verifying']} more to verify the table")
    if best := best_of(campaign, runs):
        name = objective_name(campaign.config)
        parts.append(f"best {name} = {best.objective:.4g} (case {best.case})")
    parts.append(f"{sum(run.tolerable for run in runs)} tolerable")
    parts += [f"{counts[s]} {s}" for s in ("misfire", "failed", "withdrawn") if counts[s]]
    if imported := sum(run.case < 0 for run in runs):
        parts.append(f"{imported} imported")
    return ", ".join(parts)


def shown(value: float | str) -> str:
    return value if isinstance(value, str) else f"{value:.5g}"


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
        rows.append([str(run.case), *map(shown, values)])
    return f"\nThe basket of distinct tolerable solutions:\n{aligned(rows)}\n"
