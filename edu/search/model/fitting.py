"""The posterior of a Gaussian process's hyperparameters: its peak, and draws from it."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy.linalg import lapack

from edu.search.model.gp import NUGGET, GaussianProcess, solve
from edu.search.model.kernels import Structure
from edu.search.model.newton import Evaluation, newton_ascent

START_LENGTHS = (0.3, 0.15, 0.8)  # the posterior of the length scales often has several peaks
# The power of the posterior that is sampled. No kernel is the true one, and a wrong model's
# posterior is too narrow (Grunwald and van Ommen, 2017).
TEMPERING = 1 / 3
_SWEEPS = 6  # steps of each chain
_WIDER = 2.2  # the ellipses reach so much further than the peak's curvature suggests


@dataclass(frozen=True)
class Hyperposterior:
    """Its variables are the kernel's hyperparameters, then the log share of `most_noise` that adds
    to the known `noise`. The other fields are as for a `GaussianProcess`."""

    x: np.ndarray
    y: np.ndarray
    structure: Structure
    noise: Any = NUGGET
    most_noise: float = 0.0
    mean: float | None = None
    shared: np.ndarray | None = None

    @cached_property
    def bounds(self) -> np.ndarray:
        return np.array([*self.structure.bounds(), (-16.0, 0.0)])

    def gp(self, variables: np.ndarray) -> GaussianProcess:
        """With a member for each row."""
        rows = np.atleast_2d(variables)
        noise = self.noise + self.most_noise * np.exp(rows[:, -1:])
        kernel = self.structure.kernel(rows[:, :-1])
        return GaussianProcess(self.x, self.y, kernel, noise, self.mean, self.shared)

    def evaluate(self, variables: np.ndarray) -> Evaluation:
        theta, extra = variables[:-1], self.most_noise * np.exp(variables[-1])
        matrix, through_kernel = self.structure.kernel(theta).with_theta_gradient(self.x)
        lower, _, weights, value = solve(matrix, self.noise + extra, self.shared, self.y, self.mean)
        prior, prior_slope = self.structure.log_prior(theta)

        def derivatives() -> tuple[np.ndarray, np.ndarray]:
            """The curvature is the average information (Gilmour, Thompson and Cullis, 1995)."""
            whiten = lapack.dtrtri(lower, lower=True)[0]
            inverse = whiten.T @ whiten
            traces, columns = through_kernel(inverse, weights)
            columns = np.column_stack([columns, extra * weights])
            slope = (weights @ columns - np.append(traces, extra * inverse.trace())) / 2
            white = whiten @ columns
            curvature = white.T @ white / 2
            slope[:-1] += prior_slope
            curvature[:-1, :-1] += self.structure.prior_curvature(theta)
            return slope, curvature

        return value + prior, derivatives

    def peak(
        self, starts: Any, iterations: int, tolerance: float, warn: Callable[[str], None]
    ) -> tuple[float, np.ndarray]:
        """The best end of climbs from each row of `starts`, with its log density. It never fails:
        if no start leads anywhere, default hyperparameters come with a warning."""

        def climb(start: np.ndarray) -> tuple[float, np.ndarray] | None:
            start = np.append(start, -4.0)[: len(self.bounds)]
            try:
                end = newton_ascent(self.evaluate, start, self.bounds, iterations, tolerance)
            except (np.linalg.LinAlgError, FloatingPointError):
                return None
            return end if np.isfinite(end[0]) else None

        ends = [end for end in map(climb, np.atleast_2d(starts)) if end]
        if end := max(ends, key=lambda end: end[0]) if ends else climb(self.structure.start(0.05)):
            return end
        warn("The surrogate could not be fitted, so it has default hyperparameters.")
        return -np.inf, np.append(self.structure.start(START_LENGTHS[0]), 0.0)

    def draws(self, peak: np.ndarray, count: int) -> np.ndarray:
        """The peak, then the ends of `count` chains of elliptical slice sampling (Murray, Adams and
        MacKay, 2010), whose prior is a normal around it (Nishihara, Murray and Adams, 2014)."""
        rng, (low, high) = np.random.default_rng(0), self.bounds.T
        height, derivatives = self.evaluate(peak)
        precisions, axes = np.linalg.eigh(derivatives()[1] + np.diag(12 / (high - low + 1) ** 2))
        root = _WIDER * (axes / np.sqrt(precisions)) @ axes.T

        def placed(normals: np.ndarray) -> np.ndarray:
            return np.clip(peak + normals @ root, low, high)

        def excess(normals: np.ndarray) -> np.ndarray:
            """The log density over the normal's, up to a constant."""
            rows = placed(normals)
            priors = [self.structure.log_prior(row[:-1])[0] for row in rows]
            density = self.gp(rows).log_likelihoods + priors - height
            return TEMPERING * density + np.vecdot(normals, normals) / 2

        now = np.zeros((count, len(peak)))
        levels = excess(now)
        for _ in range(_SWEEPS):
            floors, across = levels + np.log(rng.random(count)), rng.normal(size=now.shape)
            angles, going = rng.uniform(0, 2 * np.pi, count), np.arange(count)
            brackets = np.c_[angles - 2 * np.pi, angles]
            while len(going):
                turn = angles[going, None]
                trials = now[going] * np.cos(turn) + across[going] * np.sin(turn)
                heights = excess(trials)
                taken = heights > floors[going]
                now[going[taken]], levels[going[taken]] = trials[taken], heights[taken]
                brackets[going, (angles[going] > 0).astype(int)] = angles[going]
                going = going[~taken & (np.ptp(brackets[going], axis=1) > 0.05)]
                angles[going] = rng.uniform(*brackets[going].T)
        return np.vstack([peak, placed(now)])


def fit(
    x: np.ndarray,
    y: np.ndarray,
    structure: Structure,
    noise: Any = NUGGET,
    *,
    start: np.ndarray | None = None,
    iterations: int = 50,
    tolerance: float = 1e-3,
    warn: Callable[[str], None] = lambda message: None,
    **others: Any,
) -> GaussianProcess:
    """Maximum a posteriori hyperparameters, from `start` or else from each of `START_LENGTHS`."""
    posterior = Hyperposterior(x, y, structure, noise, **others)
    starts = [structure.start(length) for length in START_LENGTHS] if start is None else start
    return posterior.gp(posterior.peak(starts, iterations, tolerance, warn)[1])
