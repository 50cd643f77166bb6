"""Increasing maps from an output's own units to the standardized scores that a surrogate sees."""

from typing import Any

import numpy as np
from scipy.special import boxcox1p, inv_boxcox1p

_GRAIN = 2.0**-22
_NODES, _WEIGHTS = np.polynomial.hermite_e.hermegauss(15)


def rounded(scores: Any) -> Any:
    """Drop the last digits, which differ with the output's units and would change a proposal."""
    return np.round(np.asarray(scores) / _GRAIN) * _GRAIN


class Warp:
    """Plain z-scores by default. A `power` below 1 first compresses what lies far from `centre`.

    The map is sign(u) ((1 + |u|)^power - 1) / power with u = (value - centre) / width: straight
    within `width` of the centre, and a logarithm beyond it at power 0. Outside the range of
    `values` it goes on straight, so that a wide posterior does not turn into absurd outputs.
    """

    def __init__(
        self,
        values: np.ndarray,
        power: float = 1.0,
        centre: float | None = None,
        width: float = 0.0,
    ) -> None:
        self.power = power
        self.centre = float(values.min()) if centre is None else centre
        # Halves, and a floor on the width, keep even the largest floats from overflowing.
        reach = float(np.abs(values / 2 - self.centre / 2).max())
        self.width = max(width, 1e-100 * reach) if width else reach or 1.0
        self._ends = self._offsets(np.array([values.min(), values.max()]))
        bent = self._bend(self._offsets(values))
        self._mean, self._sd = float(bent.mean()), float(bent.std()) or 1.0

    def __call__(self, values: Any) -> Any:
        offsets = self._offsets(values)
        inside = np.clip(offsets, *self._ends)
        bent = self._bend(inside) + (offsets - inside) * self._steepness(inside)
        return rounded(np.clip((bent - self._mean) / self._sd, -1e6, 1e6))

    def inverse(self, scores: Any) -> Any:
        bent = np.asarray(scores) * self._sd + self._mean
        inside = np.clip(bent, *self._bend(self._ends))
        offsets = np.sign(inside) * inv_boxcox1p(np.abs(inside), self.power)
        with np.errstate(over="ignore"):
            return self.centre + self.width * (offsets + (bent - inside) / self._steepness(offsets))

    def log_slope(self, values: Any) -> Any:
        """The logarithm of scores per unit of output."""
        inside = np.clip(self._offsets(values), *self._ends)
        return np.log(self._steepness(inside) / self._sd) - np.log(self.width)

    def span(self, difference: float, at: Any) -> Any:
        """A small difference of outputs near the value `at`, in scores."""
        return rounded(np.exp(np.minimum(np.log(difference) + self.log_slope(at), 14.0)))

    def moments(self, mean: np.ndarray, sd: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The output's mean and deviation when its score is normal."""
        values = np.clip(self.inverse(mean[:, None] + sd[:, None] * _NODES), -1e307, 1e307)
        weights = _WEIGHTS / _WEIGHTS.sum()
        average = values @ weights
        return average, np.hypot.reduce((values - average[:, None]) * np.sqrt(weights), axis=1)

    def describe(self) -> dict[str, float]:
        return {"power": self.power, "centre": self.centre, "width": self.width}

    def _offsets(self, values: Any) -> np.ndarray:
        with np.errstate(over="ignore"):
            return (np.asarray(values) / 2 - self.centre / 2) / self.width * 2

    def _bend(self, offsets: np.ndarray) -> np.ndarray:
        return np.sign(offsets) * boxcox1p(np.abs(offsets), self.power)

    def _steepness(self, offsets: np.ndarray) -> np.ndarray:
        return (1 + np.abs(offsets)) ** (self.power - 1)
