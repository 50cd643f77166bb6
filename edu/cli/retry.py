from typing import Annotated

import typer

from edu.campaign.store.campaign import open_campaign
from edu.cli.arguments import CampaignPath
from edu.cli.refreshing import refresh
from edu.execution.manage import retry


def command(
    campaign: CampaignPath,
    cases: Annotated[
        list[str] | None,
        typer.Argument(
            help="Such as 42 or 42.idle. By default, all that failed or stopped the driver."
        ),
    ] = None,
    fresh: Annotated[
        bool, typer.Option("--fresh", help="Start over, even where there is a checkpoint.")
    ] = False,
) -> None:
    """Make failed, misfired or withdrawn cases run again, or let a stopped one go on."""
    opened = open_campaign(campaign)
    if reopened := retry(opened, cases or [], fresh=fresh):
        refresh(opened)
        starter = "`edu ask`" if opened.config.simulator.kind == "external" else "snakemake"
        print(f"Due again: case {', '.join(map(str, reopened))}. Run {starter} to go on.")
    else:
        print("No case has failed.")
