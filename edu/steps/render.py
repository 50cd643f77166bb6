"""The render step."""

from typing import Any

from edu.campaign.config import PREPARE
from edu.campaign.store.campaign import Campaign, Point
from edu.campaign.store.case import Case
from edu.campaign.store.migration import claim_cases_folder
from edu.errors import UserError
from edu.execution import preparing, settle
from edu.execution.decks import context_for, is_same_deck
from edu.execution.longer import deck_of, lengthened
from edu.execution.policy import Read, may_hold_work, solved_by
from edu.files import read_json, replace_file, to_json
from edu.templates.template import Template

__all__ = ["context_for", "render"]

SHAPE = ("nodes", "tasks")


def render(
    campaign: Campaign, case: Case, point: Point, *, has_job: bool = False, elsewhere: bool = False
) -> None:
    """Fill the case's folder, unless it is up to date or holds work to go on from.

    A case that is to be run `elsewhere` does not wait for its point's `prepare`.
    """
    if case.is_finished():
        return
    if case.standing_in():  # so its solver is done
        if not case.has_folder():
            case.fall_back()
        return
    level, rendered = campaign.variant_of(case), read_json(case.rendered_file)
    config, about = level.config, campaign.proposal_of(case.number)
    params = campaign.config.params_of(case.part, point)
    if rendered and has_job:  # whose shape cannot change any more
        job = config.job.model_copy(update={key: rendered[key] for key in SHAPE})
        config = config.model_copy(update={"job": job})
    wanted = {
        "template_digest": level.template_digest,
        "constants": config.simulator.constants,
        "verbatim": config.simulator.verbatim,
        **{key: getattr(config.job, key) for key in SHAPE},
    }
    first = None if case.part == PREPARE else campaign.preparation_of(case.number)
    if case.part == PREPARE:
        wanted["withheld"] = preparing.withheld(campaign, about["fidelity"])
    elif first:
        wanted["prepared"] = preparing.made_by(first)
    if config.operating_values:
        wanted["values"] = config.operating_values
    if rendered and _lets_it_go_on(level, case, rendered, params):
        keys = ("template_digest", "constants")
        replace_file(case.rendered_file, to_json(rendered | {key: wanted[key] for key in keys}))
        return
    # As text, since 10 and 10.0 are equal, and yet not the same to a solver.
    is_respelt = not case.attempts() and to_json(read_json(case.params_file)) != to_json(params)
    was = rendered and {"verbatim": []} | rendered
    if was and not (is_respelt or _must_start_afresh(campaign, case, was, wanted)):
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
        context = context_for(config, params, case.number)
        template.render(case.folder, context, wanted.get("withheld", ()))
    replace_file(case.params_file, to_json(params))
    try:
        if faults := level.solver().check(case.folder):
            raise UserError(f"{config.simulator.template}, rendered for {case}: {faults[0]}")
        if first and (preparing.is_at_hand(first) or not elsewhere):
            preparing.hand_on(first, case)
        elif first:
            wanted["prepared"] = None
    except UserError:
        case.set_aside(campaign.shelf)
        raise
    whole = {"params": params, "point": about["params"]} if case.part else {}
    replace_file(case.rendered_file, to_json(wanted | about | whole))


def _lets_it_go_on(level: Campaign, case: Case, rendered: dict[str, Any], params: Point) -> bool:
    """Give a reopened case today's deck, if that only ends later."""
    attempts, config = case.attempts(), level.config
    was, now = (
        (rendered["template_digest"], rendered["constants"]),
        (level.template_digest, config.simulator.constants),
    )
    if (
        was == now
        or case.part == PREPARE
        or case.attempts_since_retry()
        or not (may_hold_work(attempts) and case.has_folder())
    ):
        return False
    constants = {name: x for name, x in was[1].items() if name not in params}
    former = config.model_copy(
        update={"simulator": config.simulator.model_copy(update={"constants": constants})}
    )
    old = deck_of(level.template_at(was[0]), former, params, case.number)
    new = deck_of(level.template_copy, config, params, case.number)
    if not (changed := lengthened(old, new)):
        return False
    for attempt in (each for each in attempts if each.step.name == "solver"):
        attempt.fall_short()
    for name in changed:
        mode = (case.folder / name).stat().st_mode if (case.folder / name).exists() else 0o644
        replace_file(case.folder / name, new[name])
        (case.folder / name).chmod(mode)
    return True


def _must_start_afresh(
    campaign: Campaign, case: Case, rendered: dict[str, Any], wanted: dict[str, Any]
) -> bool:
    attempts = case.attempts()
    if attempts and not attempts[-1].end:
        return False
    if not case.has_folder():
        return True
    if not attempts:
        return any(rendered.get(key) != value for key, value in wanted.items())
    if case.attempts_since_retry():
        return False
    if case.part == PREPARE:  # which has no checkpoints
        return True
    # It was reopened. What it has done is kept if it is of this deck, and of any use.
    if any(rendered.get(key) != wanted.get(key) for key in ("constants", "verbatim", "values")):
        return True
    if not is_same_deck(campaign.variant_of(case), rendered["template_digest"]):
        return True
    settle.look_again(campaign, case)
    if solved_by(case.attempts()):
        is_done = isinstance(settle.next_for(campaign, case), Read)
        return is_done and settle.read(campaign, case).status != "ok"
    return not may_hold_work(attempts)
