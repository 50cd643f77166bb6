"""A step that went wrong is tried again in the folder as it found it, or in one rendered afresh."""

import json
import os
from pathlib import Path

from edu.campaign.store.attempt import Step
from edu.campaign.store.campaign import Campaign
from edu.campaign.store.case import Case
from edu.execution import preparing
from edu.execution.decks import fill
from edu.execution.policy import since_rendered
from edu.files import read_json, replace_file
from edu.solvers.discarding import DISCARDED, set_aside
from edu.solvers.logs import MARKS
from edu.templates.template import CAMPAIGN_NAMES

_FOUND = ".as-found.json"
_OURS = (*CAMPAIGN_NAMES, DISCARDED, MARKS, _FOUND)


def clear_for(campaign: Campaign, case: Case, step: Step) -> bool:
    """False if that took a new rendering, so that earlier steps are due again."""
    solver, found = campaign.variant_of(case).solver(), read_json(case.folder / _FOUND)
    tried = [each.step for each in since_rendered([x for x in case.attempts() if x.end])]
    if not any(_order(each) >= _order(step) for each in tried):
        return True
    if step.name == "solver" and solver.can_resume(case.folder):
        return True
    if not found and not solver.SKIPS_BY_FILES:  # an earlier release began it
        return True
    now, was = _listing(case.folder), found["files"] if found else {}
    differing = [name for name in was | now if was.get(name) != now.get(name)]
    notes = {name.partition("/")[0] for name in differing if name.startswith(".")}
    differing = [name for name in differing if not name.startswith(".")]
    if found and found["step"] == _order(step) and was.keys().isdisjoint(differing):
        new = [case.folder / name for name in [*notes, *differing]]
        set_aside(case.folder, new if solver.SKIPS_BY_FILES else ())
        return True
    (case.folder / _FOUND).unlink(missing_ok=True)
    set_aside(case.folder, [x for x in case.folder.iterdir() if x.name not in _OURS])
    fill(campaign, case)
    if first := campaign.preparation_of(case.number):
        preparing.hand_on(first, case)
    before = campaign.variant_of(case).config.simulator.before
    return not before or _order(step) == _order(Step("before"))


def note_start(case: Case, step: Step) -> None:
    """Unless this step has been tried in this folder."""
    found = read_json(case.folder / _FOUND)
    if not found or found["step"] != _order(step):
        listing = {"step": _order(step), "files": _listing(case.folder)}
        replace_file(case.folder / _FOUND, json.dumps(listing))


def _order(step: Step) -> list[int]:
    return [step.name == "solver", step.index]


def _listing(case: Path) -> dict[str, list[int]]:
    """Each file's size and date. Folders come before what they hold."""
    found: dict[str, list[int]] = {}
    for parent, folders, files in os.walk(case):
        if Path(parent) == case:
            folders[:], files = ([n for n in own if n not in _OURS] for own in (folders, files))
        for name in folders + files:
            status = (path := Path(parent, name)).lstat()
            facts = [] if name in folders else [status.st_size, status.st_mtime_ns]
            found[str(path.relative_to(case))] = facts
    return found
