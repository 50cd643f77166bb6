"""The parse step, and reading finished runs again when the way to read them has changed."""

import math
import time
from collections.abc import Callable

from edu.campaign.config import PREPARE
from edu.campaign.store.campaign import Campaign
from edu.campaign.store.case import Case, Record, Result
from edu.execution import settle
from edu.execution.policy import Read, solved_by

LINES_OF_CHANGES = 20
SECONDS_OF_SILENCE = 15


def parse(campaign: Campaign, case: Case) -> Result | None:
    """Record the result of a settled case, unless its job has."""
    settle.conclude(campaign, case)
    case.adopt()
    record = case.stored()
    # Its job read it under the settings of the moment, or was one of an earlier release.
    if record and record.read_with != campaign.at(record.fidelity, case.part).reading_digest:
        _read_again(campaign, case, record)
    return case.result()


def is_outdated(campaign: Campaign, case: Case, record: Record) -> bool:
    level = campaign.at(record.fidelity, case.part)
    lacks = {*level.config.solver_outputs} - record.outputs.keys() if record.status == "ok" else ()
    lacks = lacks and {*lacks} - case.curves().keys()
    return bool(lacks) or record.read_with != level.reading_digest


def read_all_again(
    campaign: Campaign, announce: Callable[[str], None], *, force: bool = False
) -> None:
    """No solver runs. `force` includes the runs whose settings have not changed."""
    stored = [(case, record) for case in campaign.cases() if (record := case.stored())]
    due = [
        (case, record)
        for case, record in stored
        if (force or record.status == "failed" or is_outdated(campaign, case, record))
        and case.attempts()
        and case.part != PREPARE
    ]
    of_note = sum(record.status != "failed" for _, record in due)
    if of_note:
        announce(f"Reading {of_note} finished runs again. No solver runs.")
    changed, kept = 0, []
    told_at = time.monotonic()
    for done, (case, record) in enumerate(due):
        if time.monotonic() - told_at > SECONDS_OF_SILENCE:
            announce(f"  {done} of {len(due)} are read.")
            told_at = time.monotonic()
        trouble = _read_again(campaign, case, record)
        if trouble and record.status != "failed":
            kept.append((case, trouble))
        elif change := _difference(record.result, case.result() or record.result):
            changed += 1
            if changed <= LINES_OF_CHANGES:
                announce(f"  {case}: {change}")
    if changed or of_note:
        announce(f"Read again: {changed} changed, and {len(kept)} could not be read.")
    if kept:
        numbers = ", ".join(str(case.name) for case, _ in kept)
        announce(
            f"Warning: case {numbers}: the old reading stays, and is marked stale. "
            f"{kept[0][0].folder}: {kept[0][1]}"
        )


def _read_again(campaign: Campaign, case: Case, old: Record) -> str:
    """Why the old reading stays, if it does."""
    if not case.has_folder():
        return "its files are gone"
    if old.status == "failed":
        settle.look_again(campaign, case)
    is_done = isinstance(settle.next_for(campaign, case), Read)
    if not is_done and (old.status == "failed" or campaign.variant_of(case).after_steps):
        return "its `after` steps have not run" if solved_by(case.attempts()) else "it never ended"
    new = settle.read(campaign, case)
    if new.status == "failed" and old.status != "failed":
        return new.reason
    declared = getattr(campaign.variant_of(case).config.simulator, "outputs", {})
    had, has = [*old.outputs, *case.curves()], {*new.outputs, *new.curves}
    if lost := [name for name in had if name in declared and name not in has]:
        return new.reason or f"'{lost[0]}' cannot be read any more"
    case.revise(new)
    return ""


def _difference(old: Result, new: Result) -> str:
    changes = [f"was {old.status}, is now {new.status}"] * (old.status != new.status)
    for name in old.outputs | new.outputs:
        was, now = old.outputs.get(name), new.outputs.get(name)
        if was is None or now is None:
            changes.append(f"{name} is left out" if now is None else f"{name} = {now:.5g} is new")
        elif not math.isclose(was, now, rel_tol=1e-12):
            changes.append(f"{name} was {was:.5g}, is now {now:.5g}")
    return "; ".join(changes[:4]) + ("; and more" if len(changes) > 4 else "")
