"""Which edits would make a campaign's runs mean something else."""

from collections.abc import Callable
from contextlib import suppress
from typing import Any

import numpy as np

from edu.campaign.config import PREPARE, Variant
from edu.campaign.store.campaign import Campaign, Heir
from edu.campaign.store.case import Case
from edu.campaign.store.runs import read_runs
from edu.errors import UserError
from edu.execution import settle
from edu.execution.decks import context_for, is_same_deck
from edu.execution.longer import deck_of, lengthened
from edu.execution.preparing import has_work
from edu.templates.template import Template
from edu.values import bare, meant

TRIAL_READINGS = 3


def changes_of_meaning(old: Campaign, new: Campaign) -> list[str]:
    changes = _parameter_changes(old, new)
    changes += [
        f"{file} took a switch such as `false` for a word, and so for true. Withdraw the runs that "
        "this has spoilt"
        for file in rendered_otherwise(old, new, lambda value: meant(bare(value)))
    ]
    withdrawn = old.withdrawals()
    for variant, was in old.variants.items():
        cases = [
            case
            for batch in old.batches()
            for case in (old.case(number, variant.part) for number in batch.cases)
            if batch.fidelity == variant.fidelity
            and withdrawn.keys().isdisjoint({case.number, case.name})
        ]
        now = successor(old, new, variant)
        if variant.part == PREPARE:
            continue  # like `before`, it can be mended under way
        if now is None and variant.fidelity == "coarse" and not new.config.coarse:
            if any(map(old.is_due, cases)):
                changes.append("coarse: is gone, and some coarse runs have not finished")
        elif now is None and any(map(has_work, cases)):
            changes.append(
                f"operating_points.{variant.part}: is gone, and has runs. Under another name, all "
                "of them would be run again"
            )
        elif now:
            found = deck_changes(was, now)
            found = found if found and any(map(has_work, cases)) else []
            found += _reading_changes(old, new, cases, was, now, variant)
            if found and new.heir and not old.heir:
                found.append(f"the runs so far would count as those of {new.heir.name}")
            keys = [f"operating_points.{variant.part}"] * bool(variant.part)
            keys += ["coarse"] * (variant.fidelity == "coarse")
            changes += [".".join([*keys, each]) for each in found]
    return list(dict.fromkeys(changes))


def rendered_otherwise(old: Campaign, new: Campaign, meaning: Callable[[Any], Any]) -> list[str]:
    """The files that an earlier release filled otherwise than they are with this `meaning`."""
    found: dict[str, None] = {}
    for case in [] if old.has_typed_values else filter(has_work, old.cases()):
        was, about = old.variant_of(case), case.describe()
        now = successor(old, new, Variant(about["fidelity"], case.part))
        if now and was.template_copy and was.template_copy.exists():
            key = "template", was.template_digest
            template = old.memo.setdefault(
                key, Template(was.template_copy, was.config.simulator.verbatim)
            )
            with suppress(UserError):
                context = context_for(now.config, about["params"], case.number)
                before, after = (template.rendered(context, meaning=x) for x in (bare, meaning))
                found |= dict.fromkeys(name for name in before if before[name] != after[name])
    return list(found)


def successor(old: Campaign, new: Campaign, variant: Variant) -> Campaign | None:
    """What has become of one of the old variants."""
    part = variant.part or (new.heir.name if new.heir and not old.config.operating else "")
    return new.variants.get(variant._replace(part=part))


def heir_of(old: Campaign, new: Campaign) -> Heir | None:
    """When a campaign first names operating points, its runs so far are the most alike one's."""
    names = new.config.operating.names
    if old.config.operating or not names:
        return old.heir if old.heir and old.heir.name in names else None
    if not (old.batches() or old.import_files()):
        return None
    name = min(names, key=lambda name: len(deck_changes(old, new.at("fine", name))))
    return Heir(name, sum(len(batch.cases) for batch in old.batches()))


def _parameter_changes(old: Campaign, new: Campaign) -> list[str]:
    before, after = old.config.parameters_as_typed, new.config.parameters_as_typed
    if before == after or not (old.batches() or old.import_files()):
        return []
    changes = []
    were_constants = {new.config.operating.split(name)[1] for name in new.former} & {*after}
    if set(before) | were_constants != set(after):
        changes.append(f"parameters: were {', '.join(before)}; are now {', '.join(after)}")
    for name in before.keys() & after.keys():
        if before[name].per_operating_point > after[name].per_operating_point:
            changes.append(f"parameters.{name}: was set for each operating point; is now shared")
        units = before[name].unit, after[name].unit
        if all(units) and units[0] != units[1]:
            changes.append(f"parameters.{name}.unit: was {units[0]}; is now {units[1]}")
    return changes


def deck_changes(old: Campaign, new: Campaign) -> list[str]:
    """Of one variant: the edits that change what the solver computes."""
    before, after = old.config, new.config
    changes = []
    is_longer = getattr(before.simulator, "must_converge", False) and _is_only_longer(old, new)
    if not (is_longer or is_same_deck(new, old.template_digest)):
        changes.append(
            f"simulator.template: the content of {after.simulator.template or '(none)'} "
            f"differs from what was used, which is kept in {old.template_copy or '(none)'}"
        )
    was, now = (config.to_dict()["simulator"] for config in (before, after))
    free = after.simulator.LAUNCH_KEYS | after.simulator.READING_KEYS | {"constants"}
    held, holds = old.fixed_values(), new.fixed_values()
    named = [*before.simulator.constants, *after.simulator.constants]
    named += [*before.operating_values, *after.operating_values]
    changes += [
        f"{'' if before.operating_values or after.operating_values else 'simulator.constants.'}"
        f"{name}: was {held.get(name, 'not set')}; is now {holds.get(name, 'not set')}"
        for name in dict.fromkeys(named)
        if held.get(name) != holds.get(name)
        and name not in after.parameters.keys() - holds
        and not is_longer
    ]
    for key in sorted((was.keys() | now.keys()) - free):
        if was.get(key) != now.get(key):
            changes.append(f"simulator.{key}: was {was.get(key)}; is now {now.get(key)}")
    if {old.solver().source(), new.solver().source()} == {"solver", "stand-in"}:
        changes.append("simulator.command: the stand-in's results would mix with real ones")
    is_rescaled = list(before.varied.items()) != list(after.varied.items())
    if after.simulator.kind == "analytic" and is_rescaled:
        changes.append("parameters: an analytic function is scaled to their ranges, in their order")
    return changes


def _is_only_longer(old: Campaign, new: Campaign) -> bool:
    """A run that has converged would have ended no later."""
    if not (old.template_folder and new.template_folder):
        return False
    space = new.config.space()
    point = space.from_unit(space.sample(1, np.random.default_rng(0)))[0]
    with suppress(UserError):
        decks = [deck_of(each.template_folder, each.config, point, 1) for each in (old, new)]
        return bool(lengthened(*decks))
    return False


def _reading_changes(
    old: Campaign, new: Campaign, cases: list[Case], was: Campaign, now: Campaign, variant: Variant
) -> list[str]:
    """A way of reading that fits none of a few good runs is a slip, and would fail the rest."""
    added = sorted(set(now.config.solver_outputs) - set(was.config.solver_outputs))
    if not added and was.reading_digest == now.reading_digest:
        return []
    trouble = ""
    good = [case for case in cases if (result := case.result()) and result.status == "ok"]
    for case in [each for each in good if each.has_folder()][-TRIAL_READINGS:]:
        if was.after_steps != now.after_steps:
            return []  # which may make what is to be read
        reading = settle.read(new, new.case(case.name))
        if reading.status != "failed":
            return []
        if settle.read(old, case).status == "ok":  # so its files are all there
            trouble = f"{case.folder}: {reading.reason}"
    own = [run.by_part.get(variant.part) for run in read_runs(old)]
    runs = [run for run in own if run and (run.status, run.fidelity) == ("ok", variant.fidelity)]
    lacking = [name for name in added if any(name not in run.outputs | run.curves for run in runs)]
    changes = [f"objective: the runs so far have no output {name}" for name in lacking]
    return changes + [f"simulator: finished runs could not be read so. {trouble}"] * bool(trouble)
