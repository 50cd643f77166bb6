"""The best settings that were really simulated, within the limits of the day."""

from collections.abc import Sequence
from itertools import compress
from typing import Any

from edu.campaign.store.runs import Run, best_first
from edu.errors import UserError
from edu.exchange.lookup.where import Condition
from edu.findings.findings import Findings
from edu.findings.quantities import counted
from edu.goal.trade_off import is_unbeaten
from edu.status.summary import aligned
from edu.steps.collect import Columns


def parse_conditions(findings: Findings, texts: Sequence[str]) -> list[Condition]:
    """Limits on parameters and outputs, by their names in results.csv."""
    columns = Columns(findings.campaign, findings.finished)
    names = [*findings.parameters, *columns.outputs.values(), *columns.worst.values(), "objective"]
    words = {name: span for name, span in findings.spans.items() if span.is_words}
    return [Condition.parse(text, names, words) for text in texts]


def simulated_within(findings: Findings, conditions: Sequence[Condition]) -> list[Run]:
    """Successful fine runs that keep to `conditions` and the campaign's own limits, best first.
    For a trade-off, they are the front of those."""
    columns = Columns(findings.campaign, findings.finished)
    goal = findings.goal

    def is_within(run: Run) -> bool:
        row = {name: cell for name, cell in columns.row(run).items() if cell is not None}
        row |= {columns.outputs[name]: value for name, value in run.worst.items()}
        holds = all(condition.holds(row) for condition in conditions)
        return holds and bool(goal.within_limits([run.judged])[0])

    if findings.config.is_sweep:
        raise UserError(
            "A sweep has no best runs. Add an objective, or filter results.csv or the report."
        )
    runs = list(filter(is_within, best_first(findings.campaign, findings.scored)))
    if goal.trade_off and runs:
        judged = [run.judged for run in runs]
        runs = list(
            compress(runs, is_unbeaten(goal.losses([x[goal.output] for x in judged], judged)))
        )
    return runs


def listing(findings: Findings, runs: list[Run], top: int) -> dict[str, Any]:
    columns = Columns(findings.campaign, findings.finished)
    return {
        "kind": "simulated",
        "within_limits": len(runs),
        "tolerable": sum(run.tolerable for run in runs),
        "runs": [columns.row(run) for run in runs[:top]],
        "units": {name: unit for name, unit in columns.units.items() if unit},
        "notes": [note for note in (_verdict(findings, runs), findings.caveat) if note],
    }


def listing_text(
    findings: Findings, runs: list[Run], top: int, conditions: Sequence[Condition]
) -> str:
    columns = Columns(findings.campaign, findings.finished)
    asked = {name for condition in conditions for name in condition.coefficients}
    shown = findings.parameters | {columns.outputs[findings.output.name]: findings.output}
    if findings.goal.target is not None:
        shown["objective"] = findings.objective
    for name, quantity in findings.other_outputs.items():
        if columns.outputs.get(name) in asked or name in findings.goal.names:
            shown[columns.outputs.get(name, name)] = quantity
    shown |= {columns.worst[name]: quantity for name, quantity in findings.worst.items()}
    table = [["case", *(quantity.label for quantity in shown.values()), "tolerable"]]
    for run in runs[:top]:
        row = columns.row(run)
        cells = [quantity.text(row.get(name)) for name, quantity in shown.items()]
        table.append([str(run.case), *cells, "yes" if run.tolerable else "no"])
    lines = [
        _verdict(findings, runs),
        f"\n{aligned(table)}\n" if runs else "",
        f"These are the best {top}; --top shows more." if len(runs) > top else "",
        findings.caveat,
    ]
    return "\n".join(filter(None, lines))


def _verdict(findings: Findings, runs: list[Run]) -> str:
    if not findings.scored:
        return "No run has given a result yet."
    if not runs:
        hint = "" if findings.goal.trade_off else " --grid predicts settings that may."
        return f"No simulated run lies within these limits.{hint}"
    tolerable = sum(run.tolerable for run in runs)
    where = "within the limits"
    if findings.goal.trade_off:
        where = "that no other within these limits beats"
    return (
        f"{counted(len(runs), 'simulated run')} {where}, "
        f"{tolerable or 'none'} tolerable.\nTolerable means that {findings.criterion}."
    )
