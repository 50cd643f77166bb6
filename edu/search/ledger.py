"""The runs of one fidelity that an Optimizer has been told of."""

import numpy as np

from edu.search.space import Point, is_new

_ROUNDED_BY_USER = 1e-3  # a told point this near a pending one, in the unit cube, settles it


class Ledger:
    def __init__(self, dimension: int) -> None:
        self.x = self.pending = self.excluded = np.empty((0, dimension))
        self.values = np.empty(0)
        self.points: list[Point] = []
        self.outputs: list[dict[str, float]] = []
        self.positions = np.empty(0, dtype=int)  # in tell order, among the runs of both fidelities

    def add(
        self,
        x: np.ndarray,
        points: list[Point],
        values: np.ndarray,
        outputs: list[dict[str, float]],
        first: int,
    ) -> None:
        for point in x:
            gaps = np.abs(self.pending - point).max(axis=1)
            if len(gaps) and gaps.min() <= _ROUNDED_BY_USER:
                self.excluded = np.vstack([self.excluded, self.pending[gaps.argmin()]])
                self.pending = np.delete(self.pending, gaps.argmin(), axis=0)
        self.points, self.outputs = self.points + points, self.outputs + outputs
        self.x, self.values = np.vstack([self.x, x]), np.r_[self.values, values]
        self.positions = np.r_[self.positions, first + np.arange(len(x))]

    def expect(self, x: np.ndarray) -> None:
        self.pending = np.vstack([self.pending, x])

    def exclude(self, x: np.ndarray) -> None:
        self.pending = self.pending[is_new(self.pending, x)]
        self.excluded = np.vstack([self.excluded, x])
