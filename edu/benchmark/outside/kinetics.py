"""Tuning a reaction mechanism in Cantera."""

from functools import cached_property
from typing import Any, ClassVar

import numpy as np

from edu.benchmark.outside.base import Columns, OutsideProblem, misfit

# Kelvin and bar, on both sides of the second explosion limit.
_MIXTURES = [
    (1000, 1),
    (1200, 1),
    (1500, 1),
    (1020, 3),
    (1100, 5),
    (1100, 12),
    (1200, 12),
    (1250, 30),
]
_REACTIONS = {"branching": 10, "quenching": 8, "attack": 2, "peroxide": 18, "split": 21, "swap": 17}
_RISE = 400.0  # in kelvin, which marks ignition


class IgnitionDelays(OutsideProblem):
    """Factors on six rates of hydrogen's mechanism, as powers of ten, to match eight delays.

    The measurement is made up: the delays at other factors, with errors of about 10%.
    """

    MEASURED: ClassVar = {
        "delay1": 171.5,
        "delay2": 39.44,
        "delay3": 13.1,
        "delay4": 1004.0,
        "delay5": 50.07,
        "delay6": 714.2,
        "delay7": 21.66,
        "delay8": 26.29,
    }
    bounds = dict.fromkeys(_REACTIONS, (-0.4, 0.4))
    output = "misfit"
    derived: ClassVar = {"misfit": misfit(MEASURED, [round(0.1 * v, 2) for v in MEASURED.values()])}
    best_known = (0.03236, -0.31987, 0.4, -0.20578, 0.02005, 0.4)

    def solve(self, x: np.ndarray) -> Columns:
        delays = [[self._microseconds(row, *mixture) for row in x] for mixture in _MIXTURES]
        return {f"delay{number}": np.array(each) for number, each in enumerate(delays, start=1)}

    @cached_property
    def _gas(self) -> Any:
        import cantera

        return cantera.Solution("h2o2.yaml")

    def _microseconds(self, powers: np.ndarray, kelvin: float, bar: float) -> float:
        import cantera

        self._gas.TPX = kelvin, bar * 1e5, "H2:2, O2:1, N2:3.76"
        for reaction, power in zip(_REACTIONS.values(), powers, strict=True):
            self._gas.set_multiplier(10.0**power, reaction)
        reactor = cantera.IdealGasReactor(self._gas, clone=False)
        network, before, now = cantera.ReactorNet([reactor]), (0.0, kelvin), (0.0, kelvin)
        network.rtol = 1e-7
        while now[1] < kelvin + _RISE:
            before, now = now, (network.step(), reactor.T)
        return 1e6 * float(np.interp(kelvin + _RISE, (before[1], now[1]), (before[0], now[0])))
