"""How the last driver was started, and why it stopped."""

import shlex
from contextlib import suppress
from dataclasses import asdict, dataclass
from pathlib import Path

from edu.campaign.store.campaign import Campaign
from edu.campaign.store.records import load
from edu.errors import UserError
from edu.files import replace_file, to_json

FILE = "drivers/last.json"


@dataclass(frozen=True)
class LastDriver:
    command: str
    workdir: str
    stopped: str | None = None
    """None while it runs, and if it was killed."""

    def write(self, directory: Path) -> None:
        with suppress(OSError):  # only a courtesy
            replace_file(directory / FILE, to_json(asdict(self)))


def last_driver(directory: Path) -> LastDriver | None:
    with suppress(UserError, OSError):
        return load(LastDriver, directory / FILE)
    return None


def start_command(campaign: Campaign, file: Path | None) -> str:
    """What to type here to start a driver. `file` is the campaign's file, if that is known."""
    last = last_driver(campaign.directory)
    is_in_place = campaign.location and Path(campaign.location) == campaign.directory.resolve()
    if last and last.command and is_in_place:
        is_here = Path(last.workdir) == Path.cwd()
        return last.command if is_here else f"cd {shlex.quote(last.workdir)} && {last.command}"
    where = f"--profile {campaign.queue}" if campaign.queue else "--cores all"
    return f"snakemake {where} --configfile {shlex.quote(str(file or 'CAMPAIGN_FILE'))}"
