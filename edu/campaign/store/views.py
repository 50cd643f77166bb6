"""What each view was made from. It is noted with a digest of that, and void once that changes."""

import hashlib
from contextlib import suppress
from typing import Any

from edu.campaign.store.campaign import Batch, Campaign
from edu.campaign.store.records import parsed
from edu.errors import UserError
from edu.files import read_bytes, read_json, replace_file, to_json

TABLES, REPORT, LOOKUP = "tables", "report", "lookup"
ENDING, OPTIMA, WORST = "ended", "optima", "worst"
_GOAL = ("parameters", "constraints", "objective", "derived", "operating_points")


def grounds(campaign: Campaign) -> str:
    """Of the settings and all facts. Take it before reading what a view is made from."""
    imports = [(file.name, file.stat().st_size) for file in campaign.import_files()]
    withdrawn = sorted(campaign.withdrawals().items(), key=lambda each: parsed(each[0]))
    settings = campaign.config.to_dict() | {"directory": None}
    total = hashlib.sha256(to_json([settings, campaign.data_digest, imports, withdrawn]).encode())
    for variant in campaign.variants.values():
        total.update(variant.reading_digest.encode())
    for case in campaign.cases():
        total.update(f"{case.name} ".encode())
        total.update(
            read_bytes(case.record_file) or repr(case.stored() or case.standing_in()).encode()
        )
    return total.hexdigest()


def goal_grounds(campaign: Campaign) -> str:
    """Of what makes a run good. A model's verdict on a run outlasts the arrival of other runs."""
    config = campaign.config.to_dict()
    sections = [config[section] for section in _GOAL if section in config]
    sections += [campaign.data_digest] * bool(campaign.data_digest)
    return hashlib.sha256(to_json(sections).encode()).hexdigest()


def is_for_today(campaign: Campaign, batch: Batch) -> bool:
    """False for a verification of another goal's table."""
    return "goal" not in batch.fit or batch.fit["goal"] == goal_grounds(campaign)


def note(campaign: Campaign, view: str, made_from: str, content: Any = True) -> None:
    replace_file(campaign.directory / f".{view}.json", to_json({made_from: content}))


def noted(campaign: Campaign, view: str) -> dict[str, Any]:
    """The content by its grounds; empty if there is none."""
    with suppress(UserError):  # a damaged view is made again
        if isinstance(found := read_json(campaign.directory / f".{view}.json"), dict):
            return found
    return {}


def is_current(campaign: Campaign, *views: str) -> bool:
    today = grounds(campaign)
    return all(today in noted(campaign, view) for view in views)


def by_case(campaign: Campaign, view: str) -> dict[int, Any]:
    """OPTIMA has the least loss at a run's conditions, and WORST the worst within `varies_by`."""
    return {
        int(case): x for case, x in noted(campaign, view).get(goal_grounds(campaign), {}).items()
    }


def ending(campaign: Campaign) -> str:
    """Why `stop` has ended the campaign before its budget; empty if it has not."""
    verdicts = noted(campaign, ENDING) if campaign.config.stop.good_cells else {}
    return verdicts.get(grounds(campaign), "") if any(verdicts.values()) else ""
