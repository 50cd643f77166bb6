"""The finished case from whose fields another may start: `$EDU_NEAREST`."""

from pathlib import Path

import numpy as np

from edu.campaign.store.campaign import Campaign
from edu.campaign.store.case import Case


def nearest_of(campaign: Campaign, case: Case) -> str:
    """Its name, or nothing. It is chosen once, and holds for every later attempt and retry."""
    chosen = recorded(campaign, case)
    return _choose(campaign, case) if chosen is None else chosen


def recorded(campaign: Campaign, case: Case) -> str | None:
    shelved = sorted(campaign.shelf.glob(f"{case.folder.name}-*"))
    lives = [*(Case(folder, 0, folder / ".records") for folder in shelved), case]
    names = (attempt.start.nearest for life in lives for attempt in life.attempts())
    return next((name for name in names if name is not None), None)


def folder_of(campaign: Campaign, name: str | None) -> Path | None:
    """None if it has since been deleted, cleaned or withdrawn."""
    case = campaign.case(name) if name else None
    return case.folder.resolve() if case and _is_usable(campaign, case) else None


def _is_usable(campaign: Campaign, case: Case) -> bool:
    result = case.result()
    return (
        result is not None
        and result.status == "ok"
        and case.logs.exists()
        and bool(case.attempts())
        and not case.cleaned_file.exists()
        and not any(campaign.withdrawal_file(name).exists() for name in (case.number, case.name))
    )


def _choose(campaign: Campaign, case: Case) -> str:
    config, own = campaign.config, campaign.proposal_of(case.number)
    others = {
        other: about["params"]
        for other in campaign.cases()
        if other.part == case.part and other.number != case.number and other.record_file.exists()
        if (about := campaign.proposal_of(other.number))["fidelity"] == own["fidelity"]
        if config.can_place(about["params"])
    }
    if not (others and config.can_place(own["params"])):
        return ""
    points = [own["params"], *others.values()]
    space = config.space(points)
    seen = [name for name in space.names if config.operating.owner(name) in ("", case.part)]
    here, *places = space.to_unit(points)[:, space.columns(seen)]
    order = np.argsort(np.linalg.norm(places - here, axis=1), kind="stable")
    ranked = map(list(others).__getitem__, order)
    return next((str(other.name) for other in ranked if _is_usable(campaign, other)), "")
