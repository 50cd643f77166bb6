"""Hypervolume after 20 + 50 runs in batches of 5, for docs/benchmarks.md.

    python benchmarks/trade_offs.py [--methods basket,qlognehvi,optuna,nsga2] [--data pengines]

Each finished search is kept in the folder, so the script can be interrupted and goes on. The best
known hypervolume is that of all their runs together with a long evolution.
"""

import argparse
import json
import time
import warnings
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import moocore
import numpy as np
import optuna
import pandas as pd
import torch
from botorch.acquisition.multi_objective import qLogNoisyExpectedHypervolumeImprovement
from botorch.acquisition.multi_objective.objective import IdentityMCMultiOutputObjective
from botorch.fit import fit_gpytorch_mll
from botorch.models import SingleTaskGP
from botorch.optim import optimize_acqf
from botorch.sampling import SobolQMCNormalSampler
from botorch.test_functions import multi_objective
from gpytorch.mlls import ExactMarginalLogLikelihood

from edu import Optimizer
from edu.benchmark.outside.test_bed import FrugalEngine
from edu.search import lhs

DESIGN, RUNS, BATCH = 20, 70, 5


@dataclass
class Problem:
    """From the unit cube to objectives to minimize, then slacks that must not be negative."""

    dimension: int
    worst: np.ndarray
    solve: Callable[[np.ndarray], np.ndarray]

    def losses(self, y: np.ndarray) -> np.ndarray:
        """Of the permitted runs."""
        return y[(y[:, len(self.worst) :] >= 0).all(axis=1), : len(self.worst)]


def of_botorch(name: str) -> Problem:
    function = getattr(multi_objective, name)()

    def solve(x: np.ndarray) -> np.ndarray:
        low, high = function.bounds
        points = (low + torch.tensor(x) * (high - low)).clamp(low, high)
        parts = [function.evaluate_true(points)]
        parts += (
            [function.evaluate_slack_true(points)] if hasattr(function, "num_constraints") else []
        )
        # This one's slacks are positive where its source has the limits broken.
        parts[1:] = [-each for each in parts[1:]] if name == "WeldedBeam" else parts[1:]
        return torch.cat(parts, dim=1).numpy()

    return Problem(function.dim, function.ref_point.numpy(), solve)


def test_bed(data: Path) -> Problem:
    """Fuel against NOx, each up to its mean over Bosch Research's measurements."""
    engine = FrugalEngine(data)

    def solve(x: np.ndarray) -> np.ndarray:
        outputs = engine.solve(2.4 * x - 1.2)
        return np.c_[outputs["fuel"], outputs["NOx"]]

    return Problem(4, np.zeros(2), solve)


def evolved(problem: Problem) -> np.ndarray:
    """The losses of a front after 300,000 runs."""
    rng = np.random.default_rng(0)
    x = rng.random((20_000, problem.dimension))
    for step in np.geomspace(0.2, 0.002, 140):
        y, count = problem.solve(x), len(problem.worst)
        rows = np.flatnonzero((y[:, count:] >= 0).all(axis=1))
        rows = rows[moocore.is_nondominated(y[rows, :count])]
        rows = rng.permutation(rows)[:3000]
        first, second = x[rng.choice(rows, (2, 2000))]
        moves = step * rng.normal(size=first.shape) * (rng.random(first.shape) < 0.5)
        x = np.vstack([x[rows], (first + step * (second - first) + moves).clip(0, 1)])
    return y[rows, :count]


def basket(problem: Problem, x: np.ndarray, y: np.ndarray, seed: int) -> np.ndarray:
    names, count = [f"y{n}" for n in range(y.shape[1])], len(problem.worst)
    # Epsilon is 0.2% of how much the design's results differ.
    spans = np.subtract(*np.quantile(y[:DESIGN, :count], [0.75, 0.25], axis=0))
    pareto = {
        name: {"epsilon": 0.002 * span, "worst": worst}
        for name, span, worst in zip(names, spans, problem.worst, strict=False)
    }
    bounds = {f"x{n}": (0, 1) for n in range(problem.dimension)}
    limits = dict.fromkeys(names[count:], (0, None))
    optimizer = Optimizer(bounds, pareto=pareto, limits=limits, seed=seed)
    optimizer.tell(pd.DataFrame(x, columns=list(bounds)), outputs=pd.DataFrame(y, columns=names))
    return pd.DataFrame(optimizer.ask(BATCH)).to_numpy()


def qlognehvi(problem: Problem, x: np.ndarray, y: np.ndarray, seed: int) -> np.ndarray:
    torch.manual_seed(1000 * seed + len(x))
    count, unit = len(problem.worst), y.std(axis=0)
    points = torch.tensor(x)
    model = SingleTaskGP(points, torch.tensor(-y / unit))
    fit_gpytorch_mll(ExactMarginalLogLikelihood(model.likelihood, model))
    acquisition = qLogNoisyExpectedHypervolumeImprovement(
        model,
        (-problem.worst / unit[:count]).tolist(),
        points,
        sampler=SobolQMCNormalSampler(torch.Size([128])),
        objective=IdentityMCMultiOutputObjective(list(range(count))),
        constraints=[lambda z, n=n: z[..., n] for n in range(count, y.shape[1])] or None,
        prune_baseline=True,
    )
    cube = torch.tensor([[0.0], [1.0]], dtype=torch.float64).expand(2, problem.dimension)
    keys = {"num_restarts": 5, "raw_samples": 256, "options": {"maxiter": 100}, "sequential": True}
    batch, _ = optimize_acqf(acquisition, cube, BATCH, retry_on_optimization_warning=False, **keys)
    return batch.numpy()


class ByOptuna:
    """One study for a whole search, since NSGA-II counts generations."""

    def __init__(self, problem: Problem, sampler: Any) -> None:
        directions = ["minimize"] * len(problem.worst)
        self.study, self.open = optuna.create_study(sampler=sampler, directions=directions), []
        kind = optuna.distributions.FloatDistribution
        self.space = {f"x{n}": kind(0, 1) for n in range(problem.dimension)}

    def __call__(self, problem: Problem, x: np.ndarray, y: np.ndarray, seed: int) -> np.ndarray:
        for row in () if self.open else x:
            self.study.enqueue_trial(dict(zip(self.space, row, strict=True)))
        trials, count = self.open or [self.study.ask(self.space) for _ in x], len(problem.worst)
        for trial, row in zip(trials, y[-len(trials) :], strict=True):
            for number, slack in enumerate(row[count:]):
                trial.set_constraint(f"slack{number}", -float(slack))
            self.study.tell(trial, row[:count].tolist())
        self.open = [self.study.ask(self.space) for _ in range(BATCH)]
        return np.array([[trial.params[name] for name in self.space] for trial in self.open])


def search(problem: Problem, method: str, seed: int) -> dict[str, Any]:
    samplers = {
        "optuna": lambda: optuna.samplers.GPSampler(seed=seed, deterministic_objective=True),
        "nsga2": lambda: optuna.samplers.NSGAIISampler(population_size=10, seed=seed),
    }
    own = {"basket": basket, "qlognehvi": qlognehvi}
    propose = own[method] if method in own else ByOptuna(problem, samplers[method]())
    x, seconds = lhs(DESIGN, problem.dimension, seed), 0.0
    while len(y := problem.solve(x)) < RUNS:
        began = time.process_time()
        x = np.vstack([x, propose(problem, x, y, seed)])
        seconds += time.process_time() - began
    return {"losses": problem.losses(y).tolist(), "seconds": seconds}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--methods", default="basket,qlognehvi,optuna,nsga2")
    parser.add_argument("--problems", default="TestBed,DiscBrake,WeldedBeam,VehicleSafety")
    parser.add_argument("--data", type=Path, default=Path("pengines"))
    parser.add_argument("--seeds", type=int, default=5)
    parser.add_argument("--first-seed", type=int, default=1000)
    parser.add_argument("--out", type=Path, default=Path("benchmarks/study/trade-offs"))
    given = parser.parse_args()
    given.out.mkdir(parents=True, exist_ok=True)
    warnings.simplefilter("ignore")
    optuna.logging.set_verbosity(optuna.logging.ERROR)
    torch.set_num_threads(1)
    for name in given.problems.split(","):
        problem, found = test_bed(given.data) if name == "TestBed" else of_botorch(name), []
        for seed in range(given.first_seed, given.first_seed + given.seeds):
            for method in given.methods.split(","):
                if not (file := given.out / f"{name} {method} {seed}.json").exists():
                    file.write_text(json.dumps(search(problem, method, seed)))
                found.append({"method": method, **json.loads(file.read_text())})
        runs = pd.DataFrame(found)
        fronts = [np.reshape(each, (-1, len(problem.worst))) for each in runs.losses]
        best = moocore.hypervolume(np.vstack([evolved(problem), *fronts]), ref=problem.worst)
        runs["missed, %"] = [
            100 - 100 * moocore.hypervolume(f, ref=problem.worst) / best for f in fronts
        ]
        table = runs.groupby("method")[["missed, %", "seconds"]].agg(["mean", "sem"])
        print(name, table.round(2), sep="\n", flush=True)


if __name__ == "__main__":
    main()
