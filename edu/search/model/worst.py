"""A quantity at the worst place in the box around each point, as far as its model expects."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from edu.search.model.posterior import Gradient, Posterior
from edu.space.box import Box


@dataclass
class Worst(Posterior):
    """The place is chosen by the `badness` of the `guide`'s scores, and has the doubt of `gp`."""

    gp: Posterior
    guide: Posterior
    box: Box
    badness: Callable[[np.ndarray], np.ndarray]

    def __post_init__(self) -> None:
        self.x, self.lengths = self.gp.x, self.gp.lengths
        self.scatter_variance = self.gp.scatter_variance

    def places(self, x: np.ndarray) -> np.ndarray:
        box, flat = self.box, x.reshape(-1, x.shape[-1])
        trials = box.at(flat, box.steps[:, None])
        badness = self._rated(trials)
        if len(box.columns) > 1:
            corner = box.at(flat, box.combined(badness))[None]
            trials, badness = np.vstack([trials, corner]), np.vstack([badness, self._rated(corner)])
        return trials[badness.argmax(axis=0), np.arange(len(flat))].reshape(x.shape)

    def _rated(self, trials: np.ndarray) -> np.ndarray:
        """Where a formula has no value, it is at its worst."""
        scores = self.guide.guess(trials.reshape(-1, trials.shape[-1]))
        return np.nan_to_num(self.badness(scores), nan=np.inf).reshape(trials.shape[:2])

    def components(self, x: np.ndarray) -> tuple[np.ndarray, np.ndarray, Gradient]:
        return self.gp.components(self.places(x))

    def predict_mean(self, x: np.ndarray) -> np.ndarray:
        return self.gp.predict_mean(self.places(x))

    def covariance(self, a: np.ndarray, b: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        left = self.places(a)
        return self.gp.covariance(left, left if b is a else self.places(b))

    def believing(self, x: np.ndarray) -> "Worst":
        return replace(self, gp=self.gp.believing(self.places(x))) if len(x) else self

    @cached_property
    def mode(self) -> "Worst":
        return replace(self, gp=self.gp.mode)

    def describe(self) -> dict[str, Any]:
        return self.gp.describe()
