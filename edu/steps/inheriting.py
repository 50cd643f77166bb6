"""What a campaign file takes over from the runs so far."""

from dataclasses import replace
from typing import Any

from edu.campaign.config import PREPARE
from edu.campaign.config.loading import validate
from edu.campaign.store.campaign import Campaign
from edu.campaign.store.runs import recorded_runs
from edu.files import read_json
from edu.steps.propose import still_to_include
from edu.values import bare


def inheriting(old: Campaign, new: Campaign) -> Campaign:
    """A parameter that has become a constant stays, as a fixed one, so that the runs at its other
    values inform the models. A constant that has become a parameter is given to the old runs."""
    if not (old.batches() or old.import_files()):
        return new
    new = replace(new, config=old.holding_its_parameters(new.config))
    former = dict(old.former)
    for name in new.config.parameters.keys() - old.config.parameters.keys():
        if values := _values_of(old, *new.config.operating.split(name)):
            former[name] = values
    new = replace(new, former=former)
    is_other_grid = old.config.design.method != "grid" or old.config.varied != new.config.varied
    if new.config.design.method == "grid" and is_other_grid and old.batches():
        # A search that has its start does not begin again, with a larger grid, for a new range.
        keys = new.config.to_dict() | {"design": {"include": new.config.design.include}}
        new = new if new.config.is_sweep else replace(new, config=validate(keys, new.config.name))
    if not (new.config.is_sweep and new.config.design.is_given):
        return new
    runs = [run for run in recorded_runs(new) if run.fidelity == "fine"]
    budget = sum(run.case > 0 for run in runs) + len(still_to_include(new, runs))
    return replace(new, config=new.config.model_copy(update={"budget": max(budget, 1)}))


def _values_of(old: Campaign, owner: str, name: str) -> dict[str, Any]:
    """By point, where an accepted change or a coarse level made it differ from the usual, at ""."""
    parts = [part for part in old.parts if part != PREPARE and owner in ("", part)]
    usual = {bare(old.at("fine", part).fixed_values().get(name)) for part in parts}
    if len(usual) != 1 or None in usual:
        return {}
    found = {"": usual.pop()}
    for case in (case for case in old.cases() if case.part == parts[0]):
        own = old.variant_of(case).fixed_values(read_json(case.rendered_file)).get(name)
        found |= {} if own in (None, found[""]) else {str(case.number): bare(own)}
    return found
