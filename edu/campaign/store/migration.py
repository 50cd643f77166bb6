"""Bringing a folder up to date: from an earlier format, or from the place it was copied from."""

import re
import uuid
from contextlib import suppress
from pathlib import Path

from edu.campaign.store.campaign import Campaign
from edu.errors import UserError
from edu.files import read_json, replace_file, to_json


def gather_records(campaign: Campaign) -> None:
    """From format 1 to 2: copy each case's records out of `cases/`, and rewrite lost proposals.

    It only adds whole files, and a case reads the same before and after, so it can be cut short
    at any point. It is also how the result of a job of the former release is taken in.
    """
    for batch in campaign.batches():
        if batch.method == "recovered":
            campaign.record(batch)
    for case in campaign.cases():
        case.adopt(campaign.reading_digest if campaign.format == 1 else "")


def new_identity(name: str) -> str:
    plain = re.sub(r"[^A-Za-z0-9]+", "-", name).strip("-")[:24]
    return f"edu-{plain}-{uuid.uuid4().hex[:8]}"


def is_copy(campaign: Campaign) -> bool:
    """Whether the folder that it was last driven in is another one, and still there."""
    with suppress(OSError, UserError):
        former = Path(campaign.location)
        if campaign.location and not former.samefile(campaign.directory):
            original = Campaign.read(former)
            return original is not None and original.identity == campaign.identity
    return False


def claim_cases_folder(campaign: Campaign) -> None:
    """`cases` may be a link to scratch, which must be there, and no other campaign's."""
    cases = campaign.directory / "cases"
    if not cases.is_symlink():
        return
    target, mark = cases.resolve(), cases / ".campaign.json"
    if not target.parent.is_dir():
        raise UserError(
            f"{cases} is a link to {target}, which is not there. Mount that disk, make the "
            "folder, or remove the link. No result is lost."
        )
    target.mkdir(exist_ok=True)
    here = str(campaign.directory.resolve())
    owner = (read_json(mark) or {}).get("location") or campaign.location or here
    with suppress(OSError):
        if not Path(owner).samefile(here) and Path(owner, "cases").samefile(cases):
            raise UserError(
                f"{cases} is a link to the cases of {owner}, so the two campaigns would write "
                "into the same folders. Remove the link, or point it to a copy of them."
            )
    if read_json(mark) != {"location": here}:
        replace_file(mark, to_json({"location": here}))
