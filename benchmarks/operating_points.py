"""One design at four operating points, on a smooth fit to Bosch Research's test-bed data.

    python benchmarks/operating_points.py DATA [--points 12] [--way pooled] [--unrelated]

The intake valve's opening and the air-fuel ratio are set at each. The weighted fuel consumption is
minimized, within limits on the weighted NOx and on the worst roughness. The way `apart` gives each
operating point its own models, and `final` tells the search only the three final numbers.
"""

import argparse
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.interpolate import RBFInterpolator
from scipy.optimize import minimize

from edu import Optimizer

PLACES = {"low": (-0.9, -0.6), "town": (-0.3, 0.0), "road": (0.3, -0.3), "high": (0.6, 0.6)}
WEIGHTS = np.array([0.2, 0.35, 0.3, 0.15])
SETTINGS, RANGE, BATCH = ("valve", "air"), (-1.2, 1.2), 4
NAMES = [f"{place}.{setting}" for place in PLACES for setting in SETTINGS]
OUTPUTS = {"fuel": 0, "NOx": 6, "roughness": 4}


def weighted(output: str) -> str:
    return " + ".join(f"{w} * {place}.{output}" for w, place in zip(WEIGHTS, PLACES, strict=True))


DERIVED = {
    "consumption": f"100 + 10 * ({weighted('fuel')})",
    "emitted": weighted("NOx"),
    "roughest": f"max({', '.join(f'{place}.roughness' for place in PLACES)})",
}


class Engine:
    """If `unrelated`, each operating point has its settings swapped or mirrored in its own way."""

    def __init__(self, data: Path, unrelated: bool) -> None:
        table = pd.read_excel(data / "engine1_normalized.xlsx", index_col=0).dropna().to_numpy()
        self.fit = RBFInterpolator(table[:, :4], table[:, 4:], smoothing=1.0)
        turns = [np.linalg.matrix_power([[0, -1], [1, 0]], n * unrelated) for n in range(4)]
        self.turns = np.array(turns, dtype=float)
        # Limits that a tenth of random points keep to, each.
        random = self.finals(np.random.default_rng(0).uniform(*RANGE, (500, len(NAMES))))
        self.most = np.quantile(random[:, 1:], 0.1, axis=0)

    def cases(self, x: np.ndarray) -> np.ndarray:
        """(points, operating points, outputs)"""
        settings = np.einsum("oij,noj->noi", self.turns, x.reshape(len(x), len(PLACES), -1))
        places = np.broadcast_to(list(PLACES.values()), settings.shape)
        flat = self.fit(np.concatenate([places, settings], axis=2).reshape(-1, 4))
        return flat[:, list(OUTPUTS.values())].reshape(len(x), len(PLACES), -1)

    def finals(self, x: np.ndarray) -> np.ndarray:
        fuel, emitted, roughness = self.cases(x).transpose(2, 0, 1)
        return np.c_[100 + 10 * fuel @ WEIGHTS, emitted @ WEIGHTS, roughness.max(axis=1)]

    def optimum(self) -> np.ndarray:
        def room(x: np.ndarray) -> np.ndarray:
            _, emitted, roughness = self.cases(x[None])[0].T
            return np.r_[self.most[0] - emitted @ WEIGHTS, self.most[1] - roughness]

        ends = [
            minimize(
                lambda x: self.finals(x[None])[0, 0],
                start,
                bounds=[RANGE] * len(NAMES),
                constraints={"type": "ineq", "fun": room},
            )
            for start in np.random.default_rng(0).uniform(*RANGE, (20, len(NAMES)))
        ]
        best = min((end for end in ends if room(end.x).min() > -1e-6), key=lambda end: end.fun)
        return self.finals(best.x[None])[0]


def search(engine: Engine, way: str, count: int, seed: int) -> np.ndarray:
    """The best permitted consumption after each point."""
    limits = {"emitted": (None, engine.most[0]), "roughest": (None, engine.most[1])}
    parameters, keys = dict.fromkeys(NAMES, RANGE), {}
    if way != "final":
        own = {"low": RANGE[0], "high": RANGE[1], "per_operating_point": True}
        parameters = dict.fromkeys(SETTINGS, own)
        places = {name: {"speed": speed, "load": load} for name, (speed, load) in PLACES.items()}
        keys = {"operating_points": places, "output": "consumption", "derived": DERIVED}
        keys["options"] = {"pooling": way == "pooled"}
    optimizer = Optimizer(parameters, 0.1, method="basket", limits=limits, seed=seed, **keys)
    found: list[float] = []
    while len(found) < count:
        design = 13 if way == "final" else 4
        points = optimizer.ask(min(BATCH if found else design, count - len(found)))
        x = pd.DataFrame(points)[NAMES].to_numpy()
        finals = engine.finals(x)
        if way == "final":
            outputs = [dict(zip(limits, row[1:], strict=True)) for row in finals]
            optimizer.tell(points, finals[:, 0], outputs)
        else:
            names = [f"{place}.{output}" for place in PLACES for output in OUTPUTS]
            rows = engine.cases(x).reshape(len(x), -1)
            optimizer.tell(points, outputs=pd.DataFrame(rows, columns=names))
        found += list(np.where((finals[:, 1:] <= engine.most).all(axis=1), finals[:, 0], np.inf))
    return np.minimum.accumulate(found)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path)
    parser.add_argument("--way", choices=["pooled", "apart", "final"], default="pooled")
    parser.add_argument("--points", type=int, default=12)
    parser.add_argument("--seeds", type=int, default=5)
    parser.add_argument("--first-seed", type=int, default=1000)
    parser.add_argument("--unrelated", action="store_true")
    given = parser.parse_args()
    warnings.simplefilter("ignore")
    engine = Engine(given.data, given.unrelated)
    best = engine.optimum()
    print(f"Optimum {best[0]:.3f}, with {(engine.most - best[1:]).round(4)} left to the limits.")
    seeds = range(given.first_seed, given.first_seed + given.seeds)
    gaps = pd.DataFrame(
        [search(engine, given.way, given.points, s) - best[0] for s in seeds], seeds
    )
    gaps.columns += 1
    gaps = gaps[[n for n in gaps if n in (8, 12, 20, 32, given.points)]]
    print("The gap after so many points:", gaps.round(3), sep="\n")
    print(gaps.agg(["median", "mean", "sem"]).round(3))


if __name__ == "__main__":
    main()
