from pathlib import Path
from typing import Annotated

import typer

from edu.campaign.store.campaign import open_campaign
from edu.cli.arguments import AsJson, CampaignPath
from edu.cli.table_options import DecimalMark, SheetName
from edu.errors import UserError
from edu.files import replace_file, to_json
from edu.tables import csv_text


def command(
    campaign: CampaignPath,
    points: Annotated[
        Path, typer.Argument(help="A CSV or xlsx table with a column for each parameter.")
    ],
    output: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME", help="An output or formula. Repeat it; by default all."),
    ] = None,
    out: Annotated[
        Path | None, typer.Option(help="Write the CSV here; else it is printed.")
    ] = None,
    sheet: SheetName = None,
    decimal: DecimalMark = None,
    as_json: AsJson = False,
) -> None:
    """Predict outputs, with error bars, at settings that have not been run."""
    from edu.exchange.predicting import predictions
    from edu.findings.findings import Findings

    findings = Findings(open_campaign(campaign))
    if (
        out
        and out.exists()
        and (out.samefile(points) or out.parent.samefile(findings.campaign.directory))
    ):
        raise UserError(
            f"--out: {out} holds the points or the campaign's results. Choose another name."
        )
    rows, notes = predictions(findings, points, output or [], sheet, decimal)
    text = to_json(rows) if as_json else csv_text(list(rows[0]), rows)
    if out:
        replace_file(out, text)
    else:
        print(text, end="")
    for note in notes:
        typer.echo(note, err=True)
