"""The box of settings that a point may turn out to be, when its parameters vary as built."""

from itertools import product

import numpy as np

from edu.space.space import Space

_MOST_FOR_ALL_CORNERS = 4


class Box:
    """`steps` (s, m) has the places that are tried, from -1 to 1 in each of the m `columns`: the
    centre, then four along each column, then the corners if they are few."""

    def __init__(self, space: Space) -> None:
        axes = [axis for axis in space.axes.values() if axis.parameter.varies_by]
        self.space, self.columns = space, [axis.columns[0] for axis in axes]
        self.reach = np.array([axis.parameter.varies_by for axis in axes])
        count = len(axes)
        along = np.kron(np.eye(count), np.array([[-1], [-0.5], [0.5], [1]]))
        corners = product((-1, 1), repeat=count) if 1 < count <= _MOST_FOR_ALL_CORNERS else ()
        self.steps = np.vstack([np.zeros((1, count)), along, *corners])

    def __bool__(self) -> bool:
        return bool(self.columns)

    def at(self, points: np.ndarray, steps: np.ndarray) -> np.ndarray:
        """Unit points (..., d) moved by steps (..., m). They may leave the cube."""
        changes = np.zeros((*steps.shape[:-1], self.space.dimension))
        changes[..., self.columns] = steps * self.reach
        return self.space.shifted(points, changes)

    def combined(self, badness: np.ndarray) -> np.ndarray:
        """From the badness (s, n) at `steps`, the place (n, m) that has each column's worst."""
        count = len(self.columns)
        along = badness[1 : 1 + 4 * count].reshape(count, 4, -1)
        worst = np.array([-1, -0.5, 0.5, 1])[along.argmax(axis=1)]
        return np.where(along.max(axis=1) > badness[0], worst, 0.0).T
