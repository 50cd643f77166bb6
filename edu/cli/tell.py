import json
from dataclasses import asdict
from pathlib import Path
from typing import Annotated

import typer

from edu.campaign.store.campaign import open_campaign
from edu.campaign.store.runs import formula_notes, read_runs
from edu.cli.arguments import AsJson, CampaignPath
from edu.cli.refreshing import refresh
from edu.cli.table_options import DecimalMark, SheetName
from edu.exchange.external import tell
from edu.exchange.run_tables import TableOptions


def command(
    campaign: CampaignPath,
    table: Annotated[Path, typer.Argument(help="The table from `edu ask`, with the results.")],
    sheet: SheetName = None,
    decimal: DecimalMark = None,
    as_json: AsJson = False,
) -> None:
    """Record the results of cases that were run elsewhere."""
    opened = open_campaign(campaign)
    told = tell(opened, table, TableOptions(sheet, decimal))
    refresh(opened)
    if as_json:
        print(json.dumps(asdict(told), indent=2))
        return
    print(f"Results recorded: {told.recorded}. Already known: {told.known}.", *told.notes, sep="\n")
    if opened.config.derived:
        for note in formula_notes(read_runs(opened)):
            print(note)
    if told.awaited:
        cases = ", ".join(map(str, told.awaited))
        print(f"Still awaited: case {cases}. For a run that failed, write `failed` as its result.")
