"""Expected diverse utility (Miller et al., arXiv 2410.01196) for PyTorch and BoTorch.

EDU adds second and fourth powers of the output, so its maximizer depends on the units. Give it
z-scores, and divide epsilon by the same deviation. `utility.py` derives the form used here.
"""

import math
from typing import cast

import torch
from botorch.acquisition import AcquisitionFunction
from botorch.acquisition.objective import PosteriorTransform
from botorch.exceptions import UnsupportedError
from botorch.models.model import Model
from botorch.posteriors import GPyTorchPosterior
from botorch.utils.transforms import (
    average_over_ensemble_models,
    concatenate_pending_points,
    t_batch_mode_transform,
)
from torch import Tensor

from edu.arguments import positive
from edu.search.acquisition.utility import FRACTION_BELOW, FRACTION_TERMS
from edu.search.model.posterior import LEAST_VARIANCE, LOG_ROOT_TWO_PI


def expected_diverse_utility(
    mean: Tensor, sigma: Tensor, gamma: Tensor | float, lam: Tensor | float = 0.5
) -> Tensor:
    """EDU of N(mean, sigma^2) for minimizing, with threshold `gamma`. Arguments broadcast."""
    return log_expected_diverse_utility(mean, sigma, gamma, lam).exp()


def log_expected_diverse_utility(
    mean: Tensor, sigma: Tensor, gamma: Tensor | float, lam: Tensor | float = 0.5
) -> Tensor:
    """The logarithm of EDU. It and its gradient stay accurate where EDU itself underflows."""
    dtype = torch.promote_types(torch.result_type(mean, sigma), torch.float32)
    mean, sigma, gamma, lam = (
        torch.as_tensor(argument, dtype=torch.float64) for argument in (mean, sigma, gamma, lam)
    )
    sigma = sigma.clamp_min(1e-30)
    zeta = (gamma - mean) / sigma
    scale, _, square = _partial_moments(zeta)
    wide_scale, wide_first, wide_square = _partial_moments(zeta + lam)
    inner = square * (scale - wide_scale).exp()
    # Far above the threshold the squares cancel, and (zeta + lam)^2 - zeta^2 is known exactly.
    margin = torch.where(zeta > 10, lam**2, inner + 2 * lam * wide_first - wide_square)
    total = sigma**2 * inner + margin.clamp_min(1e-300)
    return (2 * sigma.log() + wide_scale + total.log()).to(dtype)


def _partial_moments(z: Tensor) -> tuple[Tensor, Tensor, Tensor]:
    """A log scale s, and E[max(z - Z, 0)^k] / exp(s) for k = 1 and 2."""
    # Each branch sees only its own range, since an overflow in another would spoil the gradient.
    below = z < 0
    log_density = -0.5 * z**2 - LOG_ROOT_TWO_PI
    mills = math.sqrt(math.pi / 2) * torch.special.erfcx(-z.clamp_max(0) / math.sqrt(2))
    m0 = torch.where(below, mills, torch.special.ndtr(z))
    m1 = torch.where(below, 1.0, log_density.exp()) + z * m0
    m2 = m0 + z * m1

    depth, ratio = -z.clamp_max(FRACTION_BELOW), torch.zeros_like(z)
    for k in range(FRACTION_TERMS, 1, -1):
        ratio = k / (depth + ratio)
    far, far_m1 = z < FRACTION_BELOW, m0 / (depth + ratio)
    return (
        torch.where(below, log_density, 0.0),
        torch.where(far, far_m1, m1),
        torch.where(far, far_m1 * ratio, m2),
    )


class qLogExpectedDiverseUtility(AcquisitionFunction):
    """log q-EDU: log([1 - the largest correlation between two of the q points] x sum of EDU).

    The threshold is `best_f` plus `epsilon`, or minus it with `maximize`. Unlike BoTorch's own
    acquisitions this one minimizes by default. Pending points count as part of the batch.

    >>> acquisition = qLogExpectedDiverseUtility(model, best_f=y.min(), epsilon=0.1)
    >>> batch, _ = optimize_acqf(acquisition, bounds, q=5, num_restarts=20, raw_samples=512)
    """

    _log = True
    gamma: Tensor

    def __init__(
        self,
        model: Model,
        best_f: Tensor | float,
        epsilon: float,
        lam: float = 0.5,
        maximize: bool = False,
        posterior_transform: PosteriorTransform | None = None,
        X_pending: Tensor | None = None,
    ) -> None:
        super().__init__(model)
        if model.num_outputs != 1 and posterior_transform is None:
            raise UnsupportedError("A model with several outputs needs a posterior_transform.")
        self.sign = -1.0 if maximize else 1.0
        self.lam = positive(lam, "lam")
        self.posterior_transform = posterior_transform
        best = torch.as_tensor(best_f, dtype=torch.float64)
        self.register_buffer("gamma", self.sign * best + epsilon)
        self.set_X_pending(X_pending)

    @concatenate_pending_points
    @t_batch_mode_transform()
    @average_over_ensemble_models  # type: ignore[arg-type]
    def forward(self, X: Tensor) -> Tensor:
        """From batches of shape (..., q, d) to values of shape (...)."""
        transform = self.posterior_transform
        posterior = cast(GPyTorchPosterior, self.model.posterior(X, posterior_transform=transform))
        mean = self.sign * posterior.mean.squeeze(-1)
        sigma = posterior.variance.squeeze(-1).clamp_min(LEAST_VARIANCE).sqrt()
        value = log_expected_diverse_utility(mean, sigma, self.gamma, self.lam).logsumexp(-1)
        if (q := X.shape[-2]) > 1:
            covariance = posterior.distribution.covariance_matrix
            correlation = covariance / (sigma.unsqueeze(-1) * sigma.unsqueeze(-2))
            rows, columns = torch.triu_indices(q, q, offset=1)
            value = value + (1 - correlation[..., rows, columns].amax(-1)).clamp_min(1e-9).log()
        return value if self._log else value.exp()


class qExpectedDiverseUtility(qLogExpectedDiverseUtility):
    """q-EDU as published. Its logarithm has the same maximizer and is easier to optimize."""

    _log = False


class LogExpectedDiverseUtility(qLogExpectedDiverseUtility):
    """log EDU, which is log q-EDU at q = 1."""


class ExpectedDiverseUtility(qExpectedDiverseUtility):
    """EDU, which is q-EDU at q = 1."""
