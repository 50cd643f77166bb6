"""The edges of the workflow's graph, which holds only the work that remains.

Each run of Snakemake gets an empty folder for its receipts. So nothing left by an earlier run
can mislead it, and no path of the user's, with its braces or spaces, becomes a pattern.
"""

import shutil
import uuid
from dataclasses import replace
from pathlib import Path

from snakemake.io import flag, local
from snakemake.path_modifier import PATH_MODIFIER_FLAG

from edu.campaign.config import PREPARE
from edu.campaign.store.plan import Plan
from edu.campaign.store.records import Name, name_of, parsed


def as_it_is(path: Path) -> str:
    """A path that neither a module's prefix nor a storage provider changes."""
    flagged: str = flag(local(str(path)), PATH_MODIFIER_FLAG)
    return flagged


class Receipts:
    def __init__(self, plan: Plan, *, asynchronous: bool, tables_are_stale: bool) -> None:
        self.plan = plan
        self.asynchronous = asynchronous
        self.rounds = plan.rounds or ([[]] if tables_are_stale else [])
        self.folder = Path(".snakemake", "edu", uuid.uuid4().hex[:8])

    def path(self, name: str) -> str:
        return as_it_is(self.folder / name)

    def cover_everything(self, parts: list[str]) -> None:
        """For a picture of the whole workflow, however much of it is done."""
        self.rounds = list(self.plan.batches.values())
        cases = {number: [name_of(number, part) for part in parts] for number in self.plan.batch_of}
        self.plan = replace(self.plan, proposed=frozenset(), rounds=self.rounds, cases=cases)

    def last(self) -> list[str]:
        # In order, which keeps Snakemake's recursion shallow. With no input at all, it would
        # not say that there is nothing to be done.
        return [self.path(f"collect-{number}") for number in range(len(self.rounds))] or ["."]

    def before_render(self, case: Name) -> list[str]:
        number, part = parsed(case)
        if part != PREPARE and (first := name_of(number, PREPARE)) in self.plan.cases.get(
            number, ()
        ):
            return [self.path(f"parse-{first}")]
        return self._proposal(self.plan.batch_of[number])

    def before_proposal(self, batch: int) -> list[str]:
        if self.asynchronous:  # one at a time, so each knows the points before it
            return self._proposal(batch - 1)
        if batch - 1 in self.plan.batches and batch - 1 not in self.plan.proposed:
            return self._parsed(self.plan.batches[batch - 1])
        return self._parsed([case for n in self.plan.proposed for case in self.plan.batches[n]])

    def before_collect(self, number: int) -> list[str]:
        previous = [self.path(f"collect-{number - 1}")] if number else []
        return previous + self._parsed(self.rounds[number])

    def _proposal(self, batch: int) -> list[str]:
        if batch in self.plan.proposed or batch not in self.plan.batches:
            return []
        return [self.path(f"propose-{batch}" if batch else "design")]

    def _parsed(self, points: list[int]) -> list[str]:
        return [self.path(f"parse-{case}") for n in points for case in self.plan.cases.get(n, ())]

    def discard(self) -> None:
        shutil.rmtree(self.folder, ignore_errors=True)
