"""Bands of colour for a map, and the labels of their bar."""

from dataclasses import dataclass

import numpy as np
from matplotlib import colormaps, ticker
from matplotlib.colors import BoundaryNorm, ListedColormap

from edu.report.chart import ticks
from edu.search.answers.table import VERDICTS
from edu.space.space import Parameter

MOST_LISTED = 10
LEAST_SHARE = 0.05  # of a setting's range: smaller differences must not look like a pattern


@dataclass(frozen=True)
class Bands:
    bounds: np.ndarray
    colours: ListedColormap
    labels: dict[float, str]

    @property
    def norm(self) -> BoundaryNorm:
        return BoundaryNorm(self.bounds, self.colours.N, clip=True)


_CHANCES = [0.0, VERDICTS["uncertain"], VERDICTS["good"], 0.9, 0.95, 0.99, 1.0]
CHANCE = Bands(
    np.array(_CHANCES),
    ListedColormap(["#e9a29b", "#f6d58f", "#d5eee6", "#a3dccb", "#63c0a8", "#2a9d85"]),
    {chance: f"{chance:.0%}" for chance in _CHANCES},
)


def bands_for(values: np.ndarray, span: Parameter | None, colours: str, least: float = 0) -> Bands:
    """`span` is the parameter's, if the values are settings."""
    if span and (span.is_words or 0 < len(span.choices) <= MOST_LISTED):
        labels = ticks(span, MOST_LISTED)
        bounds = edges_around(np.array(list(labels)))
    else:
        bounds, is_log = _round_bounds(values if len(values) else np.ones(1), span, least)
        labels = ticks(Parameter(bounds[0], bounds[-1], log=is_log), 7)
    count = len(bounds) - 1
    if span and span.is_words:
        shades = colormaps["Set2" if count <= 8 else "tab20"](np.arange(count) % 20)
    else:
        shades = colormaps[colours](np.linspace(0.15, 0.95, count))
    return Bands(bounds, ListedColormap(shades), labels)


def edges_around(centres: np.ndarray) -> np.ndarray:
    middles = (centres[1:] + centres[:-1]) / 2
    return np.r_[2 * centres[0] - middles[0], middles, 2 * centres[-1] - middles[-1]]


def _round_bounds(
    values: np.ndarray, span: Parameter | None, least: float
) -> tuple[np.ndarray, bool]:
    low, high = values.min(), values.max()
    if span and span.log and high > 10 * low:
        return np.geomspace(low, high, 13), True
    low = min(low, 0) if least else low
    most = 128 if least else 16  # sampling error would show where it crosses a wide band's edge
    least = least or 1e-3 * abs(high) or 1.0
    if span and not span.log:
        least = LEAST_SHARE * (span.high - span.low)
        low = min(low, span.high - least)
    return np.array(ticker.MaxNLocator(most).tick_values(low, max(high, low + least))), False
