"""Which cases there will be, and which of them are still to do."""

from collections.abc import Collection
from dataclasses import dataclass
from functools import cached_property

from edu.campaign.store.campaign import Campaign


@dataclass(frozen=True)
class Plan:
    batches: dict[int, list[int]]
    """The cases of each batch, proposed or not."""
    proposed: frozenset[int]
    unfinished: frozenset[int]
    rounds: list[list[int]]
    """The unfinished cases, in the groups after which the tables are refreshed."""

    @cached_property
    def batch_of(self) -> dict[int, int]:
        return {case: batch for batch, cases in self.batches.items() for case in cases}


def make_plan(campaign: Campaign, *, run_again: Collection[int] = ()) -> Plan:
    """`run_again` has finished cases that count as still to do, as they will after a mend."""
    config = campaign.config
    batches = {batch.number: batch.cases for batch in campaign.batches()}
    proposed = frozenset(batches)
    count = sum(map(len, batches.values()))
    while count < config.budget:
        if not batches and config.design_size:
            number, size = 0, config.design_size
        else:
            number = max(batches, default=0) + 1
            size = 1 if config.search.asynchronous else config.search.batch_size
        batches[number] = list(range(count + 1, min(count + size, config.budget) + 1))
        count = batches[number][-1]

    withdrawn = campaign.withdrawals()

    def is_to_do(number: int) -> bool:
        case = campaign.case(number)
        # A lowered budget drops proposed cases too, unless they are under way.
        is_wanted = number <= config.budget or case.submitted_file.exists()
        is_open = number in run_again or not case.is_finished()
        return is_wanted and is_open and number not in withdrawn

    rounds: list[list[int]] = []
    for cases in batches.values():
        to_do = [number for number in cases if is_to_do(number)]
        if config.search.asynchronous and rounds and len(rounds[-1]) < config.search.batch_size:
            rounds[-1] += to_do
        elif to_do:
            rounds.append(to_do)
    return Plan(batches, proposed, frozenset(case for group in rounds for case in group), rounds)
