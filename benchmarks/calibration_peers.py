"""The tables of benchmarks/calibration.py, made with BoTorch's own models and acquisitions.

BoTorch has no notion of a table, so each run's conditions come from a Sobol sequence and are held
fixed while its setting is chosen, as Ax does with `fixed_features`. Designs and budgets are ours.
"""

from collections.abc import Callable
from itertools import product

import numpy as np
import pandas as pd
import torch
from botorch.acquisition import LogExpectedImprovement
from botorch.fit import fit_gpytorch_mll
from botorch.models import SingleTaskGP, SingleTaskMultiFidelityGP
from botorch.optim import optimize_acqf
from gpytorch.mlls import ExactMarginalLogLikelihood
from scipy.spatial import KDTree
from scipy.stats import norm, qmc

from edu.benchmark.calibration import batches
from edu.problems.calibration import Calibration
from edu.search import maxpro

SETTINGS = np.array(list(product(np.linspace(0, 1, 41), repeat=2)))


def contextual(problem: Calibration, cells: pd.DataFrame, seed: int) -> pd.DataFrame:
    """Log expected improvement over the best that is predicted at each run's conditions."""
    run, conditions = _runner(problem, seed), qmc.Sobol(2, rng=seed)
    x = maxpro(15, 4, seed)
    y, cube = run(x), torch.tensor([[0.0] * 4, [1.0] * 4], dtype=torch.float64)
    while True:
        model = _fitted(SingleTaskGP, x, y)
        if len(x) >= 70:
            return _table(problem, cells, lambda at, m=model: -_moments(m, at)[0])
        batch = []
        for cell in conditions.random(5):
            best = float(_moments(model, _at(cell))[0].min())
            gain = LogExpectedImprovement(model, best, maximize=False)
            held = dict(zip((2, 3), cell.tolist(), strict=True))
            batch.append(optimize_acqf(gain, cube, 1, 5, 128, fixed_features=held)[0][0].numpy())
        x, y = np.vstack([x, batch]), np.r_[y, run(np.array(batch))]


def two_levels(problem: Calibration, cells: pd.DataFrame, seed: int) -> pd.DataFrame:
    """The setting likeliest to hit the target. One that is nearest to a misfire is passed over."""
    run, conditions, goal = _runner(problem, seed), qmc.Sobol(2, rng=seed), problem.goal
    x = np.c_[maxpro(15, 4, seed), np.zeros(15)]
    y = run(x[:, :4], "coarse")

    def chance_at(level: float) -> Callable[[np.ndarray], np.ndarray]:
        ok = np.isfinite(y)
        model = _fitted(SingleTaskMultiFidelityGP, x[ok], y[ok], data_fidelities=[4])

        def chance(points: np.ndarray) -> np.ndarray:
            mean, sd = _moments(model, np.c_[points, np.full(len(points), level)])
            miss = np.abs(mean - goal["target"])
            hit = norm.cdf(goal["epsilon"], miss, sd) - norm.cdf(-goal["epsilon"], miss, sd)
            return (hit - 1e-6 * miss) - ~ok[KDTree(x[:, :4]).query(points)[1]]

        return chance

    for fidelity, count in batches(60, 15, 5, "coarse")[1:] + batches(8, 4, 4):
        chance = chance_at(float((x[:, 4] == 1).any()))
        batch = np.array([_best(chance, cell) for cell in conditions.random(count)])
        x = np.vstack([x, np.c_[batch, np.full(count, fidelity == "fine")]])
        y = np.r_[y, run(batch, fidelity)]
    return _table(problem, cells, chance_at(1.0))


def _runner(problem: Calibration, seed: int) -> Callable[..., np.ndarray]:
    torch.manual_seed(seed)
    rng = np.random.default_rng([seed, 3])

    def run(unit: np.ndarray, fidelity: str = "fine") -> np.ndarray:
        return problem.run(_frame(problem, unit).to_dict("records"), rng, fidelity)

    return run


def _fitted(kind: type, x: np.ndarray, y: np.ndarray, **arguments: list[int]) -> SingleTaskGP:
    model = kind(torch.tensor(x), torch.tensor(y)[:, None], **arguments)
    fit_gpytorch_mll(ExactMarginalLogLikelihood(model.likelihood, model))
    return model


def _moments(model: SingleTaskGP, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    with torch.no_grad():
        posterior = model.posterior(torch.tensor(points).reshape(41, 41, -1))
        return posterior.mean.numpy().ravel(), posterior.variance.sqrt().numpy().ravel()


def _at(cell: np.ndarray) -> np.ndarray:
    return np.c_[SETTINGS, np.tile(cell, (len(SETTINGS), 1))]


def _best(merit: Callable[[np.ndarray], np.ndarray], cell: np.ndarray) -> np.ndarray:
    return _at(cell)[merit(_at(cell)).argmax()]


def _table(problem: Calibration, cells: pd.DataFrame, merit: Callable) -> pd.DataFrame:
    units = (cells.to_numpy() - problem.low[2:]) / (problem.high - problem.low)[2:]
    return _frame(problem, np.array([_best(merit, cell) for cell in units])).assign(verdict="")


def _frame(problem: Calibration, unit: np.ndarray) -> pd.DataFrame:
    values = problem.low + unit * (problem.high - problem.low)
    return pd.DataFrame(values, columns=list(problem.bounds))
