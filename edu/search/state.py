"""What a method is given: the runs so far, the paper's surrogate, and where not to propose."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from edu.errors import UserError
from edu.search.ascent import Objective
from edu.search.failures import SuccessModel
from edu.search.goal import Goal, Outputs, output_column
from edu.search.gp import NUGGET, GaussianProcess, fit
from edu.search.kernels import Structure
from edu.search.outliers import contradicted
from edu.search.penalties import Discount, evident
from edu.search.space import Space, is_new
from edu.search.surrogate import Chooser, Surrogate, known_variance
from edu.search.utility import log_between
from edu.search.warps import Warp

SAFE_CHANCE = 0.85  # proposals keep to where a run is at least this likely to succeed


@dataclass
class Search:
    """One moment of a campaign. Points are rows in the unit cube, in the order they were told."""

    space: Space
    goal: Goal
    x: np.ndarray
    told: np.ndarray  # the raw output; NaN where the run failed
    outputs: Outputs
    pending: np.ndarray
    excluded: np.ndarray
    spread_over: list[int]
    lam: float
    noise: float | str | None  # a standard deviation, "fit", or None to let the data decide
    options: dict[str, Any]
    rng: np.random.Generator
    record: dict[str, Any] = field(default_factory=lambda: {"warnings": []})  # becomes last_fit
    leeway: float | None = None  # with two fidelities: how far off these runs may be; see `levels`
    uses_nugget: bool = field(default=False, init=False)  # the paper's surrogate has been used
    _chosen: dict[bytes, Surrogate] = field(default_factory=dict, init=False)

    @cached_property
    def discounts(self) -> dict[int, Discount]:
        """The results that are not believed, by row."""
        found = evident(self.x, self.told, self.goal)
        rest = self._modelled.copy()
        rest[list(found)] = np.nan
        return found | contradicted(self.x, rest, self.goal, self._choose)

    @cached_property
    def values(self) -> np.ndarray:
        """The raw output; NaN where the run failed or is discounted."""
        values = self.told.copy()
        values[list(self.discounts)] = np.nan
        return values

    @cached_property
    def inside(self) -> np.ndarray:
        """Which runs keep to today's ranges and linear limits. The others only inform models."""
        return self.space.contains(self.x)

    @cached_property
    def eligible(self) -> np.ndarray:
        """`values` of the runs that may set the level and enter the basket; NaN for the others."""
        return np.where(self.inside, self.values, np.nan)

    @cached_property
    def ok(self) -> np.ndarray:
        return np.isfinite(self.values)

    @cached_property
    def loss(self) -> np.ndarray:
        """Smaller is better; NaN for runs that are not `eligible` or broke a limit on an output."""
        return self.goal.eligible_loss(self.eligible, self.outputs)

    @cached_property
    def smoothed_loss(self) -> np.ndarray:
        """`loss`; with scatter, the surrogate's estimate, so that a lucky run sets no level."""
        if not self.surrogate.scatter:
            return self.loss
        estimate = self.surrogate.warp.inverse(self.surrogate.gp.predict_mean(self.x))
        estimate = estimate if self.goal.target is None else self.goal.loss(estimate)
        return np.where(np.isnan(self.loss), np.nan, estimate)

    @cached_property
    def taken(self) -> np.ndarray:
        return np.vstack([self.x, self.pending, self.excluded])

    @cached_property
    def model(self) -> GaussianProcess:
        """The paper's surrogate of the z-scored loss.

        Pending and failed points count as having given the predicted mean, so that their
        uncertainty no longer attracts proposals.
        """
        return self._fitted.believing(np.vstack([self.pending, self.x[~self.ok]]))

    @cached_property
    def best(self) -> float:
        """The least loss that keeps to the limits, in the units of `model`."""
        gp = self._fitted
        return self.least(gp.predict_mean(gp.x) if self.noise else gp.y)

    @property
    def threshold(self) -> float:
        """The paper's gamma: `best` plus epsilon."""
        return self.best + self.epsilon_in_scores

    @cached_property
    def scores(self) -> np.ndarray:
        """The z-scored loss of the runs that are `ok`."""
        return self._z_scores(self.goal.loss(self.values[self.ok]))

    @property
    def epsilon_in_scores(self) -> float:
        return self._unit * float(self._z_scores.span(self.goal.epsilon, at=0.0))

    @property
    def declared_variance(self) -> float:
        """Of the scatter, in z-scores."""
        return float(known_variance(self._z_scores, self.noise, 0.0))

    def least(self, scores: np.ndarray) -> float:
        """The least of the scores of the runs that are `ok`, among those that may set the level."""
        eligible = np.isfinite(self.loss[self.ok])
        return float(scores[eligible].min() if eligible.any() else scores.max())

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

    def safe(self, points: np.ndarray) -> np.ndarray:
        """Which points are likely to succeed; the likeliest tenth, if few are."""
        if self.success is None or not len(points):
            return np.ones(len(points), dtype=bool)
        chance = self.success.log_chance(points)
        return chance >= min(np.log(SAFE_CHANCE), np.quantile(chance, 0.9))

    def log_feasible(self, points: np.ndarray) -> np.ndarray:
        """The log chance that runs at points (n, d) succeed and keep to the limits on outputs."""
        total = np.zeros(len(points)) if self.success is None else self.success.log_chance(points)
        for gp, low, high in self.limit_models:
            total += log_between(*gp.predict(points), low, high)[0]
        return total

    def risky(self, points: np.ndarray) -> np.ndarray:
        """Which points may well fail or break a limit, as on the edge of a failing region."""
        return self.log_feasible(points) < np.log(0.95)

    def steering(self, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """What to add to a log acquisition at points (n, d), and its gradient.

        It is `log_feasible` with walls. An acquisition's logarithm spans hundreds, so a chance
        alone would not keep it out of a region where the surrogate expects the best values.
        """
        value, slope = np.zeros(len(points)), np.zeros_like(points)
        terms = []
        if self.success is not None:
            terms.append((*self.success.log_chance_with_gradient(points), SAFE_CHANCE))
        for gp, low, high in self.limit_models:
            mean, sd, gradient = gp.predict_with_gradient(points)
            chance, by_mean, by_sd = log_between(mean, sd, low, high)
            terms.append((chance, gradient(by_mean, by_sd), 0.5))
        for chance, chance_slope, wall in terms:
            short = np.maximum(np.log(wall) - chance, 0.0)
            value += chance - 2000 * short**2
            slope += (1 + 4000 * short)[:, None] * chance_slope
        if self.space.constraints:
            excess, excess_slope = self.space.excess(points)
            excess = np.maximum(excess + 1e-4, 0.0)
            value -= 1e5 * (excess**2).sum(axis=1)
            slope -= 2e5 * np.einsum("nc,ncd->nd", excess, excess_slope)
        return value, slope

    def trespass(self, points: np.ndarray) -> np.ndarray:
        """The part of the steering that is a penalty for being past a wall."""
        return self.log_feasible(points) - self.steering(points)[0]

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

    @cached_property
    def failed(self) -> np.ndarray:
        failed = np.isnan(self.told)
        failed[[row for row, discount in self.discounts.items() if discount.crash]] = True
        return failed

    @cached_property
    def success(self) -> SuccessModel | None:
        """None until a run has failed."""
        return SuccessModel(self.x, ~self.failed) if self.failed.any() else None

    @property
    def is_informed(self) -> bool:
        """Whether enough runs have succeeded, with differing results, to steer by a surrogate."""
        losses = self.goal.loss(self.values[self.ok])
        return len(losses) > max(len(self.space.varied), 2) and losses.min() < losses.max()

    @cached_property
    def surrogate(self) -> Surrogate:
        """The model of the loss, or for a target of the output itself, that suits the data best."""
        fitted = self._choose(self.ok)
        self.record.setdefault("hyperparameters", fitted.describe())
        return fitted

    @cached_property
    def caution(self) -> float:
        """By how much the leave-one-out errors exceed what `surrogate` claims, if they do."""
        gp = self.surrogate.gp
        mean, sd = gp.leave_one_out()
        return max(float(np.sqrt(np.mean(((gp.y - mean) / sd) ** 2))), 1.0)

    @cached_property
    def chooser(self) -> Chooser:
        return self._chooser(self.ok)

    def output_model(self, column: np.ndarray, focus: float | None = None) -> Surrogate | None:
        """A surrogate of another number that each run has, or NaN; None while too few have it."""
        known = np.isfinite(column) & self.ok
        if known.sum() < 2:
            return None
        x, values = self.x[known], column[known]
        usual = float(np.median(np.abs(values - np.median(values)))) or 1.0
        sound = np.delete(np.arange(len(x)), list(evident(x, values, Goal(epsilon=usual))))
        focus = float(np.median(values)) if focus is None else focus
        noise = "fit" if self.noise else self.noise  # a declared size is the objective's alone
        return Chooser(x[sound], values[sound], focus, noise=noise).choose()

    def nugget_is_doubtful(self, odds: float) -> bool:
        """Whether the paper's surrogate was used, and gains this much log evidence by scatter."""
        if not self.uses_nugget:
            return False
        gp = self._fitted
        structure = gp.kernel.structure
        free = fit(gp.x, gp.y, structure, start=structure.start(0.5), most_noise=2.0, tolerance=0.1)
        return free.log_posterior > gp.log_posterior + odds

    @property
    def _modelled(self) -> np.ndarray:
        return self.goal.loss(self.told) if self.goal.target is None else self.told

    def _choose(self, rows: np.ndarray) -> Surrogate:
        if rows.tobytes() not in self._chosen:
            self._chosen[rows.tobytes()] = self._chooser(rows).choose()
        return self._chosen[rows.tobytes()]

    def _chooser(self, rows: np.ndarray) -> Chooser:
        goal, values = self.goal, self._modelled[rows]
        counted = values[self.inside[rows]] if self.inside[rows].any() else values
        return Chooser(
            self.x[rows],
            values,
            focus=float(counted.min()) if goal.target is None else goal.target,
            resolution=goal.epsilon,
            noise=self.noise,
            warping=self.options.get("warping", True),
            grouping=self.options.get("grouping", True),
            warn=self.warn,
        )

    @cached_property
    def _z_scores(self) -> Warp:
        return Warp(self.goal.loss(self.values[self.ok]))

    @cached_property
    def _unit(self) -> float:
        """The size of a z-score in the units of `model`. It is 1 but for a reading of the paper."""
        outputs = self.options.get("outputs", "scaled")
        if outputs not in ("scaled", "restored", "raw"):
            raise UserError(f"The option outputs is scaled, restored or raw, not {outputs!r}.")
        return 1.0 if outputs == "scaled" else float(np.exp(-self._z_scores.log_slope(0.0)))

    @cached_property
    def _fitted(self) -> GaussianProcess:
        self.uses_nugget = True
        before = self._unit if self.options.get("outputs") == "raw" else 1.0
        gp = fit(
            self.x[self.ok],
            before * self.scores,
            Structure.joint(self.space.dimension),
            NUGGET + before**2 * self.declared_variance,
            most_noise=2.0 * before**2 * (self.noise == "fit"),
            warn=self.warn,
        )
        self.record.setdefault(
            "hyperparameters", gp.describe() | {"log_posterior": gp.log_posterior}
        )
        return gp if before == self._unit else gp.times(self._unit)

    @cached_property
    def limit_models(self) -> list[tuple[GaussianProcess, float, float]]:
        models = []
        for name, (low, high) in self.goal.limits.items():
            ends = np.array([-np.inf if low is None else low, np.inf if high is None else high])
            focus = float(ends[np.isfinite(ends)].mean())
            if fitted := self.output_model(output_column(self.outputs, name), focus):
                low_score, high_score = fitted.warp(ends)
                models.append((fitted.gp, low_score, high_score))
        return models
