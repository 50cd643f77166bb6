"""The basket method for a trade-off: extend the front, then find other ways to reach it."""

import numpy as np
from scipy.spatial.distance import cdist

from edu.goal.penalties import BESIDE
from edu.goal.trade_off import is_near, is_unbeaten
from edu.search.acquisition.hypervolume import Undominated
from edu.search.acquisition.maximize import best_apart, climb
from edu.search.acquisition.state import Search
from edu.search.answers.front import Losses
from edu.search.methods.basket.choice import Choice
from edu.search.model.surrogate import base_samples
from edu.space.space import is_new

_WORTH_A_RUN = 0.5  # in epsilons: how far a run must be expected to pass the front


class FrontSeeker:
    def __init__(self, search: Search) -> None:
        beliefs, self.fitted = search.beliefs, Losses.of(search.beliefs)
        assert search.goal.trade_off
        loss = search.goal.losses(np.where(beliefs.inside, search.values, np.nan), beliefs.judged)
        expected = self.fitted.at(search.x)[0].T
        if any(model.scatter for model in self.fitted.models):  # a lucky run must block no other
            loss = np.where(np.isnan(loss), np.nan, expected)
        on_front = is_unbeaten(loss)
        self.front, self.found = loss[on_front], search.x[is_near(loss, loss[on_front])]
        self.reference = search.goal.trade_off.reference(self.front, expected[beliefs.ok])
        self.fitted = self.fitted.believing(beliefs.fruitless)
        good = self.found if len(self.found) else search.x[beliefs.ok]
        self.pool = np.vstack([search.candidates(700), _around(search, good, 700)])
        self.feasible = search.feasibility.log_chance(self.pool)

    def choose(self, search: Search) -> Choice | None:
        is_open = _is_open(search, self.pool)
        self.pool, self.feasible = self.pool[is_open], self.feasible[is_open]
        if not len(self.pool):
            return None
        hoped = search.pending[search.feasibility.likely(search.pending)]
        front = np.vstack([self.front, self.fitted.at(hoped)[0].T])
        front, losses = front[is_unbeaten(front)], self.fitted.believing(search.pending)
        region = Undominated(front, self.reference)

        def acquisition(batches: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
            mean, sd, gradient = losses.at(batches[:, 0])
            value, by_mean, by_sd = region.log_gain(mean, sd)
            return value, gradient(by_mean, by_sd)[:, None]

        chunks = np.array_split(self.pool, len(self.pool) // 128 + 1)
        mean, sd = np.concatenate([losses.at(chunk)[:2] for chunk in chunks], axis=2)
        gains = [
            region.log_gain(mean[:, n : n + 128], sd[:, n : n + 128])[0]
            for n in range(0, len(self.pool), 128)
        ]
        ranked = self.pool[np.argsort(-np.concatenate(gains) - self.feasible, kind="stable")]
        starts = best_apart(ranked[:200], 10, 0.05 * np.sqrt(search.space.dimension))
        ends = np.vstack([climb(search, acquisition, starts[:, None], 20)[:, 0], starts])
        point = ends[[_is_open(search, ends).argmax()]]
        draws = _draws(*losses.at(point)[:2])
        lead = (front[:, None, None] - draws).max(axis=-1).min(axis=0, initial=np.inf)
        is_spare = lead.clip(0).mean() < _WORTH_A_RUN and (len(search.x) + len(search.pending)) % 5
        if is_spare and search.options["widening"]:
            known = np.vstack([self.found, search.pending])
            chance = is_near(_draws(mean, sd), front).mean(axis=0) * np.exp(self.feasible)
            worth = chance * cdist(self.pool, known).min(axis=1) ** 2
            if worth.any():
                return Choice(float(worth.max()), self.pool[worth.argmax()], "another way")
        return Choice(1.0, point[0], "front")


def _is_open(search: Search, points: np.ndarray) -> np.ndarray:
    """Doubt at an end of the front is worth much volume, and would have that run made again."""
    own = search.x[search.beliefs.inside]
    return search.apart(points) & is_new(points, own, BESIDE)


def _draws(mean: np.ndarray, sd: np.ndarray) -> np.ndarray:
    """From losses (k, n) to (s, n, k)."""
    return mean.T + sd.T * base_samples(len(mean), 64).T[:, None]


def _around(search: Search, runs: np.ndarray, count: int) -> np.ndarray:
    """Between two near runs of the front, and a little to the side. Fronts often follow faces of
    the cube, so most columns stay as they are."""
    rng, rows = search.rng, search.rng.integers(len(runs), size=count)
    nearest = np.argsort(cdist(runs, runs), axis=1)[:, :5]
    others = runs[nearest[rows, rng.integers(nearest.shape[1], size=count)]]
    points = runs[rows] + rng.uniform(-0.5, 1, (count, 1)) * (others - runs[rows])
    steps = rng.normal(size=points.shape) * 10 ** rng.uniform(-2, -0.5, (count, 1))
    points = search.space.snap(points + steps * (rng.random(points.shape) < 0.4))
    points = points[search.allowed(points)]
    return points[search.safe(points)]
