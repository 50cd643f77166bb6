"""BoTorch's engineering functions, as it defines them."""

from typing import Any, ClassVar

import numpy as np

from edu.benchmark.outside.base import Columns, OutsideProblem


def _numbered(*ranges: tuple[float, float]) -> dict[str, tuple[float, float]]:
    return {f"x{number}": ends for number, ends in enumerate(ranges, start=1)}


def _slacks(count: int) -> dict[str, tuple[float | None, float | None]]:
    return {f"slack{number}": (0.0, None) for number in range(1, count + 1)}


def _botorch(name: str, x: np.ndarray) -> tuple[Any, Any]:
    import torch
    from botorch import test_functions

    function = getattr(test_functions, name)()
    return function, torch.tensor(x, dtype=torch.float64).clamp(*function.bounds)


class _Constrained(OutsideProblem):
    function: ClassVar[str]
    output = "cost"

    def solve(self, x: np.ndarray) -> Columns:
        function, points = _botorch(self.function, x)
        slacks = dict(zip(self.limits, function.evaluate_slack_true(points).numpy().T, strict=True))
        return {"cost": function.evaluate_true(points).numpy(), **slacks}


class PressureVessel(_Constrained):
    """Its cost rises in steps, since plates come in sixteenths of an inch."""

    function, limits = "PressureVessel", _slacks(4)
    bounds = _numbered((0, 10), (0, 10), (10, 50), (150, 200))
    best_known = (0.78124, 0.40624, 40.4787, 197.8011)


class WeldedBeam(_Constrained):
    """Its stresses span five orders of magnitude."""

    function, limits = "WeldedBeamSO", _slacks(6)
    bounds = _numbered((0.125, 10), (0.1, 10), (0.1, 10), (0.1, 10))
    best_known = (0.1679995641, 4.067098453, 9.999999995, 0.1680000082)


class SpeedReducer(_Constrained):
    """About a thousandth of the box is permitted."""

    function, limits = "SpeedReducer", _slacks(11)
    bounds = _numbered(
        (2.6, 3.6), (0.7, 0.8), (17, 28), (7.3, 8.3), (7.8, 8.3), (2.9, 3.9), (5, 5.5)
    )
    best_known = (3.50000004, 0.7, 17.0, 7.3, 7.8, 3.350214708, 5.286683257)


class CarSide(OutsideProblem):
    """The lightest side of a car. `violation` is 0 wherever ten safety rules all hold."""

    bounds = _numbered(
        (0.5, 1.5), (0.45, 1.35), (0.5, 1.5), (0.5, 1.5), (0.875, 2.625), (0.4, 1.2), (0.4, 1.2)
    )
    output = "weight"
    limits: ClassVar = {"force": (None, 3.9), "velocity": (None, 12.0), "violation": (None, 0.1)}
    best_known = (0.5, 1.215631334, 0.5, 1.409030111, 1.685168383, 1.2, 0.4)

    def solve(self, x: np.ndarray) -> Columns:
        function, points = _botorch("CarSideImpact", x)
        values = function.evaluate_true(points).numpy().T
        return dict(zip((self.output, *self.limits), values, strict=True))
