from dataclasses import asdict, replace
from functools import partial
from pathlib import Path
from typing import Annotated, Any

import typer

from edu.campaign.config.loading import pasting_warnings
from edu.checks import campaign as check
from edu.checks.against import check_against
from edu.checks.cost import cost as cost_of
from edu.checks.trial_job import check_job
from edu.cli.arguments import AsJson, CampaignPath, ProfileName
from edu.driver.profile import as_snakemake_would
from edu.files import to_json
from edu.findings.quantities import counted
from edu.schedulers import SCHEDULERS
from edu.schedulers.base import Site
from edu.status.summary import hours_text
from edu.steps.configure import as_named
from edu.text import printable


def command(
    campaign: CampaignPath,
    profile: ProfileName = "slurm",
    as_json: AsJson = False,
    against: Annotated[
        Path | None,
        typer.Option(
            metavar="FOLDER",
            help="Read a case that you ran by hand, and show where each output comes from.",
        ),
    ] = None,
    log: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="With --against: what the solver printed in that run."),
    ] = None,
    job: Annotated[
        bool,
        typer.Option(
            "--job", help="Submit one short real job that tries setup, the ranks and the folder."
        ),
    ] = False,
) -> None:
    """Find what would fail before any CPU hour is spent, and print the cost."""
    findings = check.Findings()
    checked = as_named(campaign)
    if campaign.is_file():
        findings.warnings += pasting_warnings(campaign)
    check.check_cases(checked, findings)
    check.check_model(checked, findings)
    check.check_steering(checked, findings)
    trial = check_against(checked, against, findings, log) if against else None
    # Outside a working directory there is no profile to read, unless one is named.
    profiles = [profile] if profile != "slurm" or Path(profile).exists() else []
    site = as_snakemake_would(profiles)
    checked = replace(checked, config=site.shaping(checked.config))
    scheduler = SCHEDULERS[site.scheduler](Site("edu-check", site.resources))
    check.check_request(checked, scheduler, site.scheduler, findings)
    if job and findings.faults:
        findings.warnings.append("No trial job was submitted, since there are faults to mend.")
    elif job:
        # What this machine lacks no longer matters.
        findings.warnings = [line for line in findings.warnings if "not found here" not in line]
        check_job(checked, site.scheduler, site.resources, findings, partial(typer.echo, err=True))
    cost = cost_of(checked)
    if as_json:
        more = {"against": asdict(trial)} if trial else {}
        print(to_json({"ok": not findings.faults, **asdict(findings), **cost, **more}), end="")
    else:
        for label, lines in (("ok", findings.passed), ("warning", findings.warnings)):
            for line in lines:
                print(f"{label}: {line}")
        if coarse := cost.get("coarse"):
            print(_cost_line("Cost of the coarse runs", coarse))
            print(_cost_line("Cost of the fine runs", cost))
            print(f"Both levels: {hours_text(coarse['cpu_hours'] + cost['cpu_hours'])} CPU hours.")
        else:
            print(_cost_line("Cost", cost))
        if trial:
            print("", *map(printable, trial.lines()), sep="\n")
    for fault in findings.faults:
        typer.echo(f"edu: {fault}", err=True)
    if findings.faults:
        raise typer.Exit(2)


def _cost_line(title: str, cost: dict[str, Any]) -> str:
    span = f"{cost['days']:.3g} days" if cost["days"] > 1 else f"{24 * cost['days']:.3g} h"
    wait = f"That takes {span} if each batch runs at once with no wait in the queue."
    if not cost["runs"]:
        return f"{title}: none, as no run is left. The budget counts the runs so far."
    if "parts" not in cost:
        return f"{title}, {_sum(cost, 'run')} {wait}"
    size = f"{counted(cost['runs'], 'point')}, with {counted(cost['cases'], 'case')}"
    hours = hours_text(cost["cpu_hours"])
    parts = [
        f"  {part or 'the solver'}, {_sum(each, 'job')}" for part, each in cost["parts"].items()
    ]
    return "\n".join([f"{title}: {size}, take {hours} CPU hours.", *parts, wait])


def _sum(cost: dict[str, Any], noun: str) -> str:
    return (
        f"going by {cost['basis']}: {counted(cost['runs'], noun)} x "
        f"{counted(cost['cores'], 'core')} x {cost['hours_per_run']:.3g} h = "
        f"{hours_text(cost['cpu_hours'])} CPU hours."
    )
