"""A case's copy of the template, and how it differs from the one in force."""

import filecmp
import shutil
from pathlib import Path
from typing import Any

from edu.campaign.config import Config
from edu.campaign.store.attempt import Step
from edu.campaign.store.campaign import Campaign, Point
from edu.campaign.store.case import Case
from edu.campaign.store.scripts import scripts_of, solvers_scripts
from edu.files import read_json, replace_file


def context_for(config: Config, point: Point, case: int) -> dict[str, Any]:
    from edu.templates.template import template_context

    job = config.job
    constants = config.simulator.constants
    return template_context(
        config.spelt(point), constants, tasks=job.tasks, nodes=job.nodes, case=case
    )


def fill(campaign: Campaign, case: Case) -> None:
    """Put the template in the folder again, as it was first rendered."""
    was = read_json(case.rendered_file)
    if copy := campaign.template_at(was["template_digest"]):
        from edu.templates.template import Template, template_context

        params = campaign.variant_of(case).config.spelt(case.describe()["params"])
        constants = {name: x for name, x in was["constants"].items() if name not in params}
        given = params, constants, was["tasks"], was["nodes"], case.number
        template = Template(copy, was.get("verbatim", ()))
        template.render(case.folder, template_context(*given), was.get("withheld", ()))


def is_same_deck(level: Campaign, digest: str | None) -> bool:
    """Whether that copy of the template differs from today's only in scripts of `after`."""
    if digest == level.template_digest:
        return True
    was, now = level.template_at(digest), level.template_folder
    if not (was and now and was.exists() and level.config.simulator.after):
        return False
    settings = level.config.simulator
    solving = [level.config.command, *settings.before]
    free: set[str] = set()
    for folder in (was, now):
        free.update(*scripts_of(folder, settings.after))
    for folder in (was, now):
        free -= solvers_scripts(folder, solving)
    return all(_are_alike(was / name, now / name) for name in _files(was, now) - free)


def _files(*folders: Path) -> set[str]:
    from edu.templates.template import walk

    return {str(path.relative_to(top)) for top in folders for path in walk(top) if path.is_file()}


def _are_alike(first: Path, second: Path) -> bool:
    return first.is_file() and second.is_file() and filecmp.cmp(first, second, shallow=False)


def renew_scripts(level: Campaign, case: Case, step: Step) -> None:
    """Give a case that was rendered from an earlier template today's scripts for this step."""
    rendered, copy = read_json(case.rendered_file), level.template_copy
    has_run_others = any(each.step.scripts not in ("", step.scripts) for each in case.attempts())
    if copy is None or (
        rendered["template_digest"] == level.template_digest and not has_run_others
    ):
        return
    from edu.templates.template import Template

    context = context_for(level.config, case.describe()["params"], case.number)
    filled = Template(copy, level.config.simulator.verbatim).rendered(context)
    for name in level.after_scripts[step.index]:
        replace_file(case.folder / name, filled.get(name) or (copy / name).read_bytes())
        shutil.copymode(copy / name, case.folder / name)
