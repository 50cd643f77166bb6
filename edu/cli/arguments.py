"""What several commands share."""

from pathlib import Path
from typing import Annotated

import typer

CampaignPath = Annotated[
    Path, typer.Argument(metavar="CAMPAIGN", help="A campaign's folder or its file.")
]
AsJson = Annotated[bool, typer.Option("--json", help="Print JSON.")]
ProfileName = Annotated[str, typer.Option(help="The Snakemake profile with the site's settings.")]
