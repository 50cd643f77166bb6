import shutil
import sys
import time
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import Annotated, Any

import typer

from edu.campaign.store.campaign import MANIFEST, Campaign, open_campaign
from edu.cli.arguments import AsJson, CampaignPath
from edu.errors import UserError
from edu.execution.manage import live_jobs
from edu.files import to_json
from edu.status import screen
from edu.status.state import status

WIDTH_OF_A_FILE = 400


def command(
    campaign: CampaignPath,
    as_json: AsJson = False,
    watch: Annotated[
        bool, typer.Option("--watch", help="Refresh until the campaign is done, or Ctrl-C.")
    ] = False,
    every: Annotated[float, typer.Option(min=0.1, help="Seconds between refreshes.")] = 5,
) -> None:
    """Show the driver, each unfinished case, the expected end and the best run so far."""
    opened = open_campaign(campaign, started=False)
    file = campaign if campaign.is_file() and campaign.name != MANIFEST else None
    if not watch:
        _print(status(opened, file=file), as_json)
        return
    from edu.status.live import Display, is_on_a_terminal

    display = Display(stays=True) if is_on_a_terminal() and not as_json else None
    with suppress(KeyboardInterrupt):
        for state in _states(opened, file, every):
            if display:
                display.show(state)
            else:
                _print(state, as_json)
    if display:
        display.close()


def _print(state: dict[str, Any], as_json: bool) -> None:
    if as_json:
        print(to_json(state), end="", flush=True)
        return
    width = shutil.get_terminal_size().columns if sys.stdout.isatty() else WIDTH_OF_A_FILE
    print(*screen.lines(state, max(width, 40)), sep="\n", flush=True)


def _states(campaign: Campaign, file: Path | None, every: float) -> Iterator[dict[str, Any]]:
    """SLURM is asked no more often than the driver asks it."""
    trouble: list[str] = []
    jobs, asked_at = [], float("-inf")
    while True:
        campaign = Campaign.read(campaign.directory) or campaign
        if time.monotonic() - asked_at >= campaign.config.job.poll_seconds:
            asked_at = time.monotonic()
            try:
                jobs, trouble = live_jobs(campaign), []
            except UserError as error:
                trouble = [str(error)]
        state = status(campaign, jobs=jobs, file=file)
        state["notes"] += trouble
        yield state
        if not state["to_do"]:
            return
        time.sleep(every)
