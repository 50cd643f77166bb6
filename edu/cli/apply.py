from typing import Annotated

import typer

from edu.campaign.store.lock import DriverLock
from edu.campaign.store.runs import formula_notes, read_runs
from edu.cli.arguments import CampaignPath
from edu.cli.refreshing import refresh
from edu.status.summary import progress_line
from edu.steps.configure import as_named, put_into_force
from edu.steps.parse import read_all_again


def command(
    campaign: CampaignPath,
    read_all: Annotated[
        bool, typer.Option("--read-all", help="Read all finished runs again, edited or not.")
    ] = False,
) -> None:
    """Put an edited campaign file into force, and rebuild the tables. No solver runs."""
    opened = as_named(campaign)
    with DriverLock(opened.directory):
        opened = put_into_force(opened)
        if read_all:
            read_all_again(opened, print, force=True)
        refresh(opened, report=True)
    runs = read_runs(opened)
    print(f"{opened.directory}: {progress_line(opened, runs)}", *formula_notes(runs), sep="\n")
