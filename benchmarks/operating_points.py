"""One design at several operating points, for docs/benchmarks.md.

    python benchmarks/operating_points.py test-bed --data pengines [--way pooled] [--points 12]
    python benchmarks/operating_points.py aerofoil    # needs SU2
    python benchmarks/operating_points.py speed

The way `pooled` is the default of `basket`, `apart` gives each operating point its own models, and
`final` tells the search only the final numbers, as if one script had run all the cases.
"""

import argparse
import json
import shutil
import subprocess
import sys
import tempfile
import time
import warnings
from pathlib import Path
from typing import Any, ClassVar

import numpy as np
import pandas as pd
import yaml
from scipy.interpolate import RBFInterpolator
from scipy.optimize import minimize

from edu import Optimizer

ROOT = Path(__file__).parents[1]
BATCH = 4
Named = dict[str, float]


class TestBed:
    """A smooth fit to Bosch Research's data. The intake valve's opening and the air-fuel ratio are
    set at each of four speeds and loads, within limits on weighted NOx and the worst roughness.

    If `unrelated`, each operating point has its settings turned in its own way, and its fuel
    consumption on its own scale.
    """

    places: ClassVar = {
        "low": (-0.9, -0.6),
        "town": (-0.3, 0),
        "road": (0.3, -0.3),
        "high": (0.6, 0.6),
    }
    weights = np.array([0.2, 0.35, 0.3, 0.15])
    output, epsilon = "consumption", 0.1

    def __init__(self, data: Path, unrelated: bool) -> None:
        table = pd.read_excel(data / "engine1_normalized.xlsx", index_col=0).dropna().to_numpy()
        self.fit = RBFInterpolator(table[:, :4], table[:, [4, 10, 8]], smoothing=1.0)
        quarter = np.array([[0.0, -1.0], [1.0, 0.0]])
        self.turns = np.array([np.linalg.matrix_power(quarter, n * unrelated) for n in range(4)])
        self.scales = np.array([1, 30, 0.1, 5]) ** unrelated
        self.operating_points = {n: {"speed": s, "load": x} for n, (s, x) in self.places.items()}
        own = {"low": -1.2, "high": 1.2, "per_operating_point": True}
        self.parameters = {"valve": own, "air": own}
        self.names = [f"{place}.{name}" for place in self.places for name in self.parameters]
        self.derived = {
            "consumption": f"100 + 10 * ({self._weighted('fuel', self.weights / self.scales)})",
            "emitted": self._weighted("NOx", self.weights),
            "roughest": f"max({', '.join(f'{place}.roughness' for place in self.places)})",
        }
        # Each limit is kept by a tenth of random points.
        random = np.random.default_rng(0).uniform(-1.2, 1.2, (500, 8))
        self.most = np.quantile([self._finals(self._cases(x))[1:] for x in random], 0.1, axis=0)
        self.limits = {"emitted": (None, self.most[0]), "roughest": (None, self.most[1])}

    def _weighted(self, output: str, weights: np.ndarray) -> str:
        return " + ".join(f"{w} * {n}.{output}" for w, n in zip(weights, self.places, strict=True))

    def _cases(self, x: np.ndarray) -> np.ndarray:
        settings = np.einsum("oij,oj->oi", self.turns, np.reshape(x, (4, 2)))
        return self.fit(np.c_[list(self.places.values()), settings])

    def _finals(self, cases: np.ndarray) -> list[float]:
        fuel, emitted, roughness = cases.T
        return [100 + 10 * fuel @ self.weights, emitted @ self.weights, roughness.max()]

    def solve(self, point: Named) -> tuple[Named, Named]:
        """The cases' outputs, and the final numbers."""
        cases = self._cases(np.array([point[name] for name in self.names]))
        finals = dict(zip(self.derived, self._finals(cases), strict=True))
        cases[:, 0] *= self.scales
        names = [f"{place}.{y}" for place in self.places for y in ("fuel", "NOx", "roughness")]
        return dict(zip(names, cases.ravel(), strict=True)), finals

    def least(self) -> float:
        def room(x: np.ndarray) -> np.ndarray:
            _, emitted, roughness = self._cases(x).T
            return np.r_[self.most[0] - emitted @ self.weights, self.most[1] - roughness]

        ends = [
            minimize(
                lambda x: self._finals(self._cases(x))[0],
                start,
                bounds=[(-1.2, 1.2)] * 8,
                constraints={"type": "ineq", "fun": room},
            )
            for start in np.random.default_rng(0).uniform(-1.2, 1.2, (20, 8))
        ]
        best = min((end for end in ends if room(end.x).min() > -1e-6), key=lambda end: end.fun)
        print(f"The optimum is {best.fun:.3f}, with {room(best.x).round(3)} left to the limits.")
        return best.fun


class Aerofoil:
    """config/aerofoil.yaml, without jobs or a driver."""

    def __init__(self) -> None:
        keys = yaml.safe_load((ROOT / "config/aerofoil.yaml").read_text())
        self.operating_points, objective = keys["operating_points"], keys["objective"]
        self.parameters = {
            name: {key: value for key, value in own.items() if key != "unit"}
            for name, own in keys["parameters"].items()
        }
        self.output, self.epsilon = objective["output"], objective["epsilon"]
        self.derived = {"drag": keys["derived"]["drag"]["formula"]}
        self.limits = {name: (ends["min"], None) for name, ends in objective["limits"].items()}

    def solve(self, point: Named) -> tuple[Named, Named]:
        with tempfile.TemporaryDirectory() as scratch:
            folder, outputs = Path(scratch, "case"), {}
            shutil.copytree(ROOT / "templates/aerofoil", folder)
            (folder / "params.json").write_text(json.dumps(point))
            subprocess.run([sys.executable, "mesh.py"], cwd=folder, check=True)
            deck = (folder / "flow.cfg").read_text()
            for name, values in self.operating_points.items():
                filled = deck.replace("{{ Mach }}", str(values["Mach"]))
                (folder / "flow.cfg").write_text(
                    filled.replace("{{ alpha }}", str(point[f"{name}.alpha"]))
                )
                done = subprocess.run(["SU2_CFD", "flow.cfg"], cwd=folder, capture_output=True)
                last = pd.read_csv(folder / "history.csv", skipinitialspace=True).iloc[-1]
                last = last.rename(str.strip) * (
                    1 if b"criteria satisfied" in done.stdout else np.nan
                )
                thickness = float((folder / "geometry.txt").read_text().split()[1])
                outputs |= {
                    f"{name}.CD": last.CD,
                    f"{name}.CL": last.CL,
                    f"{name}.thickness": thickness,
                }
        drag = 1e4 * (0.7 * outputs["cruise.CD"] + 0.3 * outputs["dash.CD"])
        return outputs, {"drag": drag} | {name: outputs[name] for name in self.limits}

    def least(self) -> float:
        return 0.0  # it is not known, so the drag itself is shown


def search(study: Any, way: str, count: int, design: int, seed: int) -> np.ndarray:
    """The best permitted result after each point."""
    parameters, keys = study.parameters, {}
    if way == "final":
        parameters = {
            f"{prefix}{name}": (own["low"], own["high"])
            for name, own in parameters.items()
            for prefix in ([f"{n}." for n in study.operating_points] if len(own) > 2 else [""])
        }
    else:
        keys = {name: getattr(study, name) for name in ("operating_points", "output", "derived")}
        keys["options"] = {"pooling": way == "pooled"}
    keys |= {"method": "basket", "limits": study.limits, "seed": seed}
    optimizer, found = Optimizer(parameters, study.epsilon, **keys), []
    while len(found) < count:
        points = optimizer.ask(min(BATCH if found else design, count - len(found)))
        outputs, finals = zip(*map(study.solve, points), strict=True)
        values = [each[study.output] for each in finals]
        if way == "final":
            optimizer.tell(points, values, finals)
        else:
            optimizer.tell(points, outputs=outputs)
        found += list(np.where(optimizer.goal.within_limits(finals), values, np.inf))
    return np.fmin.accumulate(found)


def seconds(operating: bool, seed: int) -> float:
    """Of a batch of 5 after 1,000 runs of one function of five inputs."""
    rng, speeds = np.random.default_rng(seed), np.linspace(0, 1, 5)

    def solver(a: Any, b: Any, c: Any, d: Any, speed: Any) -> Any:
        return np.sin(5 * a + speed) + (b - 0.4) ** 2 + np.cos(4 * c * d) + speed * c

    if operating:
        own = {"low": 0, "high": 1, "per_operating_point": True}
        places = {f"p{n}": {"speed": speed} for n, speed in enumerate(speeds)}
        keys = {"operating_points": places, "derived": {"f": " + ".join(f"{n}.y" for n in places)}}
        parameters = {"a": (0, 1), "b": (0, 1), "c": own, "d": own}
        optimizer = Optimizer(parameters, 0.05, method="basket", output="f", **keys)
        x = pd.DataFrame(rng.random((200, 12)), columns=optimizer.space.names)
        outputs = {
            f"{n}.y": solver(x.a, x.b, x[f"{n}.c"], x[f"{n}.d"], values["speed"])
            for n, values in places.items()
        }
        optimizer.tell(x, outputs=pd.DataFrame(outputs))
    else:
        x = pd.DataFrame(rng.random((1000, 5)), columns=[*"abcd", "speed"])
        optimizer = Optimizer(dict.fromkeys(x, (0, 1)), 0.05, method="basket")
        optimizer.tell(x, solver(**x))
    began = time.process_time()
    optimizer.ask(5)
    return time.process_time() - began


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("study", choices=["test-bed", "aerofoil", "speed"])
    parser.add_argument("--data", type=Path, default=Path("pengines"))
    parser.add_argument("--way", choices=["pooled", "apart", "final"], default="pooled")
    parser.add_argument("--points", type=int, default=12)
    parser.add_argument("--design", type=int, help="4 by default, and 13 for the way `final`")
    parser.add_argument("--seeds", type=int, default=5)
    parser.add_argument("--first-seed", type=int, default=1000)
    parser.add_argument("--unrelated", action="store_true")
    given = parser.parse_args()
    warnings.simplefilter("ignore")
    seeds = range(given.first_seed, given.first_seed + given.seeds)
    if given.study == "speed":
        seconds(True, 0)  # which loads the libraries
        rows = [{"200 x 5": seconds(True, s), "1,000 plain": seconds(False, s)} for s in seeds]
        print(pd.DataFrame(rows).agg(["mean", "sem"]).round(2))
        return
    study = Aerofoil() if given.study == "aerofoil" else TestBed(given.data, given.unrelated)
    least, design = study.least(), given.design or (13 if given.way == "final" else 4)
    gaps = pd.DataFrame([search(study, given.way, given.points, design, s) for s in seeds], seeds)
    gaps.columns += 1
    gaps = gaps[[n for n in gaps if n in (8, 12, 16, 20, 24, 33, given.points)]] - least
    print(
        "After so many points:",
        gaps.round(3),
        gaps.agg(["median", "mean", "sem"]).round(3),
        sep="\n",
    )


if __name__ == "__main__":
    main()
