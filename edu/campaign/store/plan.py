"""Which cases there will be, and which of them are still to do."""

import math
from collections import Counter
from collections.abc import Collection
from dataclasses import dataclass
from functools import cached_property

from edu.campaign.store.batches import VERIFY
from edu.campaign.store.campaign import Campaign
from edu.campaign.store.judgements import ending
from edu.campaign.store.records import Fidelity
from edu.campaign.store.runs import recorded_runs
from edu.space.designs import settings_left
from edu.space.linear import LinearLimit


@dataclass(frozen=True)
class Plan:
    batches: dict[int, list[int]]
    """The cases of each batch, proposed or not."""
    proposed: frozenset[int]
    unfinished: frozenset[int]
    rounds: list[list[int]]
    """The unfinished cases, in the groups after which the tables are refreshed."""
    coarse: frozenset[int] = frozenset()
    """The batches of coarse runs."""
    ended: str = ""
    """Why the budget will not be spent, in a sentence."""

    @cached_property
    def batch_of(self) -> dict[int, int]:
        return {case: batch for batch, cases in self.batches.items() for case in cases}

    def fidelity(self, batch: int) -> Fidelity:
        return "coarse" if batch in self.coarse else "fine"


def make_plan(campaign: Campaign, *, run_again: Collection[int] = ()) -> Plan:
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
            else:
                number = max(batches, default=0) + 1
                size = 1 if config.search.asynchronous else min(config.search.batch_size, left)
            batches[number] = list(range(last + 1, last + size + 1))
            coarse.update([number] if fidelity == "coarse" else [])
            last, left = last + size, left - size

    withdrawn = campaign.withdrawals()

    def is_to_do(number: int) -> bool:
        # A lowered budget drops proposed cases too, unless they are under way.
        is_wanted = number not in surplus or campaign.case(number).submitted_file.exists()
        is_open = number in run_again or not campaign.case(number).is_finished()
        return is_wanted and is_open and number not in withdrawn

    rounds: list[list[int]] = []
    for cases in batches.values():
        to_do = [number for number in cases if is_to_do(number)]
        if config.search.asynchronous and rounds and len(rounds[-1]) < config.search.batch_size:
            rounds[-1] += to_do
        elif to_do:
            rounds.append(to_do)
    unfinished = frozenset(case for group in rounds for case in group)
    return Plan(batches, proposed, unfinished, rounds, frozenset(coarse), ended)


def _room(campaign: Campaign, fidelity: Fidelity, wanted: int) -> int:
    """How many of `wanted` more runs have an untried setting. Only a grid of values runs out."""
    config = campaign.config
    sizes = [
        len(span.choices) or (span.high - span.low + 1 if span.integer else math.inf)
        for span in config.varied.values()
    ]
    ties = sum(
        LinearLimit.parse(text, list(config.parameters)).equal for text in config.constraints
    )
    if wanted <= 0 or sizes.count(math.inf) > ties:
        return wanted
    runs = [run for run in recorded_runs(campaign) if config.can_place(run.params)]
    space = config.space([run.params for run in runs])
    taken = space.to_unit([run.params for run in runs if run.fidelity == fidelity])
    return settings_left(space, wanted, taken)
