"""The step before a point's cases: what it is given, and handing on what it has made."""

import hashlib
import os
import shutil
from pathlib import Path

from edu.campaign.config import PREPARE
from edu.campaign.store.campaign import Campaign
from edu.campaign.store.case import Case
from edu.errors import UserError
from edu.execution.decks import context_for, is_same_deck
from edu.execution.policy import may_hold_work
from edu.files import read_json, replace_file, to_json
from edu.solvers.logs import MARKS
from edu.templates.template import CAMPAIGN_NAMES, Template

_GIVEN = ".given.json"


def withheld(campaign: Campaign, fidelity: str) -> list[str]:
    """The template's files that are some operating point's own. Whatever `prepare` made of one
    would carry that one's values into the cases of the others."""
    variant, prepare = campaign.at(fidelity, PREPARE), campaign.config.prepare
    if not (prepare and variant.template_folder) or prepare.operating_point:
        return []
    template = Template(variant.template_folder, variant.config.simulator.verbatim)
    return template.files_using(campaign.config.particular_names)


def fill(campaign: Campaign, case: Case) -> None:
    """Before each attempt, so that half a mesh never passes for a whole one."""
    variant, about = campaign.variant_of(case), case.describe()
    for path in case.folder.iterdir():
        if path.name not in CAMPAIGN_NAMES:
            _remove(path)
    if copy := variant.template_copy:
        context = context_for(variant.config, about["params"], case.number)
        without = withheld(campaign, about["fidelity"])
        Template(copy, variant.config.simulator.verbatim).render(case.folder, context, without)
    given = {name: _fingerprint(case.folder / name) for name in _entries(case.folder)}
    replace_file(case.folder / _GIVEN, to_json(given))


def made_by(preparation: Case) -> str | None:
    """What tells this mesh from another of the same point; None unless it is done."""
    result, last = preparation.result(), preparation.last_attempt()
    return last.start.token if last and result and result.status == "ok" else None


def is_at_hand(preparation: Case) -> bool:
    is_whole = (preparation.folder / _GIVEN).exists() and not preparation.cleaned_file.exists()
    return is_whole and made_by(preparation) is not None


def hand_on(preparation: Case, case: Case) -> None:
    """Copies, since a solver may write to its mesh."""
    if not is_at_hand(preparation):
        raise UserError(
            f"{preparation.folder} is gone, and {case} needs it. Run the same command again, "
            "which prepares it afresh."
        )
    given, own = read_json(preparation.folder / _GIVEN), read_json(preparation.rendered_file)
    made = [
        name
        for name in _entries(preparation.folder)
        if name not in given or given[name] != _fingerprint(preparation.folder / name)
    ]
    for name in sorted({*made} & {*own["withheld"]}):
        raise UserError(
            f"prepare wrote {name}, which the template fills in for each operating point. Have it "
            "write another file, or move that step to simulator.before."
        )
    for name in made:
        source, target = preparation.folder / name, case.folder / name
        if source.is_dir() and not source.is_symlink():
            target.mkdir(exist_ok=True)
        else:
            _remove(target)
            shutil.copy2(source, target, follow_symlinks=False)


def must_be_redone(campaign: Campaign, preparation: Case) -> bool:
    """For one that finished well. While it can, a point keeps the mesh that a case has used."""
    cases = [case for case in campaign.cases_of(preparation.number) if case.part != PREPARE]
    due = filter(campaign.is_due, cases)
    if made_by(preparation) is None or all(
        c.has_folder() and c.attempts_since_retry() for c in due
    ):
        return False
    variant, was = campaign.variant_of(preparation), read_json(preparation.rendered_file)
    hidden = withheld(campaign, preparation.describe()["fidelity"])
    if not (was and is_at_hand(preparation) and {*hidden} <= {*was["withheld"]}):
        return True
    is_current = (
        is_same_deck(variant, was["template_digest"])
        and was["constants"] == variant.config.simulator.constants
        and preparation.attempts()[-1].step.command == variant.config.command
    )
    return not (is_current or any(map(has_work, cases)))


def has_work(case: Case) -> bool:
    """Whether it has a result, or files that could lead to one."""
    result = case.result()
    return bool(result and result.status != "failed") or may_hold_work(case.attempts())


def _entries(folder: Path) -> list[str]:
    """Folders before what they hold, and nothing of the campaign's own."""
    found = []
    for parent, folders, files in os.walk(folder):
        if Path(parent) == folder:
            own = (*CAMPAIGN_NAMES, _GIVEN, MARKS)
            folders[:], files = ([n for n in names if n not in own] for names in (folders, files))
        found += [str(Path(parent, name).relative_to(folder)) for name in sorted(folders + files)]
    return [
        name
        for name in found
        if (path := folder / name).is_symlink() or path.is_file() or path.is_dir()
    ]


def _fingerprint(path: Path) -> str:
    if path.is_symlink():
        return os.readlink(path)
    if path.is_dir():
        return ""
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def _remove(path: Path) -> None:
    if path.is_dir() and not path.is_symlink():
        shutil.rmtree(path)
    else:
        path.unlink(missing_ok=True)
