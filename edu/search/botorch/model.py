"""The paper's surrogate as a BoTorch model, and the fit of it or of a user's own model."""

from contextlib import suppress
from inspect import signature

import torch
from botorch.exceptions import ModelFittingError
from botorch.fit import fit_gpytorch_mll
from botorch.models import SingleTaskGP
from botorch.models.model import Model
from botorch.optim.closures import get_loss_closure
from botorch.settings import validate_input_scaling
from botorch.utils.transforms import is_ensemble
from gpytorch.constraints import GreaterThan
from gpytorch.kernels import RBFKernel, ScaleKernel
from gpytorch.likelihoods import GaussianLikelihood
from gpytorch.mlls import ExactMarginalLogLikelihood
from gpytorch.models import ExactGP
from gpytorch.priors import GammaPrior
from gpytorch.settings import min_fixed_noise
from torch import Tensor

from edu.errors import UserError
from edu.search.backends import ModelBuilder
from edu.search.model.fitting import START_LENGTHS
from edu.search.model.gp import NUGGET, GaussianProcess


def paper_model(x: Tensor, y: Tensor, noise: Tensor | None = None) -> SingleTaskGP:
    """A constant mean and a squared exponential with the paper's priors, not yet fitted.

    `x` (n, d) is in the unit cube and `y` (n, 1) holds z-scores. The posterior stays in z-scores,
    as EDU needs. `noise` (n, 1) holds variances, and is a small nugget by default.
    """
    kernel = _paper_kernel(x.shape[-1])
    noise = torch.full_like(y, NUGGET) if noise is None else noise
    with min_fixed_noise(double_value=0.0):
        return SingleTaskGP(x, y, noise, covar_module=kernel, outcome_transform=None)


def to_botorch(gp: GaussianProcess) -> SingleTaskGP:
    """A BoTorch model with the data and fitted hyperparameters of the paper's surrogate `gp`."""
    with validate_input_scaling(False):
        model = paper_model(*(torch.tensor(a) for a in (gp.x, gp.y[:, None], gp.noise.T)))
    model.covar_module.base_kernel.lengthscale = torch.tensor(gp.kernel.lengths)
    model.covar_module.outputscale = torch.tensor(gp.kernel.variance[0], dtype=torch.float64)
    model.mean_module.constant = torch.tensor(gp.mean[0], dtype=torch.float64)
    return model.eval()


def fitted_model(
    x: Tensor, y: Tensor, variance: float | None, build: ModelBuilder | None = None
) -> tuple[Model, float | None]:
    """The best of several fits, and its log posterior.

    `variance` is that of the scatter, or None to fit it. `build` makes a model in place of the
    paper's. One that comes in evaluation mode is taken as fitted, and has no log posterior here.
    """
    fits = []
    for length in START_LENGTHS if build is None else (None, *START_LENGTHS[1:]):
        model = _built(build, x, y, variance) if build else _paper_start(x, y, variance)
        if not model.training:
            return model, None
        if not isinstance(model, ExactGP) or is_ensemble(model):
            raise UserError(
                f"The model {type(model).__name__} cannot be fitted by its marginal likelihood. "
                "Fit it in your function, and return model.eval()."
            )
        for kernel in model.modules():
            if length and getattr(kernel, "has_lengthscale", False):
                with suppress(RuntimeError):  # the kernel's constraint rules this start out
                    kernel.lengthscale = length
        likelihood = ExactMarginalLogLikelihood(model.likelihood, model)
        with suppress(ModelFittingError):
            fit_gpytorch_mll(likelihood, max_attempts=2, warning_handler=lambda warning: True)
            value = get_loss_closure(likelihood.train())().item()
            fits.append((model.eval(), -len(x) * value))
    if not fits:
        raise ModelFittingError("BoTorch could not fit the model from any start")
    return max(fits, key=lambda fit: fit[1])


def _paper_kernel(dimension: int) -> ScaleKernel:
    return ScaleKernel(
        RBFKernel(ard_num_dims=dimension, lengthscale_prior=GammaPrior(3.0, 6.0)),
        outputscale_prior=GammaPrior(2.0, 0.15),
    )


def _paper_start(x: Tensor, y: Tensor, variance: float | None) -> Model:
    if variance is not None:
        return paper_model(x, y, torch.full_like(y, NUGGET + variance))
    likelihood = GaussianLikelihood(noise_constraint=GreaterThan(NUGGET, initial_value=0.04))
    kernel = _paper_kernel(x.shape[-1])
    return SingleTaskGP(x, y, likelihood=likelihood, covar_module=kernel, outcome_transform=None)


def _built(build: ModelBuilder, x: Tensor, y: Tensor, variance: float | None) -> Model:
    """A third argument gets the scatter's variances, if it is required or they were declared."""
    name = getattr(build, "__name__", repr(build))
    try:
        third = [p for p in signature(build).parameters.values() if p.kind < p.VAR_POSITIONAL][2:3]
        wanted = third and (variance or third[0].default is third[0].empty)
        noise = None if variance is None else torch.full_like(y, NUGGET + variance)
        model = build(x.clone(), y.clone(), *([noise] if wanted else []))
    except Exception as error:  # the user's fault must stop the campaign, not fill it with guesses
        raise UserError(f"The model function {name} failed: {error!r}") from error
    if not isinstance(model, Model):
        raise UserError(f"{name} must return a BoTorch model, not {type(model).__name__}.")
    return model
