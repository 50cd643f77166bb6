"""With `varies_by`, what decides about a setting is often a place beside it, in its box.

As in StableOpt (Bogunovic, Scarlett, Jegelka and Cevher, 2018), a run then goes to the place that
may be the worst. Here that happens only once the setting itself is known, since only a setting that
was run can enter the basket.
"""

import numpy as np

from edu.search.acquisition.state import Search
from edu.search.methods.basket.choice import Choice


def flank(search: Search, point: np.ndarray) -> Choice | None:
    """A run that would tell more about the point than one at the point itself, if any."""
    beliefs, goal, box = search.beliefs, search.goal, search.beliefs.box
    if not (box and search.options["flanks"] and (model := beliefs.model(goal.output))):
        return None
    places = search.space.snap(box.at(point, box.steps))
    mean, sd = model.gp.believing(np.vstack([search.pending, beliefs.fruitless])).predict(places)
    expected, *ends = goal.loss(model.warp.inverse([mean, mean - 2 * sd, mean + 2 * sd]))
    doubts = np.where(search.apart(places) & search.safe(places), np.maximum(*ends), -np.inf)
    worst = doubts.argmax()
    if doubts[worst] > expected.max() + 0.5 * goal.epsilon and sd[worst] > 2 * sd[0]:
        return Choice(1.0, places[worst], "flank")
    return None
