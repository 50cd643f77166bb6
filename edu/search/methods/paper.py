"""The paper's surrogate, and what the paper leaves open, as options of `edu` and `ei`."""

from functools import cached_property

import numpy as np

from edu.arguments import whole
from edu.errors import UserError
from edu.search.acquisition.state import Search
from edu.search.model.fitting import fit
from edu.search.model.gp import NUGGET, GaussianProcess
from edu.search.model.kernels import Structure
from edu.search.model.selection import known_variance
from edu.search.model.warps import Warp

OPTIONS = {
    # "scaled": z-scores throughout. "restored": a surrogate of z-scores, and the utility in the
    # output's own units. "raw": both in those units.
    "outputs": "scaled",
    # Climbs for each parameter, from a Latin hypercube. 0 starts from the best of many points.
    "restarts": 0,
}
_CLEAR_ODDS = 3.0  # in log evidence
_NOTABLE = 0.1  # in epsilons


class PaperModel:
    """One model of the final number: the z-scored loss of the runs at `x`."""

    def __init__(self, search: Search) -> None:
        self.search, self.beliefs = search, search.beliefs
        self.reading = search.options.get("outputs", "scaled")
        if self.reading not in ("scaled", "restored", "raw"):
            raise UserError(f"The option outputs is scaled, restored or raw, not {self.reading!r}.")
        self.rows = self.beliefs.ok & self.beliefs.modelled
        self.x, losses = search.x[self.rows], search.goal.loss(search.values[self.rows])
        z_scores = Warp(losses)
        self._unit = 1.0 if self.reading == "scaled" else float(np.exp(-z_scores.log_slope(0.0)))
        self.scores = z_scores(losses)
        self.epsilon = self._unit * float(z_scores.span(search.goal.epsilon, at=0.0))
        self.declared_variance = float(known_variance(z_scores, self.beliefs.noise, 0.0))
        # These count as having given the predicted mean, so that their uncertainty attracts no run.
        self.believed = np.vstack([search.pending, self.beliefs.fruitless])

    @cached_property
    def gp(self) -> GaussianProcess:
        return self._fitted.believing(self.believed)

    @cached_property
    def best(self) -> float:
        """The least loss that keeps to the limits, in the units of `gp`."""
        gp = self._fitted
        return self.least(gp.predict_mean(gp.x) if self.beliefs.noise else gp.y)

    @property
    def threshold(self) -> float:
        """The paper's gamma."""
        return self.best + self.epsilon

    def least(self, scores: np.ndarray) -> float:
        """The least of the scores at `x`, among the runs that may set the level."""
        eligible = np.isfinite(self.beliefs.loss[self.rows])
        return float(scores[eligible].min() if eligible.any() else scores.max())

    def hoped(self, batch: np.ndarray) -> np.ndarray:
        """The pending runs and those of `batch` that are likely to count."""
        awaited = np.vstack([self.search.pending, batch])
        return awaited[self.search.feasibility.likely(awaited)]

    def believed_best(self, batch: np.ndarray) -> float:
        """`best`, had the `hoped` runs given their predicted means."""
        return float(self.gp.predict_mean(self.hoped(batch)).min(initial=self.best))

    def warn_of_scatter(self) -> None:
        """If the results are taken for exact, and clearly are not."""
        if self.beliefs.noise is not None:
            return
        gp, structure = self._fitted, self._fitted.kernel.structure
        free = fit(gp.x, gp.y, structure, start=structure.start(0.5), most_noise=2.0, tolerance=0.1)
        if free.log_posterior <= gp.log_posterior + _CLEAR_ODDS:
            return
        if (scatter := self.beliefs.surrogate.scatter) >= _NOTABLE * self.search.goal.epsilon:
            self.search.record["advice"].append(
                f"The results scatter by about {scatter:.2g}, but this method takes them as exact, "
                "as the paper does. Set noise to 'fit', or use the method 'basket'."
            )

    @cached_property
    def _fitted(self) -> GaussianProcess:
        before, structure = (
            self._unit if self.reading == "raw" else 1.0,
            Structure.joint(self.x.shape[1]),
        )
        gp = fit(
            self.x,
            before * self.scores,
            structure,
            NUGGET + before**2 * self.declared_variance,
            most_noise=2.0 * before**2 * (self.beliefs.noise == "fit"),
            warn=self.search.warn,
        )
        facts = gp.describe() | {"log_posterior": gp.log_posterior}
        self.search.record.setdefault("hyperparameters", facts)
        if before == self._unit:
            return gp
        theta = gp.kernel.theta.copy()
        theta[:, -2] += 2 * np.log(self._unit)
        kernel = structure.kernel(theta)
        return GaussianProcess(gp.x, self._unit * gp.y, kernel, self._unit**2 * gp.noise)


def paper_model(search: Search) -> PaperModel:
    model = PaperModel(search)
    model.warn_of_scatter()
    return model


def plain_starts(search: Search, count: int) -> np.ndarray | None:
    """Batches (r, count, d) to climb from, if the option `restarts` asks for them."""
    from scipy.stats import qmc

    space = search.space
    restarts = whole(search.options.get("restarts", 0), "restarts") * space.dimension
    if not restarts:
        return None
    design = qmc.LatinHypercube(count * space.dimension, seed=search.rng).random(restarts)
    points = space.from_uniform(design.reshape(-1, space.dimension))
    refused = ~(search.allowed(points) & search.safe(points))
    if refused.any():
        points[refused] = np.resize(search.candidates(refused.sum()), points[refused].shape)
    return points.reshape(restarts, count, -1)
