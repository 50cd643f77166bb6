"""Test functions whose answer is a table: a setting for each of many conditions."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from typing import Any, ClassVar

import numpy as np


class Calibration(ABC):
    """Points are rows in the order of `bounds`: two settings, then two conditions.

    `coarse` is "biased" for a coarse level that is wrong in a smooth way, or "useless".
    """

    bounds: ClassVar[dict[str, tuple[float, float]]]
    goal: ClassVar[dict[str, Any]]  # arguments of the Optimizer

    def __init__(self, instance: int = 0, scatter: bool = True, coarse: str = "biased") -> None:
        self.instance, self.has_scatter, self.coarse = instance, scatter, coarse
        self.low, self.high = np.array(list(self.bounds.values())).T

    @property
    def conditions(self) -> list[str]:
        return list(self.bounds)[2:]

    @abstractmethod
    def truth(self, x: np.ndarray) -> np.ndarray:
        """The fine output without scatter; NaN where a run fails."""

    def biased(self, x: np.ndarray) -> np.ndarray:
        """The coarse output without scatter."""
        raise NotImplementedError(f"{type(self).__name__} has no coarse level.")

    def scatter(self, x: np.ndarray) -> np.ndarray:
        """The standard deviation between equal runs."""
        return np.full(len(x), self.goal["epsilon"] / 2)

    def run(
        self, points: Sequence[Mapping[str, Any]], rng: np.random.Generator, fidelity: str = "fine"
    ) -> np.ndarray:
        x = np.array([[point[name] for name in self.bounds] for point in points], dtype=float)
        if fidelity == "coarse" and self.coarse == "useless":
            # As smooth and as plausible as the truth, but of the wrong parameters.
            unit = self.unit(x)[:, [3, 2, 0, 1]]
            x = self.low + np.abs(unit - [0, 1, 0, 1]) * (self.high - self.low)
        values = self.biased(x) if fidelity == "coarse" else self.truth(x)
        return values + self.has_scatter * self.scatter(x) * rng.normal(size=len(x))

    def unit(self, x: np.ndarray) -> np.ndarray:
        return (x - self.low) / (self.high - self.low)


class Ignition(Calibration):
    """CA50 from an ignition delay, with a misfire cliff and scatter that grows toward it.

    Fuel injected early meets cold air, so the timing that needs the least glow plug power lies
    inside its range. Poor fuel at high speed cannot reach the target at all.
    """

    bounds: ClassVar = {
        "SOI": (-25.0, 0.0),
        "GPP": (0.0, 70.0),
        "RPM": (1200.0, 2400.0),
        "CN": (25.0, 48.0),
    }
    goal: ClassVar = {"goal": "target", "target": 8.0, "epsilon": 0.9, "lower_bound": 0.0}
    _LONGEST_DELAY = 30.0  # CAD; after a longer one the charge misfires

    def __init__(self, instance: int = 0, scatter: bool = True, coarse: str = "biased") -> None:
        super().__init__(instance, scatter, coarse)
        rng = np.random.default_rng([instance, 1])
        self._base, self._glow, self._cold = rng.uniform([17, 0.7, 0.4], [21, 1.1, 0.65])
        self._late, self._stretch = rng.uniform([1.5, 1.1], [3.0, 1.35])
        self._tilt = rng.normal(0, 0.7, 4)

    def truth(self, x: np.ndarray) -> np.ndarray:
        delay = self._delay(x)
        quenching = 0.5 * np.logaddexp(0, (x[:, 0] + delay - 4) / 2) ** 1.5
        ca50 = x[:, 0] + delay + 6 * (x[:, 2] / 1800) ** 0.3 + quenching
        return np.where(self._nearness(x) < 1, ca50, np.nan)

    def biased(self, x: np.ndarray) -> np.ndarray:
        """Late and stretched, by an amount that varies, and it misfires sooner."""
        unit = self.unit(x)
        drift = (unit - 0.5) @ self._tilt + 0.3 * np.sin(3 * unit[:, 2] + 2 * unit[:, 0])
        ca50 = 8 + self._stretch * (self.truth(x) - 8) + self._late + drift
        return np.where(self._nearness(x) < 0.92, ca50, np.nan)

    def scatter(self, x: np.ndarray) -> np.ndarray:
        return 0.35 + 0.6 * np.minimum(self._nearness(x), 1) ** 4

    def _delay(self, x: np.ndarray) -> np.ndarray:
        soi, power, speed, cetane = x.T
        plug = self._glow * -np.expm1(-power / 50) * (1800 / speed) ** 0.3
        warmth = plug - self._cold * ((soi + 5) / 20) ** 2
        return self._base * (speed / 1800) ** 0.9 * (36 / cetane) ** 1.3 * np.exp(-warmth)

    def _nearness(self, x: np.ndarray) -> np.ndarray:
        """1 at the cliff: the delay is too long, or ignition comes too far into the expansion."""
        delay = self._delay(x)
        return np.maximum(delay / self._LONGEST_DELAY, (x[:, 0] + delay) / 16)


class MovingOptimum(Calibration):
    """A fuel map: a tilted hollow whose floor and place move with the conditions.

    The floor varies by about thirty times epsilon, and a fortieth of each cell is tolerable.
    """

    bounds: ClassVar = dict.fromkeys(("a", "b", "speed", "load"), (0.0, 1.0))
    goal: ClassVar = {"goal": "minimize", "epsilon": 0.6}
    pace = 0.75  # of the movement

    def __init__(self, instance: int = 0, scatter: bool = True, coarse: str = "biased") -> None:
        super().__init__(instance, scatter, coarse)
        rng = np.random.default_rng([instance, 2])
        self._waves = self.pace * rng.uniform(1, 3, (2, 3)) * rng.choice([-1, 1], (2, 3))
        self._phases = rng.uniform(0, 2 * np.pi, 3)
        self._narrowing, self._skew = rng.uniform([1.0, -0.9], [2.0, 0.9])
        self._tilt = rng.normal(0, 1.0, 4)

    def truth(self, x: np.ndarray) -> np.ndarray:
        waves = np.sin(x[:, 2:] @ self._waves + self._phases)
        a, b = (x[:, :2] - 0.5 - 0.3 * waves[:, :2]).T
        hollow = np.exp(-(a**2 + self._narrowing * b**2 + self._skew * a * b) / 0.16)
        return 220 + 8 * waves[:, 2] - 10 * x[:, 3] - 12 * hollow

    def biased(self, x: np.ndarray) -> np.ndarray:
        return 225 + 1.2 * (self.truth(x) - 220) + (x - 0.5) @ self._tilt

    def scatter(self, x: np.ndarray) -> np.ndarray:
        return np.full(len(x), 0.1)


class FastOptimum(MovingOptimum):
    """The same, but the optimum moves and turns back sooner."""

    pace = 1.1
