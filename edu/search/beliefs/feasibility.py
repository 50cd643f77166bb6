"""The chance that a run succeeds and keeps to the limits on outputs."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from edu.search.model.failures import SuccessModel
from edu.search.model.posterior import Posterior, Scored, log_between


class Limit(NamedTuple):
    """The ends are in the posterior's scores."""

    posterior: Posterior
    low: float
    high: float

    def score(self, mean: np.ndarray, sd: np.ndarray) -> Scored:
        return log_between(mean, sd, self.low, self.high)

    def log_chance(self, points: np.ndarray) -> np.ndarray:
        return self.posterior.log_mean(points, self.score)


class Feasibility(NamedTuple):
    success: SuccessModel | None
    limits: list[Limit]

    @property
    def latents(self) -> Sequence[Posterior]:
        """A run succeeds where each of these is positive."""
        return self.success.latents if self.success else ()

    def log_success(self, points: np.ndarray) -> np.ndarray:
        return self.success.log_chance(points) if self.success else np.zeros(len(points))

    def log_chance(self, points: np.ndarray) -> np.ndarray:
        return sum((limit.log_chance(points) for limit in self.limits), self.log_success(points))

    def likely(self, points: np.ndarray, chance: float = 0.5) -> np.ndarray:
        return self.log_chance(points) > np.log(chance)

    def believing(self, points: np.ndarray) -> "Feasibility":
        limits = [each._replace(posterior=each.posterior.believing(points)) for each in self.limits]
        return self._replace(limits=limits)
