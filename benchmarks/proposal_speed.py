"""Time one proposal (fit, then 5 points) beside plain BoTorch, Ax and Optuna, on one thread.

    pip install ax-platform optuna        # optional peers; a missing one is left out
    python benchmarks/proposal_speed.py

The data are the first runs of q-EDU campaigns on the 16 bowls. Every tool gets the same data, and
times are CPU seconds after a warm-up. Our batches are scored by the peer's model and acquisition.
"""

import argparse
import logging
import time
import warnings
from collections.abc import Callable
from functools import partial
from importlib.util import find_spec

import numpy as np
import pandas as pd
import torch
from botorch.acquisition import AcquisitionFunction, qExpectedImprovement
from botorch.fit import fit_gpytorch_mll
from botorch.models import SingleTaskGP
from botorch.optim import optimize_acqf
from botorch.sampling import SobolQMCNormalSampler
from botorch.utils.transforms import t_batch_mode_transform
from gpytorch.mlls import ExactMarginalLogLikelihood
from rich.progress import track
from threadpoolctl import threadpool_limits

from edu import Optimizer
from edu.problems import get_problem
from edu.search import lhs, paper_model

BOWLS = get_problem("bowls", 4)
NAMES = ["x1", "x2", "x3", "x4"]
SIZES = (40, 70, 100, 140)
BATCH = 5


class PlainQEDU(AcquisitionFunction):
    """The paper's closed form, as one would first write it."""

    def __init__(self, model: SingleTaskGP, gamma: float, lam: float = 0.5) -> None:
        super().__init__(model)
        self.gamma, self.lam = gamma, lam

    @t_batch_mode_transform()
    def forward(self, X: torch.Tensor) -> torch.Tensor:
        posterior = self.model.posterior(X).distribution
        variance = posterior.variance.clamp_min(1e-12)
        sigma, gain, lam = variance.sqrt(), self.gamma - posterior.mean, self.lam
        zetas = torch.stack([gain / sigma, gain / sigma + lam])
        cdf, pdf = torch.special.ndtr(zetas), torch.exp(-(zetas**2) / 2) / (2 * torch.pi) ** 0.5
        edu = (
            (variance + gain**2) * ((1 + variance) * cdf[0] - cdf[1])
            + gain * sigma * ((1 + variance) * pdf[0] - pdf[1])
            + lam * variance * (pdf[1] + lam * cdf[1])
        )
        correlation = posterior.covariance_matrix / (sigma[..., None] * sigma[..., None, :])
        largest = (correlation - 3 * torch.eye(X.shape[-2])).amax(dim=(-2, -1))
        return (1 - largest) * edu.sum(dim=-1)


def plain_acquisition(method: str, x: np.ndarray, y: np.ndarray) -> AcquisitionFunction:
    scores = torch.tensor((y - y.mean()) / y.std(ddof=1))[:, None]
    model = paper_model(torch.tensor(x), scores if method == "edu" else -scores)
    fit_gpytorch_mll(ExactMarginalLogLikelihood(model.likelihood, model))
    if method == "edu":
        return PlainQEDU(model, float(scores.min()) + BOWLS.epsilon / y.std(ddof=1))
    return qExpectedImprovement(model, best_f=-scores.min())


def plain_botorch(
    method: str, x: np.ndarray, y: np.ndarray, seed: int
) -> tuple[np.ndarray, AcquisitionFunction]:
    torch.manual_seed(seed)
    acquisition = plain_acquisition(method, x, y)
    bounds = torch.tensor([[0.0] * 4, [1.0] * 4], dtype=torch.float64)
    batch, _ = optimize_acqf(acquisition, bounds, BATCH, num_restarts=20, raw_samples=512)
    return batch.numpy(), acquisition


def ours(method: str, x: np.ndarray, y: np.ndarray, seed: int) -> np.ndarray:
    optimizer = Optimizer(dict.fromkeys(NAMES, (0, 1)), BOWLS.epsilon, method=method, seed=seed)
    optimizer.tell(as_points(x), y)
    return optimizer.space.to_unit(optimizer.ask(BATCH))


def ax(x: np.ndarray, y: np.ndarray, seed: int) -> float:
    from ax.api.client import Client
    from ax.api.configs import RangeParameterConfig

    client = Client(random_seed=seed)
    client.configure_experiment([RangeParameterConfig(n, (0.0, 1.0), "float") for n in NAMES])
    client.configure_optimization(objective="-f")
    client.configure_generation_strategy(initialization_budget=5, initialize_with_center=False)
    for point, value in zip(as_points(x), y, strict=True):
        client.complete_trial(client.attach_trial(point), {"f": float(value)})
    seconds, trials = timed(partial(client.get_next_trials, BATCH))
    sources = set(client.summarize(list(trials))["generation_node"])
    assert len(trials) == BATCH and sources == {"MBM"}, "Ax did not use its model"
    return seconds


def optuna(x: np.ndarray, y: np.ndarray, seed: int) -> float:
    from optuna import create_study, create_trial, distributions, samplers

    space = dict.fromkeys(NAMES, distributions.FloatDistribution(0, 1))
    study = create_study(sampler=samplers.GPSampler(seed=seed, deterministic_objective=True))
    for point, value in zip(as_points(x), y, strict=True):
        study.add_trial(create_trial(params=point, distributions=space, value=float(value)))
    return timed(lambda: [study.ask(space) for _ in range(BATCH)])[0]


def as_points(x: np.ndarray) -> list[dict[str, float]]:
    return [dict(zip(NAMES, row, strict=True)) for row in x.tolist()]


def timed(work: Callable) -> tuple:
    began = time.process_time()
    result = work()
    return time.process_time() - began, result


def campaign(seed: int) -> np.ndarray:
    x = lhs(SIZES[0], 4, seed)
    while len(x) < SIZES[-1]:
        x = np.vstack([x, ours("edu", x, BOWLS(x), seed)])
    return x


def compare(x: np.ndarray, seed: int) -> dict[str, float]:
    y, row = BOWLS(x), {"points": len(x)}
    for method in ("edu", "ei"):
        row[method], batch = timed(partial(ours, method, x, y, seed))
        row[f"plain {method}"], (theirs, score) = timed(partial(plain_botorch, method, x, y, seed))
        if method == "ei":  # fresh samples, to which neither batch was fitted
            score.sampler = SobolQMCNormalSampler(torch.Size([2**14]))
        with torch.no_grad():
            values = score(torch.tensor(np.stack([batch, theirs])))
        row[f"{method} value / plain"] = float(values[0] / values[1])
    row["basket"] = timed(partial(ours, "basket", x, y, seed))[0]
    row |= {peer.__name__: peer(x, y, seed) for peer in (ax, optuna) if find_spec(peer.__name__)}
    return row | {"edu time / plain": row["edu"] / row["plain edu"]}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=5)
    seeds = range(1000, 1000 + parser.parse_args().seeds)
    warnings.simplefilter("ignore")
    logging.disable(logging.WARNING)
    torch.set_num_threads(1)
    with threadpool_limits(1):
        compare(lhs(20, 4), seed=0)
        data = {seed: campaign(seed) for seed in seeds}
        cases = [(data[seed][:size], seed) for seed in seeds for size in SIZES]
        table = pd.DataFrame([compare(*case) for case in track(cases, "Timing")])
    medians = table.groupby("points").median().T.assign(all=table.median())
    print("Medians, by the number of points:", medians.round(3), sep="\n")
    print("Cases in which our value is at least 0.999 of the plain one:")
    print((table.filter(like="value") >= 0.999).mean().to_string())


if __name__ == "__main__":
    main()
