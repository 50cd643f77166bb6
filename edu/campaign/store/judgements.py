"""What a surrogate concluded from the runs, kept so that quick commands need not fit one.

These are views. Each is noted with a digest of what it rests on, and is void once that changes.
"""

import hashlib
from contextlib import suppress
from typing import Any

from edu.campaign.store.campaign import Campaign
from edu.campaign.store.records import parsed
from edu.errors import UserError
from edu.files import read_json, replace_file, to_json

_OPTIMA, _ENDING, _WORST = ".optima.json", ".ended.json", ".worst.json"
_SECTIONS = ("parameters", "constraints", "objective", "derived", "operating_points")


def optima(campaign: Campaign) -> dict[int, float]:
    """By case, the least loss possible at its conditions, when the tables were last collected."""
    noted = _recall(campaign, _OPTIMA, _grounds(campaign)) or {}
    return {int(case): loss for case, loss in noted.items()}


def note_optima(campaign: Campaign, losses: dict[int, float]) -> None:
    _note(campaign, _OPTIMA, _grounds(campaign), losses)


def worst(campaign: Campaign) -> dict[int, dict[str, float]]:
    """By case, the worst within `varies_by` of what the goal names, when last collected."""
    noted = _recall(campaign, _WORST, _grounds(campaign)) or {}
    return {int(case): values for case, values in noted.items()}


def note_worst(campaign: Campaign, values: dict[int, dict[str, float]]) -> None:
    _note(campaign, _WORST, _grounds(campaign), values)


def ending(campaign: Campaign) -> str:
    """Why `stop` has ended the campaign before its budget; empty if it has not."""
    if campaign.config.stop.good_cells is None:
        return ""
    return _recall(campaign, _ENDING, _grounds_to_end(campaign)) or ""


def note_ending(campaign: Campaign, reason: str) -> None:
    _note(campaign, _ENDING, _grounds_to_end(campaign), reason)


def _grounds(campaign: Campaign) -> list[Any]:
    config = campaign.config.to_dict()
    sections = [config[section] for section in _SECTIONS if section in config]
    return sections + [campaign.data_digest] * bool(campaign.data_digest)


def _grounds_to_end(campaign: Campaign) -> list[Any]:
    return [
        *_grounds(campaign),
        campaign.config.stop.good_cells,
        campaign.reading_digest,
        len(campaign.batches()),
        len(campaign.import_files()),
        sorted(campaign.withdrawals(), key=parsed),
    ]


def _digest(grounds: list[Any]) -> str:
    return hashlib.sha256(to_json(grounds).encode()).hexdigest()


def _note(campaign: Campaign, name: str, grounds: list[Any], content: Any) -> None:
    replace_file(campaign.directory / name, to_json({_digest(grounds): content}))


def _recall(campaign: Campaign, name: str, grounds: list[Any]) -> Any:
    with suppress(UserError):  # a damaged view is made again
        if isinstance(noted := read_json(campaign.directory / name), dict):
            return noted.get(_digest(grounds))
    return None
