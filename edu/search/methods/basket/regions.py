"""The basket method for minimizing and maximizing: one run in each tolerable region."""

import numpy as np

from edu.search.acquisition.maximize import near_best
from edu.search.acquisition.state import Search
from edu.search.beliefs.curves import is_component
from edu.search.methods.basket.choice import NOTHING, Choice
from edu.search.methods.basket.outlook import Outlook

# Worths, in new regions.
_WORTH_A_TRY = 0.03  # below this, a run is a long shot
_SPARE = 1e-4  # below this, most runs are better spent on the extent of the known regions


class RegionSeeker:
    def __init__(self, search: Search) -> None:
        pool = np.vstack([search.candidates(1500), near_best(search, 300)])
        self.outlook, self.may_lower = Outlook(search, pool), True
        inputs, beliefs = search.beliefs.inputs(search.goal.output), search.beliefs
        self.fits_curves = search.options["fitting"] and any(map(is_component, inputs))
        self.fits_curves &= not beliefs.box

    def choose(self, search: Search) -> Choice | None:
        outlook, options = self.outlook, search.options
        outlook.update(search)
        if not len(outlook.pool):
            return None
        is_turn = self.fits_curves and (len(search.x) + len(search.pending)) % 5 in (0, 1, 3)
        if is_turn and (fit := outlook.best_fit()) is not NOTHING:
            return fit
        lower = outlook.lower_level() if self.may_lower else NOTHING
        # No other run is worth more than 1, or anything at all until a run keeps to the limits.
        if lower.worth >= (1 if np.isfinite(search.beliefs.loss).any() else 0):
            return lower
        # A run under way only takes from the worth of the next, so a long shot stays one.
        self.may_lower = lower.worth > _SPARE
        best = max(outlook.new_region(), lower, key=lambda choice: choice.worth)
        # A descent finds nothing by itself, so it is no use as a long shot.
        if options["descending"] and (descent := outlook.descent()).worth > _WORTH_A_TRY:
            best = max(best, descent, key=lambda choice: choice.worth)
        is_spare = best.worth < _SPARE and (len(search.x) + len(search.pending)) % 5 != 1
        if is_spare and options["widening"] and (wider := outlook.widening()).worth > 0.5:
            return wider
        return None if best is NOTHING else best
