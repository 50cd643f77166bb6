"""`edu`, `ei` and `logei` by GPyTorch's model, `fit_gpytorch_mll` and `optimize_acqf`.

The model is of z-scores, smaller being better. As with NumPy, pending and failed runs count as
having given the predicted mean, and `Search.steered` keeps proposals within the limits.
"""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
import torch
from botorch.acquisition import (
    AcquisitionFunction,
    LogExpectedImprovement,
    qLogExpectedImprovement,
)
from botorch.acquisition.objective import ScalarizedPosteriorTransform
from botorch.exceptions import BotorchError, ModelFittingError
from botorch.optim import optimize_acqf
from gpytorch.likelihoods import FixedNoiseGaussianLikelihood
from torch import Tensor

from edu.errors import UserError
from edu.search.acquisition.maximize import climb
from edu.search.acquisition.state import Search
from edu.search.backends import ModelBuilder, load
from edu.search.botorch.acquisitions import qLogExpectedDiverseUtility
from edu.search.botorch.front import hypervolume_improvement
from edu.search.botorch.model import fitted_model
from edu.search.methods.paper import PaperModel, plain_starts
from edu.search.model.ascent import Objective

_RESTARTS = 5  # for each parameter, as in the paper
_CANDIDATES = 1000
_RAW_BATCHES = 256


def propose(
    search: Search, count: int, method: str, model: ModelBuilder | str | None
) -> np.ndarray:
    build = load(model) if isinstance(model, str) else model
    if search.options.get("outputs", "scaled") != "scaled":
        raise UserError("The option 'outputs' needs the backend 'numpy'.")
    try:
        with _reproducibly(search):
            if search.goal.trade_off:
                return _toward_the_front(search, count)
            return _batch(search, count, method, build)
    except (BotorchError, ModelFittingError, RuntimeError) as error:
        if build is None:  # PyTorch and GPyTorch report a failed factorization so
            raise np.linalg.LinAlgError(str(error)) from error
        raise UserError(f"The search failed with your model: {error!r}") from error


def _toward_the_front(search: Search, count: int) -> np.ndarray:
    acquisition, earlier = hypervolume_improvement(search), len(search.pending)
    search.record["method"], search.record["reasons"] = "qLogNEHVI", ["front"] * count
    for _ in range(count):
        hoped = search.pending[search.feasibility.likely(search.pending)]
        acquisition.set_X_pending(torch.tensor(hoped) if len(hoped) else None)
        search = search.awaiting(_maximize(search, acquisition, 1, restarts=8))
    return search.pending[earlier:]


def _batch(search: Search, count: int, method: str, build: ModelBuilder | None) -> np.ndarray:
    paper, noise = PaperModel(search), search.beliefs.noise
    x, scores, variance = paper.x, paper.scores, None if noise == "fit" else paper.declared_variance
    model, log_posterior = fitted_model(
        torch.tensor(x), torch.tensor(scores[:, None]), variance, build
    )
    search.record["hyperparameters"] = _describe(model) | {"log_posterior": log_posterior}
    best = paper.least(_mean(model, x) if noise or build else scores)
    model = _believing(model, paper.believed)
    if build is None:
        paper.warn_of_scatter()
    if method == "edu":
        utility = qLogExpectedDiverseUtility(model, best, paper.epsilon, search.lam)
        return _maximize(search, utility, count)

    batch = search.x[:0]
    for size in [count] if method == "ei" else [1] * count:
        hoped = _mean(model, paper.hoped(batch)).min(initial=best)
        downward = ScalarizedPosteriorTransform(torch.tensor([-1.0], dtype=torch.float64))
        kind = LogExpectedImprovement if size == 1 else qLogExpectedImprovement
        acquisition = kind(_believing(model, batch), -hoped, posterior_transform=downward)
        batch = np.vstack([batch, _maximize(search, acquisition, size)])
    return batch


def _maximize(
    search: Search, acquisition: AcquisitionFunction, count: int, restarts: int | None = None
) -> np.ndarray:
    """The best batch of `count` for a log acquisition."""
    starts = plain_starts(search, count)
    starts = _screened_starts(search, acquisition, count)[:restarts] if starts is None else starts
    objective = _with_gradient(acquisition)
    cube = torch.tensor([[0.0], [1.0]], dtype=torch.float64).expand(2, search.space.dimension)
    ends, _ = optimize_acqf(
        _Steered(acquisition.model, search.steered(objective)),
        bounds=cube,
        q=count,
        num_restarts=len(starts),
        batch_initial_conditions=torch.tensor(starts),
        options={"maxiter": 50, "maxls": 6, "factr": 1e10},
        return_best_only=False,
        retry_on_optimization_warning=False,
    )
    return climb(search, objective, starts, ends=ends.detach().numpy(), steps=30)[0]


@torch.no_grad()
def _screened_starts(search: Search, acquisition: AcquisitionFunction, count: int) -> np.ndarray:
    """The best of many batches that are drawn from the most promising random points."""
    restarts = _RESTARTS * search.space.dimension
    points = search.candidates(_CANDIDATES)
    values = acquisition(torch.tensor(points[:, None])).numpy() + search.feasibility.log_chance(
        points
    )
    points = points[np.argsort(-values, kind="stable")[: max(_CANDIDATES // 10, 4 * count)]]
    if count == 1:
        return points[:: max(len(points) // restarts, 1), None][:restarts]
    draws = search.rng.random((_RAW_BATCHES, len(points))).argsort(axis=1)
    batches = points[draws[:, np.arange(count) % len(points)]]
    values = torch.cat([acquisition(part) for part in torch.tensor(batches).split(64)]).numpy()
    return batches[np.argsort(-values, kind="stable")[:restarts]]


def _with_gradient(acquisition: AcquisitionFunction) -> Objective:
    @torch.enable_grad()
    def objective(batches: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        points = torch.tensor(batches, requires_grad=True)
        values = acquisition(points)
        (slopes,) = torch.autograd.grad(values.sum(), points)
        return values.detach().numpy(), slopes.nan_to_num().numpy()

    return objective


class _Steered(AcquisitionFunction):
    """An objective that gives its own gradient, as an acquisition that BoTorch can maximize."""

    def __init__(self, model: Any, objective: Objective) -> None:
        super().__init__(model)
        self.objective = objective

    def forward(self, X: Tensor) -> Tensor:
        value, slope = map(torch.tensor, self.objective(X.detach().numpy()))
        return value + ((X - X.detach()) * slope).sum(dim=(-2, -1))


@torch.no_grad()
def _mean(model: Any, x: np.ndarray) -> np.ndarray:
    if not len(x):
        return np.empty(0)
    return model.posterior(torch.tensor(x)).mean.reshape(-1, len(x)).mean(dim=0).numpy()


@torch.no_grad()
def _believing(model: Any, x: np.ndarray) -> Any:
    """The model as if `x` had been run and had given the predicted means."""
    if not len(x):
        return model
    y = torch.tensor(_mean(model, x)[:, None])
    likelihood, noise = getattr(model, "likelihood", None), {}
    if isinstance(likelihood, FixedNoiseGaussianLikelihood):
        noise = {"noise": torch.full_like(y, likelihood.noise.min().item())}
    return model.condition_on_observations(torch.tensor(x), y, **noise)


def _describe(model: Any) -> dict[str, Any]:
    kernels = [part for part in model.modules() if getattr(part, "has_lengthscale", False)]
    lengths = [length for kernel in kernels for length in kernel.lengthscale.ravel().tolist()]
    return {"model": type(model).__name__, "length_scales": lengths}


@contextmanager
def _reproducibly(search: Search) -> Iterator[None]:
    """One thread and the search's own seed, with the caller's settings restored afterward."""
    threads = torch.get_num_threads()
    torch.set_num_threads(1)
    try:
        # The warnings are of added jitter and of climbs that stop early, which are routine.
        with torch.random.fork_rng(devices=[]), warnings.catch_warnings(action="ignore"):
            torch.manual_seed(int(search.rng.integers(2**31)))
            yield
    finally:
        torch.set_num_threads(threads)
