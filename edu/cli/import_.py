import json
import sys
from dataclasses import asdict
from pathlib import Path
from typing import Annotated

import typer

from edu.campaign.store.campaign import open_campaign
from edu.cli.arguments import AsJson, CampaignPath
from edu.cli.refreshing import refresh
from edu.cli.table_options import DecimalMark, SheetName
from edu.errors import UserError
from edu.exchange.importing import import_runs
from edu.exchange.run_tables import TableOptions


def command(
    campaign: CampaignPath,
    sources: Annotated[
        list[Path],
        typer.Argument(
            metavar="TABLE...", help="CSV, TSV or xlsx files, or finished case folders."
        ),
    ],
    sheet: SheetName = None,
    decimal: DecimalMark = None,
    as_json: AsJson = False,
    coarse: Annotated[
        bool,
        typer.Option("--coarse", help="They are coarse runs, or results of a simpler model."),
    ] = False,
    related: Annotated[
        bool,
        typer.Option(
            "--related", help="They are of another engine or fuel, and only inform the models."
        ),
    ] = False,
    failed: Annotated[
        str | None,
        typer.Option(metavar="VALUE", help="The result that stands for a failed run, or `none`."),
    ] = None,
) -> None:
    """Add earlier runs. They inform the search and do not count toward the budget."""
    if coarse and related:
        raise UserError("Runs are either --coarse or --related. Give one.")
    options = TableOptions(sheet, decimal, coarse, failed, related)
    done = import_runs(campaign, sources, options, lambda text: print(text, file=sys.stderr))
    if as_json:
        print(json.dumps(asdict(done), indent=2))
    else:
        failed = f", {done.without_value} of them failed or misfired" if done.without_value else ""
        print(
            f"Runs added: {done.added}{failed}. Already known: {done.known}.", *done.notes, sep="\n"
        )
    refresh(open_campaign(campaign))
