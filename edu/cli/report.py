from pathlib import Path
from typing import Annotated

import typer

from edu.campaign.store.campaign import open_campaign
from edu.cli.arguments import AsJson, CampaignPath
from edu.errors import UserError
from edu.files import to_json


def command(
    campaign: CampaignPath,
    figures: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Also save the figures here, as PNG and PDF.")
    ] = None,
    pair: Annotated[
        str | None, typer.Option(metavar="X,Y", help="The parameters of the saved map of runs.")
    ] = None,
    as_json: AsJson = False,
) -> None:
    """Rebuild report.html and the tables from the results so far."""
    from edu.exchange.lookup.where import parameter_list

    opened = open_campaign(campaign, started=False)
    names = parameter_list("--pair", pair, opened.config.varied) if pair else []
    if names and (len(names) != 2 or not figures):
        raise UserError("--pair takes two parameters, as in --pair RPM,CN, and needs --figures.")
    if figures and figures.exists() and not figures.is_dir():
        raise UserError(f"--figures: {figures} is a file. Give a folder.")

    from edu.exchange.lookup.request import is_kept, own_files
    from edu.findings.findings import Findings
    from edu.report import REPORT
    from edu.report.figures import save_figures
    from edu.report.page import write_page
    from edu.steps.collect import TABLES, collect

    collect(opened)
    findings = Findings(opened)
    faults = write_page(findings)
    saved: list[Path] = []
    if figures:
        saved, more = save_figures(findings, figures, (names[0], names[1]) if names else None)
        faults = list(dict.fromkeys(faults + more))

    if not opened.identity:
        typer.echo(f"edu: warning: no campaign has begun in {opened.directory}.", err=True)
    for fault in faults:
        typer.echo(f"edu: warning: a part of the report could not be made: {fault}", err=True)
    kept = own_files(opened) if is_kept(opened) else ()
    tables = [*TABLES, *(file.name for file in kept if file.exists())]
    if as_json:
        written = {
            "report": str(opened.directory / REPORT),
            "tables": [str(opened.directory / name) for name in tables],
            "figures": [str(path) for path in saved],
        }
        print(to_json(written | {"faults": faults}), end="")
        return
    print(f"Wrote {opened.directory / REPORT}, and {', '.join(tables)} beside it.")
    if figures:
        print(f"Saved {len(saved)} files of figures in {figures}.")
