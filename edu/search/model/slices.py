"""Models of cases, seen from the points that the cases belong to.

A case has only some of a point's columns, and its operating point may add columns of its own.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from edu.search.model.gp import GaussianProcess
from edu.search.model.posterior import Gradient, Posterior
from edu.search.model.surrogate import base_samples
from edu.space.spread import even_points

_UNREAD = 100.0  # the length scale of a column that makes no difference


class Slice(NamedTuple):
    columns: list[int]
    place: np.ndarray = np.empty(0)  # the operating point's coordinates

    def of(self, points: np.ndarray) -> np.ndarray:
        place = np.broadcast_to(self.place, (*points.shape[:-1], len(self.place)))
        return np.concatenate([points[..., self.columns], place], axis=-1)


@dataclass
class Sliced(Posterior):
    """The posterior of `gp` at one operating point, whose runs are at the points `x`.

    If `gp` has other operating points' runs too, `points` tells each of its rows' point, and this
    one's rows begin at `first`.
    """

    gp: GaussianProcess
    slice: Slice
    x: np.ndarray
    points: np.ndarray | None = None
    first: int = 0

    def __post_init__(self) -> None:
        columns, self.noise = self.slice.columns, self.gp.noise
        self.scatter_variance = self.gp.scatter_variance
        self.reads = np.isin(np.arange(self.x.shape[1]), columns)
        self.lengths = np.full(self.x.shape[1], _UNREAD)
        self.lengths[columns] = self.gp.lengths[: len(columns)]

    def components(self, x: np.ndarray) -> tuple[np.ndarray, np.ndarray, Gradient]:
        mean, sd, through_case = self.gp.components(self.slice.of(x))

        def gradient(by_mean: np.ndarray, by_sd: np.ndarray) -> np.ndarray:
            total, columns = np.zeros_like(x), self.slice.columns
            total[:, columns] = through_case(by_mean, by_sd)[:, : len(columns)]
            return total

        return mean, sd, gradient

    def predict_mean(self, x: np.ndarray) -> np.ndarray:
        return self.gp.predict_mean(self.slice.of(x))

    def covariance(self, a: np.ndarray, b: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        left = self.slice.of(a)
        return self.gp.covariance(left, left if b is a else self.slice.of(b))

    def believing(self, x: np.ndarray) -> "Sliced":
        return replace(self, gp=self.gp.believing(self.slice.of(x)))

    @cached_property
    def mode(self) -> "Sliced":
        return replace(self, gp=self.gp.mode)

    def leave_one_out(self) -> tuple[np.ndarray, np.ndarray]:
        """A case is left out together with the others of its point."""
        mean, sd = self.gp.leave_one_out(self.points)
        own = slice(self.first, self.first + len(self.x))
        return mean[:, own], sd[:, own]

    def describe(self) -> dict[str, Any]:
        facts = {"length_scales": self.lengths.tolist(), "pooled": self.points is not None}
        return self.gp.describe() | facts


def joint_normals(posteriors: Sequence[Posterior], count: int) -> np.ndarray:
    """`base_samples`, in which slices of one model are correlated as they are at most points."""
    normals = base_samples(len(posteriors), count).copy()
    slices = {row: each for row, each in enumerate(posteriors) if isinstance(each, Sliced)}
    for gp in dict.fromkeys(each.gp for each in slices.values()):
        rows = [row for row, each in slices.items() if each.gp is gp]
        if len(rows) > 1:
            probes = even_points(slices[rows[0]].x.shape[1], 5)
            cases = np.stack([slices[row].slice.of(probes) for row in rows], axis=1)
            _, sd, covariance = gp.covariance(cases, cases)
            sizes, axes = np.linalg.eigh((covariance / sd[..., None] / sd[:, None]).mean(axis=0))
            root = (axes * np.sqrt(sizes.clip(1e-6))) @ axes.T
            normals[rows] = root / np.linalg.norm(root, axis=1, keepdims=True) @ normals[rows]
    return normals


OutputModel = GaussianProcess | Sliced
