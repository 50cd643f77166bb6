"""A trade-off's front, and the distinct ways to reach each part of it."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from edu.errors import UserError
from edu.goal.trade_off import is_near, is_unbeaten
from edu.search.answers.regions import is_open, same_words
from edu.search.beliefs.beliefs import Beliefs
from edu.search.model.posterior import Gradient
from edu.search.model.surrogate import Surrogate

_NEIGHBOURS = 3
_DISTINCT = 1 / 3  # of a parameter's range: settings so far apart differ, even in one valley


class Losses(NamedTuple):
    """The objectives' models, as normal variables in a trade-off's units."""

    models: list[Surrogate]
    units: np.ndarray

    @classmethod
    def of(cls, beliefs: Beliefs) -> "Losses":
        assert beliefs.goal.trade_off
        models = [model for name in beliefs.goal.objectives if (model := beliefs.judge(name))]
        if len(models) < len(beliefs.goal.objectives):
            raise UserError("Nothing can be predicted until two runs have every objective.")
        return cls(models, beliefs.goal.trade_off.units)

    def believing(self, x: np.ndarray) -> "Losses":
        return self._replace(models=[replace(m, gp=m.gp.believing(x)) for m in self.models])

    def at(self, x: np.ndarray) -> tuple[np.ndarray, np.ndarray, Gradient]:
        """Means and deviations (k, n). Each normal meets its model one deviation to either side."""
        parts = [model.gp.moments(x) for model in self.models]
        ends, slopes = np.empty((2, len(parts), 2, len(x)))
        for row, (model, (mean, sd, _)) in enumerate(zip(self.models, parts, strict=True)):
            values, unit = model.warp.inverse([mean - sd, mean + sd]), self.units[row]
            ends[row] = values / unit
            slopes[row] = model.warp.sign * np.exp(-model.warp.log_slope(values)) / unit
        half = (ends[:, 1] - ends[:, 0]) / 2

        def gradient(by_mean: np.ndarray, by_sd: np.ndarray) -> np.ndarray:
            by_half = by_sd * np.sign(half)
            lower, upper = (
                (by_mean - by_half) / 2 * slopes[:, 0],
                (by_mean + by_half) / 2 * slopes[:, 1],
            )
            each = zip(parts, lower, upper, strict=True)
            return np.sum([back(low + high, high - low) for (*_, back), low, high in each], axis=0)

        # The floor keeps a gain from vanishing where the models are sure.
        return ends.mean(axis=1), np.abs(half) + 0.02, gradient


def run_losses(beliefs: Beliefs) -> np.ndarray:
    values = np.where(beliefs.inside, beliefs.judged_values, np.nan)
    return beliefs.goal.losses(values, beliefs.judged)


def front_rows(beliefs: Beliefs) -> list[int]:
    return np.flatnonzero(is_unbeaten(run_losses(beliefs))).tolist()


def distinct_rows(beliefs: Beliefs, spread_over: list[int]) -> list[int]:
    """The runs near the front, by their first objective. One is left out only if another near it
    gives the same within epsilon, and so does all the way between the two."""
    loss = run_losses(beliefs)
    on_front = is_unbeaten(loss)
    rows = np.flatnonzero(is_near(loss, loss[on_front]))
    kept: list[int] = []
    for row in rows[np.lexsort([loss[rows].sum(axis=1), ~on_front[rows]])].tolist():
        gaps = np.abs(beliefs.x - beliefs.x[row])[:, spread_over].max(axis=1)
        alike = [n for n in kept if gaps[n] < _DISTINCT and (loss[n] <= loss[row] + 1).all()]
        alike.sort(key=gaps.__getitem__)
        if not any(_are_joined(beliefs, loss, [row, other]) for other in alike[:_NEIGHBOURS]):
            kept.append(row)
    return sorted(kept, key=lambda row: loss[row, 0])


def _are_joined(beliefs: Beliefs, loss: np.ndarray, pair: list[int]) -> bool:
    first, second = beliefs.x[pair]
    way = np.linspace(first, second, 9)
    if not (same_words(way[:1], way[-1:], beliefs.space.words).all() and is_open(beliefs, way)):
        return False
    expected = Losses.of(beliefs).at(way)[0].T
    return bool((expected <= np.vstack([loss[pair], expected[[0, -1]]]).max(axis=0) + 1).all())
