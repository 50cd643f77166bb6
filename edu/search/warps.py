"""Increasing maps from an output's own units to the standardized scores that a surrogate sees."""

from typing import Any

import numpy as np

_GRAIN = 2.0**-22


def rounded(scores: Any) -> Any:
    """Drop the last digits, which differ with the output's units and would change a proposal."""
    return np.round(np.asarray(scores) / _GRAIN) * _GRAIN


class Warp:
    """Plain z-scores."""

    def __init__(self, values: np.ndarray) -> None:
        self._size = float(np.abs(values).max()) or 1.0  # squares of huge outliers must stay finite
        self._centre = float((values / self._size).mean())
        self._spread = float((values / self._size).std()) or 1.0

    def __call__(self, values: Any) -> Any:
        return rounded((np.asarray(values) / self._size - self._centre) / self._spread)

    def width(self, difference: float) -> float:
        return float(rounded(difference / self._size / self._spread))

    def moments(self, mean: np.ndarray, sd: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        return (mean * self._spread + self._centre) * self._size, sd * self._spread * self._size
