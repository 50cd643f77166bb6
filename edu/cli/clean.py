import sys
from typing import Annotated

import typer
from rich.filesize import decimal
from rich.progress import track

from edu.campaign.store.campaign import open_campaign
from edu.cli.arguments import CampaignPath
from edu.execution.clean import Bulk, delete, find_bulk

NAMES_FOR_A_CASE = 5


def command(
    campaign: CampaignPath,
    yes: Annotated[bool, typer.Option("--yes", "-y", help="Delete without asking.")] = False,
    larger_than: Annotated[
        float, typer.Option(min=0, metavar="MB", help="Smaller files stay.")
    ] = 1.0,
    list_all: Annotated[bool, typer.Option("--list", help="Name every file.")] = False,
) -> None:
    """List the bulky files of finished cases, and delete them. What a reading needs stays."""
    found, unknown = find_bulk(open_campaign(campaign), round(larger_than * 1e6))
    for bulk in found:
        _show(bulk, None if list_all else NAMES_FOR_A_CASE)
    if unknown:
        print(f"{len(unknown)} cases are left alone: their solver does not say what it reads.")
    if not found:
        print(f"No finished case has a file of {larger_than:g} MB or more that can go.")
        return
    size = decimal(sum(sum(bulk.sizes.values()) for bulk in found))
    what = f"{sum(len(bulk.sizes) for bulk in found)} files of {len(found)} cases, {size} in all"
    if yes or (sys.stdin.isatty() and typer.confirm(f"Delete {what}?")):
        for bulk in track(found, "Deleting", transient=True, disable=not sys.stdout.isatty()):
            delete(bulk)
        print(f"Deleted {what}. The results stay.")
    else:
        print(f"Nothing was deleted. With --yes, this deletes {what}.")


def _show(bulk: Bulk, most: int | None) -> None:
    largest = sorted(bulk.sizes, key=bulk.sizes.__getitem__, reverse=True)
    for file in largest[:most]:
        print(f"{decimal(bulk.sizes[file]):>10}  {file}")
    if rest := largest[most:] if most else []:
        size = decimal(sum(map(bulk.sizes.__getitem__, rest)))
        print(f"{size:>10}  {len(rest)} more in {bulk.case.folder}, which --list names")
