"""The render step."""

from typing import Any

from edu.campaign.store.campaign import Campaign, Point
from edu.campaign.store.case import Case
from edu.campaign.store.migration import claim_cases_folder
from edu.errors import UserError
from edu.execution import settle
from edu.execution.decks import context_for, is_same_deck
from edu.execution.policy import Read, may_hold_work, solved_by
from edu.files import read_json, replace_file, to_json
from edu.templates.template import Template

__all__ = ["context_for", "render"]

SHAPE = ("nodes", "tasks")


def render(campaign: Campaign, case: Case, point: Point, *, has_job: bool = False) -> None:
    """Fill the case's folder, unless it is up to date or holds work to go on from."""
    if case.is_finished():
        return
    level, rendered = campaign.level_of(case), read_json(case.rendered_file)
    config = level.config
    if rendered and has_job:  # whose shape cannot change any more
        job = config.job.model_copy(update={key: rendered[key] for key in SHAPE})
        config = config.model_copy(update={"job": job})
    wanted = {
        "template_digest": level.template_digest,
        "constants": config.simulator.constants,
        "verbatim": config.simulator.verbatim,
        **{key: getattr(config.job, key) for key in SHAPE},
    }
    if rendered and not _must_start_afresh(campaign, case, {"verbatim": []} | rendered, wanted):
        return
    claim_cases_folder(campaign)
    if rendered or case.attempts():
        case.set_aside(campaign.shelf)
    case.logs.mkdir(parents=True, exist_ok=True)
    if copy := level.template_copy:
        template = Template(copy, config.simulator.verbatim)
        if template.digest() != level.template_digest:
            raise UserError(
                f"{copy}, the campaign's copy of the template, was altered, perhaps by a solver "
                "that writes to a linked file. Delete that folder and run the same command again."
            )
        template.render(case.folder, context_for(config, point, case.number))
    replace_file(case.params_file, to_json(point))
    if faults := level.solver().check(case.folder):
        case.set_aside(campaign.shelf)
        raise UserError(f"{config.simulator.template}, rendered for {case}: {faults[0]}")
    replace_file(case.rendered_file, to_json(wanted | campaign.proposal_of(case.number)))


def _must_start_afresh(
    campaign: Campaign, case: Case, rendered: dict[str, Any], wanted: dict[str, Any]
) -> bool:
    attempts = case.attempts()
    if attempts and not attempts[-1].end:
        return False
    if not case.has_folder():
        return True
    if not attempts:
        return any(rendered[key] != value for key, value in wanted.items())
    if case.attempts_since_retry():
        return False
    # It was reopened. What it has done is kept if it is of this deck, and of any use.
    if any(rendered[key] != wanted[key] for key in ("constants", "verbatim")):
        return True
    if not is_same_deck(campaign.level_of(case), rendered["template_digest"]):
        return True
    settle.look_again(campaign, case)
    if solved_by(case.attempts()):
        is_done = isinstance(settle.next_for(campaign, case), Read)
        return is_done and settle.read(campaign, case).status != "ok"
    return not may_hold_work(attempts)
