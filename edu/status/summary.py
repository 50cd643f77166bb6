"""A campaign's state, in a few words."""

from collections import Counter

from edu.campaign.config import PREPARE, Config
from edu.campaign.store.campaign import Campaign, Point
from edu.campaign.store.case import Case, Result
from edu.campaign.store.plan import Plan
from edu.campaign.store.records import parsed
from edu.campaign.store.runs import Run, best_first, best_of
from edu.formulas import Curve


def case_line(
    config: Config,
    case: Case,
    result: Result,
    fidelity: str = "fine",
    params: Point | None = None,
    curves: dict[str, Curve] | None = None,
) -> str:
    name = str(case) if fidelity == "fine" else f"{case} ({fidelity})"
    if result.status != "ok":
        return f"  {name}: {result.status}: {' '.join(result.reason.split())}"
    outputs, reasons = config.formulas.apply(params or {}, result.outputs, curves)
    wanted = (
        [n for n in config.solver_outputs if n in outputs][:4]
        if case.part
        else config.objective.names
    )
    wanted = wanted or list(outputs)[:4]
    for output in (output for output in wanted if output not in outputs):
        return f"  {name}: no value of {output}. {reasons.get(output, '')}".rstrip()
    return f"  {name}: {', '.join(f'{n} = {outputs[n]:.5g}' for n in wanted) or 'done'}"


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
    if campaign.config.objective.pareto:
        parts.append(f"{sum(run.on_front for run in runs)} on the front")
    elif best := best_of(campaign, runs):
        name = objective_name(campaign.config)
        parts.append(f"best {name} = {best.objective:.4g} (case {best.case})")
        goal = campaign.config.objective.as_goal()
        if goal.output in best.worst:
            parts[-1] += f" and at worst {float(goal.objective(best.worst[goal.output])):.4g}"
    parts += [f"{sum(run.tolerable for run in runs)} tolerable"] * (not campaign.config.is_sweep)
    parts += [f"{counts[s]} {s}" for s in ("misfire", "failed", "withdrawn") if counts[s]]
    if imported := sum(run.case < 0 for run in runs):
        parts.append(f"{imported} imported")
    return ", ".join(parts)


def shown(value: float | str) -> str:
    return value if isinstance(value, str) else f"{value:.5g}"


def hours_text(hours: float) -> str:
    return f"{hours:,.0f}" if hours >= 100 else f"{hours:.3g}" if hours >= 1e-3 else "0"


def aligned(rows: list[list[str]]) -> str:
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return "\n".join(
        "  ".join(cell.rjust(width) for cell, width in zip(row, widths, strict=True))
        for row in rows
    )


def answer_table(campaign: Campaign, runs: list[Run], basket: list[Run]) -> str:
    """The basket, or the front of a trade-off."""
    if campaign.config.is_sweep:
        return "results.csv has a row for each run."
    config, names = campaign.config, campaign.config.objective.names
    title, worst = "The basket of distinct tolerable solutions", names * config.varies
    if config.objective.pareto:
        title = "The front, which is also in front.csv"
        basket = [run for run in best_first(campaign, runs) if run.on_front]
    if not basket:
        return "No run is tolerable. Raise the budget or epsilon, or widen the ranges."
    names = list(dict.fromkeys([*names, *config.objective.limits]))
    head = [f"{name} [{p.unit}]" if p.unit else name for name, p in config.parameters.items()]
    rows = [["case", *head, *names, *(f"worst {name}" for name in worst)]]
    for run in basket:
        known = run.params | run.outputs
        values = [run.params[name] for name in config.parameters]
        values += [known.get(name, "") for name in names]
        values += [run.judged[name] for name in worst]
        rows.append([str(run.case), *map(shown, values)])
    return f"\n{title}:\n{aligned(rows)}\n"
