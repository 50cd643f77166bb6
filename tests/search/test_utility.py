import mpmath
import numpy as np
import pytest
import torch
from scipy.stats import norm

from edu.search import expected_diverse_utility, log_expected_diverse_utility
from edu.search.acquisition.utility import log_edu, log_improvement
from edu.search.model.posterior import log_between

ZETAS = [-100, -60, -38, -15.6, -15.2, -14.9, -8, -2, -0.5, -0.2, 0, 0.3, 3, 9.9, 10.1, 30]


def tensors(*values):
    return [torch.tensor(v, dtype=torch.float64, requires_grad=True) for v in values]


def log_quadrature(zeta, sigma, lam):
    """The paper's utility, integrated over t = (gamma - f) / sigma."""
    with mpmath.workdps(25):
        peak = max(zeta, -lam)
        at_peak = -((mpmath.mpf(peak) - zeta) ** 2) / 2

        def integrand(t):
            utility = sigma**2 * (lam**2 + (sigma**2 if t > 0 else -1) * t**2)
            return utility * mpmath.exp(-((t - zeta) ** 2) / 2 - at_peak)

        reach = 12 / max(1, peak - zeta) * (1 if peak == zeta else 5)
        knots = sorted({-lam, 0, peak, peak + reach / 5, peak + reach, max(peak + reach, 0) + 12})
        total = mpmath.quad(integrand, knots) / mpmath.sqrt(2 * mpmath.pi)
        return float(mpmath.log(total) + at_peak)


@pytest.mark.parametrize(
    ("arguments", "expected"),
    [
        ((0, 1, 0, 0.5), 0.657435817427),
        ((1, 0.3, 0.2, 0.5), 2.35567515893e-4),
        ((3, 2, 0, 1), 1.20075563161),
        ((5, 0.5, 0, 0.5), 2.15659679584e-23),
    ],
)
def test_known_values(arguments, expected):
    value = expected_diverse_utility(*tensors(*arguments)).item()
    assert value == pytest.approx(expected, rel=1e-10, abs=0)


@pytest.mark.parametrize(("sigma", "lam"), [(1.0, 0.5), (1e-4, 0.25), (20.0, 2.0), (0.01, 0.01)])
@pytest.mark.slow
def test_both_logarithms_match_quadrature_with_equal_finite_gradients(sigma, lam):
    expected = [log_quadrature(zeta, sigma, lam) for zeta in ZETAS]
    means, sigmas = -sigma * np.array(ZETAS), np.full(len(ZETAS), sigma)
    mean, sd = tensors(means, sigmas)
    value = log_expected_diverse_utility(mean, sd, 0.0, lam)
    value.sum().backward()
    fast, by_mean, by_sd = log_edu(means, sigmas, 0.0, lam)

    assert value.tolist() == pytest.approx(expected, abs=1e-7)
    assert fast == pytest.approx(expected, abs=1e-7)
    assert mean.grad.numpy() == pytest.approx(by_mean, rel=1e-5, abs=1e-6 / sigma)
    assert sd.grad.numpy() == pytest.approx(by_sd, rel=1e-5)


def test_derivative_in_lambda():
    mean, sigma, gamma, lam = tensors(1.0, 0.7, 0.4, 0.5)
    expected_diverse_utility(mean, sigma, gamma, lam).backward()
    assert lam.grad.item() == pytest.approx(2 * 0.5 * 0.7**2 * norm.cdf(-0.6 / 0.7 + 0.5))


def test_single_precision_broadcasts_and_no_doubt_is_no_utility():
    value = expected_diverse_utility(torch.zeros(3, 1), torch.tensor([0.0, 1.0]), 0.0, 0.5)
    assert value.dtype == torch.float32
    assert value.numpy() == pytest.approx(np.tile([0, 0.6574358], (3, 1)))


@pytest.mark.parametrize(
    ("function", "reference"),
    [
        (
            lambda m, s: log_between(m, s, -1, 0.5),
            lambda m, s: norm.cdf(0.5, m, s) - norm.cdf(-1, m, s),
        ),
        (lambda m, s: log_between(m, s, -np.inf, 1), lambda m, s: norm.cdf(1, m, s)),
        (lambda m, s: log_between(m, s, 1, np.inf), lambda m, s: norm.sf(1, m, s)),
        (
            lambda m, s: log_improvement(m, s, 0),
            lambda m, s: s * norm.pdf(m / s) - m * norm.sf(m / s),
        ),
    ],
)
def test_other_scores_and_their_derivatives(function, reference):
    mean, sd, step = np.linspace(-3, 3, 13), np.linspace(0.6, 2, 13), 1e-6
    value, by_mean, by_sd = function(mean, sd)
    assert np.exp(value) == pytest.approx(reference(mean, sd))
    assert by_mean == pytest.approx((function(mean + step, sd)[0] - value) / step, abs=1e-4)
    assert by_sd == pytest.approx((function(mean, sd + step)[0] - value) / step, abs=1e-3)
    assert np.isfinite(function(np.array([-1e4, 1e4]), np.full(2, 1e-6))).all()
