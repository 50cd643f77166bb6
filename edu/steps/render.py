"""The render step."""

from typing import Any

from edu.campaign.config import Config
from edu.campaign.store.campaign import Campaign, Point
from edu.campaign.store.case import Case
from edu.errors import UserError
from edu.execution import settle
from edu.files import read_json, replace_file, to_json
from edu.templates.template import Template, template_context

DECK = ("template_digest", "constants")
SHAPE = ("nodes", "tasks")


def context_for(config: Config, point: Point, case: int) -> dict[str, Any]:
    job = config.job
    constants = config.simulator.constants
    return template_context(point, constants, tasks=job.tasks, nodes=job.nodes, case=case)


def render(campaign: Campaign, case: Case, point: Point, *, has_job: bool = False) -> None:
    """Fill the case's folder, unless it is up to date or holds work to go on from."""
    if case.is_finished():
        return
    config, rendered = campaign.config, read_json(case.rendered_file)
    if rendered and has_job:  # whose shape cannot change any more
        job = config.job.model_copy(update={key: rendered[key] for key in SHAPE})
        config = config.model_copy(update={"job": job})
    wanted = {
        "template_digest": campaign.template_digest,
        "constants": config.simulator.constants,
        **{key: getattr(config.job, key) for key in SHAPE},
    }
    if rendered and not _must_start_afresh(campaign, case, rendered, wanted):
        return
    if rendered or case.attempts():
        case.set_aside(campaign.shelf)
    case.records.mkdir(parents=True, exist_ok=True)
    if copy := campaign.template_copy:
        template = Template(copy)
        if template.digest() != campaign.template_digest:
            raise UserError(
                f"{copy}, the campaign's copy of the template, was altered, perhaps by a solver "
                "that writes to a linked file. Delete that folder and run the same command again."
            )
        template.render(case.folder, context_for(config, point, case.number))
    replace_file(case.params_file, to_json(point))
    if faults := campaign.solver().check(case.folder):
        case.set_aside(campaign.shelf)
        raise UserError(f"{config.simulator.template}, rendered for {case}: {faults[0]}")
    replace_file(case.rendered_file, to_json(wanted))


def _must_start_afresh(
    campaign: Campaign, case: Case, rendered: dict[str, Any], wanted: dict[str, Any]
) -> bool:
    attempts = case.attempts()
    if not attempts:
        return rendered != wanted
    if case.attempts_since_retry():
        return False
    # It was reopened. What it has done is kept if it is of this deck, and of any use.
    if any(rendered[key] != wanted[key] for key in DECK):
        return True
    if settle.has_run_to_its_end(campaign, case):
        return campaign.solver().read(case.folder).status == "failed"
    return not any(attempt.end and attempt.end.progressed for attempt in attempts)
