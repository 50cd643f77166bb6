"""Which cases there will be, and which of them are still to do."""

import math
from collections import Counter
from collections.abc import Collection
from dataclasses import dataclass
from functools import cached_property

from edu.campaign.config import PREPARE, Variant
from edu.campaign.store.batches import VERIFY
from edu.campaign.store.campaign import Campaign
from edu.campaign.store.records import Fidelity, Name, parsed
from edu.campaign.store.runs import recorded_runs
from edu.campaign.store.views import ending
from edu.space.designs import settings_left


@dataclass(frozen=True)
class Plan:
    batches: dict[int, list[int]]
    """The points of each batch, proposed or not."""
    proposed: frozenset[int]
    unfinished: frozenset[int]
    rounds: list[list[int]]
    """The unfinished points, in the groups after which the tables are refreshed."""
    cases: dict[int, list[Name]]
    """What is left of each unfinished point. Its `prepare` is listed, in case it was lost."""
    coarse: frozenset[int] = frozenset()
    """The batches of coarse runs."""
    ended: str = ""
    """Why the budget will not be spent, in a sentence."""

    @cached_property
    def batch_of(self) -> dict[int, int]:
        return {case: batch for batch, cases in self.batches.items() for case in cases}

    def fidelity(self, batch: int) -> Fidelity:
        return "coarse" if batch in self.coarse else "fine"

    def variant(self, name: Name) -> Variant:
        number, part = parsed(name)
        return Variant(self.fidelity(self.batch_of[number]), part)


def make_plan(campaign: Campaign, *, run_again: Collection[Name] = ()) -> Plan:
    """`run_again` has finished cases that count as still to do, as they will after a mend."""
    config, recorded = campaign.config, campaign.batches()
    batches = {batch.number: batch.cases for batch in recorded}
    proposed = frozenset(batches)
    coarse = {batch.number for batch in recorded if batch.fidelity == "coarse"}
    allowed: dict[Fidelity, int] = {"coarse": config.coarse.runs if config.coarse else 0}
    allowed["fine"] = config.budget
    counts: Counter[str] = Counter()
    surplus = set()
    for batch in (batch for batch in recorded if batch.method != VERIFY):
        surplus.update(batch.cases[max(allowed[batch.fidelity] - counts[batch.fidelity], 0) :])
        counts[batch.fidelity] += len(batch.cases)

    stopped = ended = ending(campaign) if counts["fine"] < config.budget else ""
    last = sum(map(len, batches.values()))
    for fidelity in () if stopped else allowed:
        wanted = allowed[fidelity] - counts[fidelity]
        left = _room(campaign, fidelity, wanted)
        if fidelity == "fine" and left < wanted:
            ended = "There are fewer possible settings than the budget, and each is run once."
        while left > 0:
            if not batches and config.design_size:
                number, size = 0, min(config.design_size, left)
            elif config.is_sweep:  # where no run waits for another's result
                number, size = max(batches, default=0) + 1, left
            else:
                number = max(batches, default=0) + 1
                size = 1 if config.search.asynchronous else min(config.search.batch_size, left)
            batches[number] = list(range(last + 1, last + size + 1))
            coarse.update([number] if fidelity == "coarse" else [])
            last, left = last + size, left - size

    withdrawn = campaign.withdrawals()

    def to_do(number: int) -> list[Name]:
        cases, first = campaign.cases_of(number), campaign.preparation_of(number)
        # A lowered budget drops proposed points too, unless they are under way.
        is_wanted = number not in surplus or any(case.submitted_file.exists() for case in cases)
        is_barred = first and first.name not in run_again and campaign.mishap(number)
        if not is_wanted or is_barred or number in withdrawn:
            return []
        names = [
            case.name
            for case in cases
            if case.part != PREPARE and case.name not in withdrawn
            if case.name in run_again or not case.is_finished()
        ]
        return [first.name, *names] if first and names else names

    left_of = {number: to_do(number) for cases in batches.values() for number in cases}
    rounds: list[list[int]] = []
    for cases in batches.values():
        open_points = list(filter(left_of.get, cases))
        if config.search.asynchronous and rounds and len(rounds[-1]) < config.search.batch_size:
            rounds[-1] += open_points
        elif open_points:
            rounds.append(open_points)
    left_of = {number: names for number, names in left_of.items() if names}
    return Plan(batches, proposed, frozenset(left_of), rounds, left_of, frozenset(coarse), ended)


def _room(campaign: Campaign, fidelity: Fidelity, wanted: int) -> int:
    """How many of `wanted` more runs have an untried setting. Only a grid of values runs out."""
    config = campaign.config
    sizes = [
        len(span.choices) or (span.high - span.low + 1 if span.integer else math.inf)
        for span in config.varied.values()
    ]
    ties = len(config.space().dependent) if config.constraints else 0
    if wanted <= 0 or sizes.count(math.inf) > ties:
        return wanted
    runs = [run for run in recorded_runs(campaign) if config.can_place(run.params)]
    space = config.space([run.params for run in runs])
    taken = space.to_unit([run.params for run in runs if run.fidelity == fidelity])
    return settings_left(space, wanted, taken)
