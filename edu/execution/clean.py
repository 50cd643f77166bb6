"""Freeing the bulky files of finished cases."""

import time
from dataclasses import dataclass
from pathlib import Path

from edu.campaign.config import PREPARE
from edu.campaign.store.campaign import Campaign
from edu.campaign.store.case import Case
from edu.execution.liveness import files_of
from edu.execution.nearest import recorded
from edu.files import replace_file, to_json
from edu.solvers.declared import matching_files


@dataclass(frozen=True)
class Bulk:
    case: Case
    sizes: dict[Path, int]


def find_bulk(campaign: Campaign, least_bytes: int) -> tuple[list[Bulk], list[Case]]:
    """What can go, and the cases whose solver cannot say which files a reading needs.

    A failed case keeps everything, since it may be tried again from its checkpoint. A point's
    `prepare` does too, since an operating point that is added later needs the same mesh. So
    does the case from which an unfinished or failed one has started.
    """
    found, unknown = [], []
    open_cases = [case for case in campaign.cases() if not _is_settled(case)]
    leant_on = {recorded(campaign, case) for case in open_cases}
    for case in campaign.cases():
        if not (_is_settled(case) and case.has_folder()) or str(case.name) in leant_on:
            continue
        is_needed = campaign.config.operating or not _is_settled(campaign.cases_of(case.number)[-1])
        if case.part == PREPARE and is_needed:
            continue
        needed = campaign.variant_of(case).solver().needed_files(case.folder)
        if needed is None:
            unknown.append(case)
            continue
        needed = [*needed, *matching_files(case.folder, campaign.config.pictures or "params.json")]
        kept = {path.resolve() for path in (*needed, case.params_file, case.result_file)}
        sizes = {
            file: size
            for file in sorted(files_of(case.folder))
            if not file.is_symlink()
            and (size := file.stat().st_size) >= least_bytes
            and kept.isdisjoint([file.resolve(), *file.resolve().parents])
        }
        if sizes:
            found.append(Bulk(case, sizes))
    return found, unknown


def _is_settled(case: Case) -> bool:
    result = case.result()
    return result is not None and result.status != "failed"


def delete(bulk: Bulk) -> None:
    case = bulk.case
    case.adopt()
    if case.is_finished():
        for file in bulk.sizes:  # first, since the disk may be too full for the note
            file.unlink(missing_ok=True)
        replace_file(case.cleaned_file, to_json({"time": time.time()}))
