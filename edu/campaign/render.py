"""The render step."""

from typing import Any

from edu.campaign import settle
from edu.campaign.case import Case
from edu.campaign.config import Config
from edu.campaign.folder import Campaign, Point
from edu.errors import UserError
from edu.files import read_json, replace_file, to_json
from edu.solvers.template import Template, template_context


def context_for(config: Config, point: Point, case: int) -> dict[str, Any]:
    job = config.job
    constants = config.simulator.constants
    return template_context(point, constants, tasks=job.tasks, nodes=job.nodes, case=case)


def _is_unreadable(campaign: Campaign, case: Case) -> bool:
    has_ended = settle.has_run_to_its_end(campaign, case)
    return has_ended and campaign.solver().read(case.folder).status == "failed"


def render(campaign: Campaign, case: Case, point: Point) -> None:
    """Fill the case's folder. One that a job may be using is left as it is."""
    config = campaign.config
    wanted = {
        "template_digest": campaign.template_digest,
        "constants": config.simulator.constants,
        "nodes": config.job.nodes,
        "tasks": config.job.tasks,
    }
    if case.is_finished():
        return
    if rendered := read_json(case.rendered_file):
        deck = ("template_digest", "constants")
        is_same_deck = all(rendered[key] == wanted[key] for key in deck)
        is_under_way = case.submitted_file.exists() or case.attempts_since_retry()
        if is_under_way:
            return
        if case.attempts():
            if is_same_deck and not _is_unreadable(campaign, case):
                return  # retried, to go on from its checkpoint or to be read again
        elif rendered == wanted:
            return
        case.set_aside(campaign.shelf)
    elif case.attempts():
        case.set_aside(campaign.shelf)  # completes one that was cut short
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
