"""What a method is given: the beliefs, the runs under way, and where a new one may go."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from edu.goal.goal import Goal
from edu.search.beliefs.beliefs import Beliefs
from edu.search.beliefs.feasibility import Feasibility
from edu.search.model.ascent import Objective
from edu.search.model.failures import log_success
from edu.search.model.posterior import Posterior, Score
from edu.search.model.surrogate import Surrogate
from edu.space.space import Space, is_new

SAFE_CHANCE = 0.85  # proposals keep to where a run is at least this likely to succeed
_APART = 0.01  # in the unit cube: a run this near a pending one would tell the same
_WALL = 2000  # the penalty for each squared unit of log chance past a wall


@dataclass
class Search:
    """One moment of a campaign. Points are rows in the unit cube."""

    beliefs: Beliefs
    taken: np.ndarray  # what may not be proposed
    pending: np.ndarray
    spread_over: list[int]
    lam: float
    options: dict[str, Any]
    rng: np.random.Generator
    record: dict[str, Any]  # becomes last_fit
    discrepancy: float | None = None  # with two fidelities: how far off these runs may be
    fantasizes: bool = False  # whether the limits' models believe the pending runs, with no walls

    @property
    def space(self) -> Space:
        return self.beliefs.space

    @property
    def goal(self) -> Goal:
        return self.beliefs.goal

    @property
    def x(self) -> np.ndarray:
        return self.beliefs.x

    @property
    def values(self) -> np.ndarray:
        return self.beliefs.judged_values

    @cached_property
    def surrogate(self) -> Surrogate:
        self.record.setdefault("hyperparameters", self.beliefs.surrogate.describe())
        return self.beliefs.surrogate

    @cached_property
    def feasibility(self) -> Feasibility:
        known = self.beliefs.feasibility
        return known.believing(self.pending) if self.fantasizes else known

    def awaiting(self, points: np.ndarray) -> "Search":
        """The search once these are under way too."""
        taken, pending = (np.vstack([each, points]) for each in (self.taken, self.pending))
        return replace(self, taken=taken, pending=pending)

    def warn(self, message: str) -> None:
        self.record["warnings"].append(message)

    def candidates(self, count: int) -> np.ndarray:
        """Up to `count` random points that may be proposed, and are unlikely to fail."""
        points = self.space.sample(max(2 * count, 1000), self.rng)
        points = points[np.sort(np.unique(points, axis=0, return_index=True)[1])]
        points = points[is_new(points, self.taken)]
        return points[self.safe(points)][:count]

    def allowed(self, points: np.ndarray) -> np.ndarray:
        """Whether each snapped point keeps to the linear limits and is new."""
        return self.space.feasible(points) & is_new(points, self.taken)

    def apart(self, points: np.ndarray) -> np.ndarray:
        """Which points are allowed, and differ from the pending runs by enough to be worth one."""
        return self.allowed(points) & is_new(points, self.pending, _APART)

    def safe(self, points: np.ndarray) -> np.ndarray:
        """Which points are likely to succeed; the likeliest tenth, if few are."""
        if self.beliefs.success is None or not len(points):
            return np.ones(len(points), dtype=bool)
        chance = self.beliefs.success.log_chance(points)
        return chance >= min(np.log(SAFE_CHANCE), np.quantile(chance, 0.9))

    def steering(self, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """What to add to a log acquisition at points (n, d), and its gradient.

        It is the log chance of being feasible, with walls. An acquisition's logarithm spans
        hundreds, so a chance alone would not keep it out of a failing region, where the surrogate
        may expect the best values.
        """
        value, slope = self._past_constraints(points)
        for posterior, score, wall in self._chances():
            chance, chance_slope = posterior.log_mean_with_gradient(points, score)
            short = np.maximum(wall - chance, 0.0)
            value += chance - _WALL * short**2
            slope += (1 + 2 * _WALL * short)[:, None] * chance_slope
        return value, slope

    def wall_penalty(self, points: np.ndarray) -> np.ndarray:
        """The part of the steering that is a penalty for being past a wall."""
        total = -self._past_constraints(points)[0]
        for posterior, score, wall in self._chances():
            if np.isfinite(wall):
                total += _WALL * np.maximum(wall - posterior.log_mean(points, score), 0.0) ** 2
        return total

    def steered(self, acquisition: Objective) -> Objective:
        """A log acquisition of batches (r, q, d), with the steering of every point added.

        A climb on it keeps to the equalities, and to the words that it starts with.
        """

        def objective(batches: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
            batches, gradient = self.space.tied(batches)
            value, slope = acquisition(batches)
            extra, extra_slope = self.steering(batches.reshape(-1, batches.shape[-1]))
            total = value + extra.reshape(len(batches), -1).sum(axis=1)
            return total, gradient(slope + extra_slope.reshape(batches.shape))

        return objective

    def _chances(self) -> list[tuple[Posterior, Score, float]]:
        """Each part of being feasible, with the log chance at which its wall stands."""
        latents, limits = self.feasibility.latents, self.feasibility.limits
        wall = -np.inf if self.fantasizes else np.log(0.5)
        parts: list[Any] = [(each, log_success, np.log(SAFE_CHANCE)) for each in latents]
        return parts + [(each.posterior, each.score, wall) for each in limits]

    def _past_constraints(self, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        if not self.space.constraints:
            return np.zeros(len(points)), np.zeros_like(points)
        excess, slopes = self.space.excess(points)
        excess = np.maximum(excess + 1e-4, 0.0)
        return -1e5 * (excess**2).sum(axis=1), -2e5 * np.einsum("nc,ncd->nd", excess, slopes)
