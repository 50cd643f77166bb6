from dataclasses import asdict
from pathlib import Path

import typer

from edu.checks import campaign as check
from edu.cli.arguments import AsJson, CampaignPath, ProfileName
from edu.driver.profile import read_profiles
from edu.files import to_json
from edu.steps.configure import as_named


def command(
    campaign: CampaignPath, profile: ProfileName = "slurm", as_json: AsJson = False
) -> None:
    """Find what would fail before any CPU hour is spent, and print the cost."""
    findings = check.Findings()
    checked = as_named(campaign)
    if campaign.is_file():
        _check_encoding(campaign, findings)
    check.check_cases(checked, findings)
    check.check_model(checked, findings)
    # Outside a working directory there is no profile to read, unless one is named.
    profiles = [profile] if profile != "slurm" or Path(profile).exists() else []
    check.check_slurm(checked, read_profiles(profiles).resources, findings)
    cost = check.cost(checked)
    if as_json:
        print(to_json({"ok": not findings.faults, **asdict(findings), **cost}), end="")
    else:
        for label, lines in (("ok", findings.passed), ("warning", findings.warnings)):
            for line in lines:
                print(f"{label}: {line}")
        print(
            f"Cost, going by {cost['basis']}: {cost['runs']} runs x {cost['cores']} cores x "
            f"{cost['hours_per_run']:.3g} h = {cost['cpu_hours']:,} CPU hours, and "
            f"{cost['days']:.3g} days if each batch runs at once with no wait in the queue."
        )
    for fault in findings.faults:
        typer.echo(f"edu: {fault}", err=True)
    if findings.faults:
        raise typer.Exit(2)


def _check_encoding(file: Path, findings: check.Findings) -> None:
    try:
        file.read_bytes().decode()
    except UnicodeDecodeError:
        findings.warnings.append(
            f"{file} is not UTF-8, which Snakemake's --configfile needs. Save it as UTF-8, or "
            f"name it with --config campaign={file}."
        )
