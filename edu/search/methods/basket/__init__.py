"""As many distinct tolerable solutions as the runs allow. docs/basket.md explains the method."""

from dataclasses import replace

import numpy as np

from edu.search.acquisition.state import Search
from edu.search.beliefs.beliefs import MODEL_PARTS
from edu.search.methods.basket.flanks import flank
from edu.search.methods.basket.front import FrontSeeker
from edu.search.methods.basket.regions import RegionSeeker
from edu.search.methods.basket.table import TableFiller, steers_by_table
from edu.search.methods.basket.target import GapFiller

# Each part can be turned off, to measure what it adds.
_PARTS = (
    "ridges",
    "descending",
    "following_limits",
    "widening",
    "spreading",
    "discrepancy",
    "pooling",
    "flanks",
    "fitting",
)
_GONE = ("refining", "second_opinion", "scouting", "crossing")  # accepted, and without effect
OPTIONS = dict.fromkeys(MODEL_PARTS + _PARTS + _GONE, True)


def propose(search: Search, count: int) -> np.ndarray:
    """Fill the batch one run at a time, each chosen as if those before it were under way."""
    search, earlier = replace(search, fantasizes=True), len(search.pending)
    goal, loss = search.goal, search.beliefs.loss
    seeker = FrontSeeker if goal.trade_off else RegionSeeker if goal.target is None else GapFiller
    chooser = TableFiller(search) if steers_by_table(search) else seeker(search)
    reasons: list[str] = search.record.setdefault("reasons", [])
    has_leader = isinstance(chooser, RegionSeeker) and np.isfinite(loss).any()
    while len(reasons) < count:
        # Every other run may test the best run's box, on which the level rests.
        is_turn = has_leader and (len(search.x) + len(search.pending)) % 2
        choice = flank(search, search.x[np.nanargmin(loss)]) if is_turn else None
        if not choice and (choice := chooser.choose(search)):
            choice = flank(search, choice.point) or choice
        if not choice:
            break
        search = search.awaiting(choice.point[None])
        reasons.append(choice.reason)
    return search.pending[earlier:]
