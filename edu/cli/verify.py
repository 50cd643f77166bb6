from dataclasses import asdict
from typing import TYPE_CHECKING, Annotated

import typer

from edu.campaign.store.campaign import open_campaign
from edu.campaign.store.lock import DriverLock
from edu.cli.arguments import AsJson, CampaignPath
from edu.cli.lookup import At, Grid, MaxStep, Steps, Where, solved
from edu.files import to_json

if TYPE_CHECKING:
    from edu.exchange.lookup.verification import Check
    from edu.findings.findings import Findings


def command(
    campaign: CampaignPath,
    cells: Annotated[int, typer.Option(min=1, help="How many runs to have queued.")] = 5,
    spread: Annotated[
        bool, typer.Option("--spread", help="Spread them over the good cells instead.")
    ] = False,
    grid: Grid = None,
    steps: Steps = None,
    where: Where = None,
    as_json: AsJson = False,
    at: At = None,
    max_step: MaxStep = None,
) -> None:
    """Queue real runs, beyond the budget, at the table's least certain good cells."""
    from edu.exchange.lookup.request import Request
    from edu.exchange.lookup.verification import checks, queue_checks
    from edu.findings.findings import Findings

    opened = open_campaign(campaign)
    request = Request.typed(opened, grid, steps, where, at, max_step)
    with DriverLock(opened.directory):
        findings = Findings(opened)
        waiting = [check for check in checks(findings) if check.run.status == "pending"]
        queued = []
        # Counting those that wait makes a repeated command harmless.
        if len(waiting) < cells:
            table = solved(findings, request)
            queued = queue_checks(table, cells - len(waiting), spread=spread)
    if as_json:
        rows = [
            {"case": check.run.case, "params": check.run.params, **asdict(check.predicted)}
            for check in waiting + queued
        ]
        print(to_json({"queued": rows[len(waiting) :], "waiting": rows[: len(waiting)]}), end="")
    else:
        print(_text(findings, waiting, queued, cells))


def _text(findings: "Findings", waiting: list["Check"], queued: list["Check"], cells: int) -> str:
    from edu.findings.quantities import counted
    from edu.status.summary import aligned

    shown, output = {name: findings.parameters[name] for name in findings.leading}, findings.output
    table = [
        ["case", *(each.label for each in shown.values()), f"predicted {output.label}", "chance"]
    ]
    for check in waiting + queued:
        values = [quantity.text(check.run.params.get(name)) for name, quantity in shown.items()]
        mean, chance = output.text(check.predicted.mean), f"{check.predicted.p_tolerable:.1%}"
        table.append([str(check.run.case), *values, mean, chance])
    lines = [f"Queued {counted(len(queued), 'run')} beyond the budget."]
    if waiting:
        lines.append(f"From before, {len(waiting)} had not finished, and count toward --cells.")
    if len(waiting + queued) < cells:
        lines.append("No other good cell has a setting that has not been run.")
    if waiting or queued:
        lines.append(f"\n{aligned(table)}\n")
        is_external = findings.config.simulator.kind == "external"
        starter = "`edu ask` hands them out" if is_external else "The next `snakemake` runs them"
        lines.append(f"{starter}, and the report compares the results with this.")
    return "\n".join(lines)
