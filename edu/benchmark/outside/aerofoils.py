"""Aerofoils in NeuralFoil (Sharpe and Hansman, 2025), a neural network that imitates XFoil.

A shape has a few Kulfan weights on each side, from the leading edge on.
"""

from math import comb
from typing import Any, ClassVar

import numpy as np

from edu.benchmark.outside.base import Columns, OutsideProblem, misfit, optional

_NETWORK_WEIGHTS = 8


def _weights(count: int) -> dict[str, tuple[float, float]]:
    upper = {f"upper{i}": (0.08, 0.35) for i in range(count)}
    return upper | {f"lower{i}": (-0.22, -0.05 if i == 0 else 0.15) for i in range(count)}


def _thickness(count: int, at: float) -> str:
    """The formula for the thickness at a share of the chord."""
    basis = [comb(count - 1, i) * at**i * (1 - at) ** (count - 1 - i) for i in range(count)]
    shares = at**0.5 * (1 - at) * np.array(basis)
    return " + ".join(f"{share:.5f} * (upper{i} - lower{i})" for i, share in enumerate(shares))


def _elevated(weights: np.ndarray) -> np.ndarray:
    """The same curves (count, n) with as many weights as the network takes."""
    while (count := len(weights)) < _NETWORK_WEIGHTS:
        share = np.arange(1, count)[:, None] / count
        inner = share * weights[:-1] + (1 - share) * weights[1:]
        weights = np.vstack([weights[:1], inner, weights[-1:]])
    return weights


def _coefficients(shapes: np.ndarray, alpha: Any, reynolds: float, suffix: str = "") -> Columns:
    upper, lower = map(_elevated, np.split(shapes.T, 2))
    none = np.zeros(len(shapes))
    shape = {"upper_weights": upper, "lower_weights": lower}
    shape |= {"leading_edge_weight": none, "TE_thickness": none}
    found = optional("neuralfoil").get_aero_from_kulfan_parameters(
        shape, alpha + none, reynolds + none, model_size="large"
    )
    return {name + suffix: found[name] for name in ("CL", "CD", "CM")}


class Aerofoil(OutsideProblem):
    """The least drag at a given lift, pitching moment and thickness."""

    bounds = _weights(4) | {"alpha": (0.0, 7.0)}
    output = "CD"
    derived: ClassVar = {"thickness": _thickness(4, 0.3)}
    limits: ClassVar = {"CL": (0.9, None), "CM": (-0.08, None), "thickness": (0.13, None)}
    best_known = (
        *(0.1850580451, 0.2761441135, 0.35, 0.09213956151, -0.07712961511),
        *(-0.128250573, -0.01401433744, 0.01792004913, 4.510619581),
    )

    def solve(self, x: np.ndarray) -> Columns:
        return _coefficients(x[:, :-1], x[:, -1], 1e6)


class TwoPointAerofoil(OutsideProblem):
    """One shape for cruise and climb, with room for two spars."""

    bounds = _weights(5) | {"alpha_cruise": (-2.0, 4.0), "alpha_climb": (3.0, 9.0)}
    output = "drag"
    derived: ClassVar = {
        "drag": "0.7 * CD_cruise + 0.3 * CD_climb",
        "front_spar": _thickness(5, 0.25),
        "rear_spar": _thickness(5, 0.75),
    }
    limits: ClassVar = {
        "CL_cruise": (0.5, None),
        "CL_climb": (1.2, None),
        "front_spar": (0.13, None),
        "rear_spar": (0.06, None),
    }
    best_known = (
        *(0.2178126265, 0.3096478551, 0.35, 0.35, 0.08, -0.06103926089),
        *(-0.06593944445, -0.02760014275, -0.07099616483, -0.07550173417, 1.135516095, 6.524952533),
    )

    def solve(self, x: np.ndarray) -> Columns:
        cruise = _coefficients(x[:, :-2], x[:, -2], 3e6, "_cruise")
        return cruise | _coefficients(x[:, :-2], x[:, -1], 1.5e6, "_climb")


class Polar(OutsideProblem):
    """The shape whose lift and drag at four angles match a made-up measurement."""

    ANGLES = (0, 4, 8, 11)
    MEASURED: ClassVar = {
        "CL_0": 0.362,
        "CD_0": 0.00588,
        "CL_4": 0.829,
        "CD_4": 0.00676,
        "CL_8": 1.225,
        "CD_8": 0.01266,
        "CL_11": 1.422,
        "CD_11": 0.01813,
    }
    bounds = _weights(3)
    output = "misfit"
    derived: ClassVar = {"misfit": misfit(MEASURED, [0.02, 0.0004] * 4)}
    best_known = (
        *(0.2027100296, 0.266129332, 0.1822391861),
        *(-0.1090788443, -0.06283197265, 0.02412441497),
    )

    def solve(self, x: np.ndarray) -> Columns:
        polars = [_coefficients(x, angle, 1e6, f"_{angle}") for angle in self.ANGLES]
        return {name: each[name] for each in polars for name in each if name in self.MEASURED}
