"""A trade-off by BoTorch's default model of each objective, and `qLogNEHVI`."""

import numpy as np
import torch
from botorch.acquisition.multi_objective import qLogNoisyExpectedHypervolumeImprovement
from botorch.fit import fit_gpytorch_mll
from botorch.models import SingleTaskGP
from gpytorch.mlls import ExactMarginalLogLikelihood

from edu.goal.trade_off import is_unbeaten
from edu.search.acquisition.state import Search
from edu.search.answers.front import run_losses


def hypervolume_improvement(search: Search) -> qLogNoisyExpectedHypervolumeImprovement:
    """Of the objectives' final numbers. Limits and failures are left to the search's steering."""
    beliefs, trade_off = search.beliefs, search.goal.trade_off
    assert trade_off
    loss, permitted = trade_off.loss(beliefs.judged)[beliefs.ok], run_losses(beliefs)
    reference = trade_off.reference(permitted[is_unbeaten(permitted)], loss)
    unit = loss.std(axis=0).clip(1e-9)
    model = SingleTaskGP(torch.tensor(search.x[beliefs.ok]), torch.tensor(-loss / unit))
    fit_gpytorch_mll(ExactMarginalLogLikelihood(model.likelihood, model))
    baseline = search.x[np.isfinite(permitted).all(axis=1)]
    if not len(baseline):  # which it cannot do without, so the least promising run stands in
        baseline = search.x[beliefs.ok][[(loss / unit).sum(axis=1).argmax()]]
    return qLogNoisyExpectedHypervolumeImprovement(
        model, (-reference / unit).tolist(), torch.tensor(baseline), prune_baseline=True
    )
