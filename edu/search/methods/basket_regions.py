"""The basket method for minimizing and maximizing: one run in each tolerable region."""

from functools import cached_property

import numpy as np

from edu.search.maximize import near_best
from edu.search.methods.basket_outlook import Choice, Outlook
from edu.search.space import is_new
from edu.search.state import Search

# Worths, in new regions.
_FAIR = 0.1  # a run worth this much is made without looking further
_WORTH_A_TRY = 0.03  # below this, a run is a long shot
_SECOND_RANK = 3  # the gentler surrogate fits worse, so it must promise this many times more
_SPARE = 1e-3  # below this, most runs are better spent on the extent of the known regions
_HOPELESS = 1e-7
_SCOUTING_TURNS = (1, 3)  # of every five long shots


class RegionSeeker:
    def __init__(self, search: Search) -> None:
        self.search = search
        self.outlook = Outlook(search, search.surrogate)
        self.even = search.candidates(2000)
        self.pool = np.vstack([self.even, near_best(search, 300), _crossings(search, 500)])

    def choose(self, pending: np.ndarray) -> Choice | None:
        outlook, options = self.outlook, self.search.options
        self.pool = self.pool[is_new(self.pool, pending)]
        if not len(self.pool):
            return None
        outlook.update(pending, self.pool)
        new = outlook.new_region()
        # A descent finds nothing by itself, so it is no use as a long shot.
        if options["descending"] and (descent := outlook.descent()).worth > _WORTH_A_TRY:
            new = max(new, descent, key=lambda choice: choice.worth)
        refinements = [outlook.refinement()] if options["refining"] and len(outlook.found) else []
        lower = outlook.lower_level()
        best = max(new, lower, *refinements, key=lambda choice: choice.worth)
        if best.worth >= _FAIR:
            return best
        hope = best.worth
        if options["second_opinion"] and self._second:
            self._second.update(pending, self.pool)
            other = self._second.new_region()
            if other.worth > max(_SECOND_RANK * new.worth, _WORTH_A_TRY):
                return other._replace(reason="second opinion")
            hope = max(hope, other.worth)
        if lower.worth > max(new.worth / 2, _WORTH_A_TRY / 2):
            return lower  # a level that is too high makes false finds of the regions' rims
        if refinements and refinements[0].worth > new.worth:
            return refinements[0]
        turn = (len(self.search.x) + len(pending)) % 5
        is_spare = hope < _SPARE and turn != _SCOUTING_TURNS[0] and len(outlook.found)
        if is_spare and options["widening"] and (wider := outlook.widening()):
            return wider
        if best.worth < _HOPELESS:
            return outlook.exploration()
        if options["scouting"] and new.worth < _WORTH_A_TRY and turn in _SCOUTING_TURNS:
            return outlook.scouting(even=~is_new(self.pool, self.even))
        return new

    @cached_property
    def _second(self) -> Outlook | None:
        """A strong warp makes a region a narrow pit, which the surrogate hardly expects again."""
        gentler = self.search.chooser.gentler(self.search.surrogate)
        return Outlook(self.search, gentler) if gentler else None


def _crossings(search: Search, count: int) -> np.ndarray:
    """Mixtures of two good runs, which are good too where parameters act separately."""
    good = search.x[np.argsort(search.loss, kind="stable")[: max(8, len(search.x) // 5)]]
    parents = good[search.rng.integers(len(good), size=(2, count))]
    mixed = np.where(search.rng.random(parents[0].shape) < 0.5, parents[0], parents[1])
    points = search.space.snap(mixed + 0.02 * search.rng.normal(size=mixed.shape))
    points = points[search.allowed(points)]
    return points[search.safe(points)]
