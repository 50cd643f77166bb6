"""As many distinct tolerable solutions as the runs allow. docs/basket.md explains the method."""

import numpy as np

from edu.search.methods.basket_regions import RegionSeeker
from edu.search.methods.basket_table import TableFiller, steers_by_table
from edu.search.methods.basket_target import GapFiller
from edu.search.state import Search

# Each part can be turned off, to measure what it adds.
_PARTS = (
    "warping",
    "grouping",
    "ridges",
    "second_opinion",
    "scouting",
    "descending",
    "refining",
    "widening",
    "spreading",
)
OPTIONS = dict.fromkeys(_PARTS, True)
_MUCH_SCATTER = 0.2  # in epsilons


def propose(search: Search, count: int) -> np.ndarray:
    """Fill the batch one run at a time, each chosen as if those before it were under way."""
    seeker = RegionSeeker if search.goal.target is None else GapFiller
    chooser = (
        TableFiller(search) if steers_by_table(search) or _is_blurred(search) else seeker(search)
    )
    pending = search.pending
    search.record["reasons"] = []
    for _ in range(count):
        choice = chooser.choose(pending)
        if choice is None:
            break
        pending = np.vstack([pending, choice.point])
        search.record["reasons"].append(choice.reason)
    return pending[len(search.pending) :]


def _is_blurred(search: Search) -> bool:
    """With much scatter a run on target proves little, and what counts is the surrogate's table."""
    has_conditions = len(search.spread_over) < search.space.dimension
    if search.goal.target is None or not has_conditions or not search.options["spreading"]:
        return False
    return search.surrogate.scatter > _MUCH_SCATTER * search.goal.epsilon
