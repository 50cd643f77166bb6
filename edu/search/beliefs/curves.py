"""A curve as a few numbers, each of which gets a model: its principal components.

They describe how the runs' curves differ from the best run's, so that one is exact, and runs near
it count for more. Its miss of each measurement is a component too, since the slope of a misfit
depends on nothing else.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from edu.formulas import Curve
from edu.goal.goal import Goal
from edu.goal.quantities import Columns, Quantities, holds_curves

_MOST_COMPONENTS = 10
_MOST_ABSCISSAE = 2000  # that a curve brings itself, beside those of its measurements
_LEFT_OUT = 1e-4  # of the variance


def is_component(name: str) -> bool:
    return name.endswith("]") and "[component " in name


@dataclass(frozen=True)
class Assembly:
    """The formula that gives a curve from its components."""

    names: tuple[str, ...]
    centre: Curve
    basis: np.ndarray
    takes_arrays = True

    def values(self, known: Mapping[str, Any]) -> Curve:
        weights = np.stack(np.broadcast_arrays(*(known[name] for name in self.names)), axis=-1)
        return replace(self.centre, weights=weights, basis=self.basis)


def as_components(
    goal: Goal, quantities: Quantities, levels: Sequence[Columns]
) -> tuple[Quantities, list[Columns]]:
    """The same runs with components for curves. All levels share them; the first leads."""
    made, found = {}, [dict(columns) for columns in levels]
    losses = [np.nan_to_num(goal.loss(columns[goal.output]), nan=np.inf) for columns in levels]
    for name in dict.fromkeys(n for columns in levels for n in columns if holds_curves(columns[n])):
        runs = [
            (level, losses[level][row], row, curve)
            for level, columns in enumerate(levels)
            for row, curve in enumerate(columns.get(name, ()))
            if isinstance(curve, Curve) and np.isfinite(curve.y).all()
        ]
        runs.sort(key=lambda run: (np.isinf(run[1]), *run[:3]))
        for columns, loss in zip(found, losses, strict=True):
            columns[name] = np.full(len(loss), np.nan)
        if not runs:
            continue
        measured = quantities.compared_with(name)
        centre, basis, scores = _decomposed(
            [run[3] for run in runs], measured, quantities.stands_alone(name)
        )
        names = tuple(f"{name}[component {number}]" for number in range(len(basis)))
        made[name] = Assembly(names, centre, basis)
        for columns in found:
            columns |= {each: columns[name].copy() for each in names}
        for (level, _, row, _), own in zip(runs, scores, strict=True):
            for each, score in zip((*names, name), (*own, 0.0), strict=True):
                found[level][each][row] = score if np.isfinite(own).all() else np.nan
    return quantities.knowing(made), [*found]


def _decomposed(
    curves: list[Curve], measured: list[Curve], stands_alone: bool
) -> tuple[Curve, np.ndarray, np.ndarray]:
    """The first curve, the basis (k, n), and each curve's scores; NaN for one that falls short."""
    best = curves[0]
    places = [each.x for each in measured if each.x is not None]
    if best.x is not None and (places or not measured):
        first, last = np.median(
            [(each.abscissae[0], each.abscissae[-1]) for each in curves], axis=0
        )
        first, last = max(first, best.x[0]), min(last, best.x[-1])
        own = np.r_[best.x[:: len(best.x) // _MOST_ABSCISSAE + 1], last]
        x = np.concatenate(places + [own] * stands_alone)
        best = best.resampled(np.unique(x.clip(first, last)))
    rows = np.array([_values_at(each, best) for each in curves]) - best.y
    sound = rows[np.isfinite(rows).all(axis=1)]
    sound = sound / np.sqrt(np.linalg.norm(sound, axis=1, keepdims=True) + 1e-300)
    _, sizes, axes = np.linalg.svd(sound, full_matrices=False)
    count = int((np.cumsum(sizes[::-1] ** 2) > _LEFT_OUT * (sizes**2).sum()).sum())
    basis = axes[: np.clip(count, 1, _MOST_COMPONENTS)]
    for each in measured if count > _MOST_COMPONENTS else ():
        miss = np.nan_to_num(_values_at(each, best) - best.y)
        miss -= basis.T @ (basis @ miss)
        basis = np.vstack([basis, miss / np.linalg.norm(miss)]) if miss.any() else basis
    return best, basis, rows @ basis.T


def _values_at(curve: Curve, other: Curve) -> np.ndarray:
    has_places = curve.x is not None and other.x is not None
    return curve.at(other).y if has_places or len(curve.y) == len(other.y) else np.nan * other.y
