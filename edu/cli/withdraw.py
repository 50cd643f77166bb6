from typing import Annotated

import typer

from edu.campaign.store.campaign import open_campaign
from edu.cli.arguments import CampaignPath
from edu.cli.refreshing import refresh
from edu.execution.manage import withdraw


def command(
    campaign: CampaignPath,
    cases: Annotated[
        list[str],
        typer.Argument(help="Such as 42 or 42.idle. Put -- before an imported run's number."),
    ],
    reason: Annotated[str, typer.Option(help="Kept with the case.")] = "withdrawn by the user",
    undo: Annotated[bool, typer.Option("--undo", help="Take the cases in again.")] = False,
) -> None:
    """Leave bad results out of the search and the basket. Their files stay."""
    opened = open_campaign(campaign)
    named = withdraw(opened, cases, reason, undo=undo)
    refresh(opened)
    print(f"{'Restored' if undo else 'Withdrew'} case {', '.join(map(str, named))}.")
