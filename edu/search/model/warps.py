"""Monotonic maps from a quantity's own units to the standardized scores that a posterior has."""

from typing import Any

import numpy as np

_GRAIN = 2.0**-22


def rounded(scores: Any) -> Any:
    """Drop the last digits, which differ with the output's units and would change a proposal."""
    return np.round(np.asarray(scores) / _GRAIN) * _GRAIN


class Warp:
    """Plain z-scores by default. A `power` below 1 first compresses what lies far from `centre`.

    The map is sign(u) ((1 + |u|)^power - 1) / power with u = sign (value - centre) / width:
    straight within `width` of the centre, and a logarithm beyond it at power 0. It bends on both
    sides, so that it puts no floor under the best run. Further from the centre than any of
    `values` it goes on straight, so that a wide posterior does not turn into absurd outputs.
    """

    def __init__(
        self,
        values: np.ndarray,
        power: float = 1.0,
        centre: float | None = None,
        width: float = 0.0,
        sign: float = 1.0,
    ) -> None:
        self.power, self.sign = power, sign
        self.centre = float(sign * (sign * values).min()) if centre is None else centre
        # Halves, and a floor on the width, keep even the largest floats from overflowing.
        reach = float(np.abs(values / 2 - self.centre / 2).max())
        self.width = max(width, 1e-100 * reach) if width else reach or 1.0
        self._reach = reach / self.width * 2
        bent = self._bend(self._offsets(values))
        self._mean, self._sd = float(bent.mean()), float(bent.std()) or 1.0

    def __call__(self, values: Any) -> Any:
        offsets = self._offsets(values)
        inside = np.clip(offsets, -self._reach, self._reach)
        bent = self._bend(inside) + (offsets - inside) * self._steepness(self._reach)
        return rounded(np.clip((bent - self._mean) / self._sd, -1e6, 1e6))

    def inverse(self, scores: Any) -> Any:
        offsets = np.asarray(scores) * self._sd + self._mean
        if self.power != 1:
            size, end = np.abs(offsets), self._bend(self._reach)
            inside = np.minimum(size, end)
            logs = np.log1p(self.power * inside) / self.power if self.power else inside
            size = np.expm1(logs) + (size - inside) / self._steepness(self._reach)
            offsets = np.copysign(size, offsets)
        with np.errstate(over="ignore"):
            return self.centre + self.sign * self.width * offsets

    def log_slope(self, values: Any) -> Any:
        """The logarithm of scores per unit of output."""
        inside = np.minimum(np.abs(self._offsets(values)), self._reach)
        return (self.power - 1) * np.log1p(inside) - np.log(self._sd) - np.log(self.width)

    def span(self, difference: float, at: Any) -> Any:
        """A small difference of outputs near the value `at`, in scores."""
        return rounded(np.exp(np.minimum(np.log(difference) + self.log_slope(at), 14.0)))

    def describe(self) -> dict[str, float]:
        return {"power": self.power, "centre": self.centre, "width": self.width}

    def _offsets(self, values: Any) -> np.ndarray:
        with np.errstate(over="ignore"):
            return (np.asarray(values) / 2 - self.centre / 2) / self.width * (2 * self.sign)

    def _bend(self, offsets: Any) -> np.ndarray:
        if self.power == 1:
            return offsets
        logs = np.log1p(np.abs(offsets))
        return np.copysign(
            np.expm1(self.power * logs) / self.power if self.power else logs, offsets
        )

    def _steepness(self, offset: float) -> float:
        return (1 + offset) ** (self.power - 1)
