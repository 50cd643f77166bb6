import json
import sys
from dataclasses import asdict
from pathlib import Path
from typing import Annotated

import typer

from edu.campaign.store.campaign import open_campaign
from edu.cli.arguments import AsJson, CampaignPath
from edu.cli.table_options import DecimalMark, SheetName
from edu.exchange.importing import import_runs
from edu.exchange.lookup.request import keep_up_to_date
from edu.exchange.run_tables import TableOptions
from edu.steps.collect import collect, tables_are_current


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
) -> None:
    """Add earlier runs. They inform the search and do not count toward the budget."""
    options = TableOptions(sheet, decimal, coarse)
    done = import_runs(campaign, sources, options, lambda text: print(text, file=sys.stderr))
    if as_json:
        print(json.dumps(asdict(done), indent=2))
    else:
        failed = f", {done.without_value} of them failed or misfired" if done.without_value else ""
        print(
            f"Runs added: {done.added}{failed}. Already known: {done.known}.", *done.notes, sep="\n"
        )
    if not tables_are_current(opened := open_campaign(campaign)):
        collect(opened)
        keep_up_to_date(opened)
