"""Matched curves and tolerances, for docs/benchmarks.md.

python benchmarks/matching.py curves [--seeds 5]
python benchmarks/matching.py tolerances [--seeds 10]
"""

import argparse
import warnings
from collections.abc import Callable
from itertools import product

import cantera
import numpy as np
import pandas as pd
from scipy.optimize import least_squares

from edu import Optimizer
from edu.benchmark.outside.aerofoils import Polar, _coefficients
from edu.benchmark.outside.kinetics import _REACTIONS

GAS = cantera.Solution("h2o2.yaml")


def ignition(x: np.ndarray) -> np.ndarray:
    """The temperature of a hydrogen mixture at 150 times, with factors on six of its rates."""
    GAS.TPX = 1100, 5e5, "H2:2, O2:1, AR:30"
    for reaction, power in zip(_REACTIONS.values(), 0.6 * x - 0.3, strict=True):
        GAS.set_multiplier(10.0**power, reaction)
    reactor = cantera.IdealGasReactor(GAS, clone=False)
    network = cantera.ReactorNet([reactor])
    return np.array([(network.advance(t), reactor.T)[1] for t in np.linspace(4e-6, 6e-4, 150)])


def lift(x: np.ndarray) -> np.ndarray:
    """The lift of an aerofoil of six weights at 60 angles, through its stall."""
    low, high = np.transpose(list(Polar.bounds.values()))
    return _coefficients(np.tile(low + x * (high - low), (60, 1)), np.linspace(-6, 20, 60), 5e5)[
        "CL"
    ]


def match(solve: Callable, noise: float, as_curve: bool, seed: int) -> float:
    """The best misfit after 20 + 40 runs over the least possible. Each seed hides other values."""
    rng = np.random.default_rng(seed)
    hidden = rng.uniform(0.15, 0.85, 6)
    measured = solve(hidden) + noise * rng.normal(size=len(solve(hidden)))
    fitted = least_squares(lambda x: solve(x) - measured, hidden, bounds=(0, 1), diff_step=1e-3)
    least = np.sqrt(np.mean(fitted.fun**2))
    keys = {"output": "misfit", "derived": {"misfit": "rms(trace - measured)"}}
    keys = keys | {"data": {"measured": measured}} if as_curve else {}
    optimizer = Optimizer(
        dict.fromkeys("abcdef", (0, 1)), 0.05 * noise, method="basket", seed=seed, **keys
    )
    for count in (20, *[5] * 8):
        points = optimizer.ask(count)
        traces = [solve(row) for row in pd.DataFrame(points).to_numpy()]
        misfits = [np.sqrt(np.mean((trace - measured) ** 2)) for trace in traces]
        optimizer.tell(points, misfits, [{"trace": trace} for trace in traces])
    return optimizer.basket().objective.min() / least


def wells(x: np.ndarray) -> np.ndarray:
    """A deep narrow well and a shallower broad one, in three parameters."""
    narrow, broad = (
        ((x - centre) ** 2).sum(axis=-1) for centre in ([0.25, 0.7, 0.4], [0.7, 0.3, 0.6])
    )
    return -1.5 * np.exp(-narrow / 0.03) - np.exp(-broad / 0.2)


def polynomial(x: np.ndarray) -> np.ndarray:
    """That of Bertsimas, Nohadani and Teo (2010), on [-0.95, 3.2] x [-0.45, 4.4]."""
    a, b = np.moveaxis(x * [4.15, 4.85] - [0.95, 0.45], -1, 0)
    own = np.polyval([2, -12.2, 21.2, -6.4, -4.7, 6.2, 0], a)
    own += np.polyval([1, -11, 43.3, -74.8, 56.9, -10, 0], b)
    return own - 4.1 * a * b - 0.1 * a**2 * b**2 + 0.4 * a * b**2 + 0.4 * a**2 * b


def robust(
    function: Callable, reach: list[float], epsilon: float, seed: int, **keys: object
) -> float:
    """By how many epsilons the first row of the basket, after 15 + 45 runs, is truly worse."""
    box = np.array(list(product(np.linspace(-1, 1, 7), repeat=len(reach)))) * reach
    rng, best = np.random.default_rng(0), np.full(len(reach), 0.5)
    for step in np.geomspace(0.6, 0.001, 12):
        trials = np.vstack([best, best + step * rng.uniform(-1, 1, (2000, len(reach)))]).clip(0, 1)
        best = trials[(worst := function(trials[:, None] + box).max(axis=1)).argmin()]
    knows = keys.pop("knows", True)
    parameters = {
        f"x{n}": {"low": 0, "high": 1, "varies_by": r * knows} for n, r in enumerate(reach)
    }
    optimizer = Optimizer(parameters, epsilon, seed=seed, **{"method": "basket"} | keys)
    for count in (15, *[5] * 9):
        points = optimizer.ask(count)
        optimizer.tell(points, function(pd.DataFrame(points).to_numpy()))
    chosen = optimizer.basket().iloc[0][list(parameters)].to_numpy(dtype=float)
    return (function(chosen + box).max() - worst.min()) / epsilon


WELLS, POLYNOMIAL = (wells, [0.1] * 3, 0.02), (polynomial, [0.4 / 4.15, 0.4 / 4.85], 1.0)
STUDIES = {
    "curves": {
        f"{solve.__name__}, {way}": lambda seed, own=(solve, noise, way == "curve"): match(
            *own, seed
        )
        for solve, noise in ((ignition, 5.0), (lift, 0.01))
        for way in ("curve", "one number")
    },
    "tolerances": {
        f"{own[0].__name__}, {way}": lambda seed, own=own, keys=keys: robust(*own, seed, **keys)
        for own in (WELLS, POLYNOMIAL)
        for way, keys in {
            "varies_by": {},
            "no flanks": {"options": {"flanks": False}},
            "plain": {"knows": False},
        }.items()
    },
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("study", choices=STUDIES)
    parser.add_argument("--seeds", type=int, default=5)
    parser.add_argument("--first-seed", type=int, default=1000)
    parser.add_argument("--only", default="", help="a part of the trials' names")
    given = parser.parse_args()
    warnings.simplefilter("ignore")
    for name, trial in STUDIES[given.study].items():
        if given.only in name:
            found = pd.Series(map(trial, range(given.first_seed, given.first_seed + given.seeds)))
            print(
                f"{name}: {found.mean():.3f} ± {found.sem():.3f}",
                found.round(3).tolist(),
                flush=True,
            )


if __name__ == "__main__":
    main()
