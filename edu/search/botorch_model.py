"""The paper's surrogate as a BoTorch model."""

import torch
from botorch.models import SingleTaskGP
from botorch.settings import validate_input_scaling
from gpytorch.kernels import RBFKernel, ScaleKernel
from gpytorch.priors import GammaPrior
from gpytorch.settings import min_fixed_noise
from torch import Tensor

from edu.search.gp import NUGGET, GaussianProcess


def paper_model(x: Tensor, y: Tensor, noise: Tensor | None = None) -> SingleTaskGP:
    """A constant mean and a squared exponential with the paper's priors, not yet fitted.

    `x` (n, d) is in the unit cube and `y` (n, 1) holds z-scores. The posterior stays in z-scores,
    as EDU needs. `noise` (n, 1) holds variances, and is a small nugget by default.
    """
    kernel = ScaleKernel(
        RBFKernel(ard_num_dims=x.shape[-1], lengthscale_prior=GammaPrior(3.0, 6.0)),
        outputscale_prior=GammaPrior(2.0, 0.15),
    )
    noise = torch.full_like(y, NUGGET) if noise is None else noise
    with min_fixed_noise(double_value=0.0):
        return SingleTaskGP(x, y, noise, covar_module=kernel, outcome_transform=None)


def to_botorch(gp: GaussianProcess) -> SingleTaskGP:
    """A BoTorch model with the data and fitted hyperparameters of the paper's surrogate `gp`."""
    with validate_input_scaling(False):
        model = paper_model(*(torch.tensor(a) for a in (gp.x, gp.y[:, None], gp.noise[:, None])))
    model.covar_module.base_kernel.lengthscale = torch.tensor(gp.kernel.lengths)
    model.covar_module.outputscale = torch.tensor(gp.kernel.variance, dtype=torch.float64)
    model.mean_module.constant = torch.tensor(gp.mean, dtype=torch.float64)
    return model.eval()
