from functools import partial

import numpy as np
import pytest
import torch
from botorch.fit import fit_gpytorch_mll
from botorch.models import SingleTaskGP
from botorch.optim import optimize_acqf
from gpytorch.mlls import ExactMarginalLogLikelihood
from scipy.optimize import approx_fprime

import edu.search
from edu.search import lhs, paper_model, qExpectedDiverseUtility, qLogExpectedDiverseUtility
from edu.search.botorch.model import to_botorch
from edu.search.methods.edu import log_q_edu
from edu.search.model import fitting
from edu.search.model.ascent import ascend
from edu.search.model.failures import SuccessModel, log_success
from edu.search.model.fitting import Hyperposterior, fit
from edu.search.model.gp import GaussianProcess
from edu.search.model.kernels import Structure
from edu.search.model.posterior import log_between
from edu.search.model.selection import Selection
from edu.search.model.warps import Warp

X = lhs(30, 3, seed=0)
RAW = np.sin(6 * X[:, 0] * X[:, 1]) + np.cos(5 * X[:, 2])
Y = (RAW - RAW.mean()) / RAW.std()
BATCHES = np.random.default_rng(1).random((4, 3, 3))
STRUCTURES = [
    Structure.joint(3),
    Structure.joint(3, rough=True, paper_priors=False),
    Structure(((0,), (1,), (2,)), paper_priors=False),
    Structure(((1,), (2, 0)), rough=True, paper_priors=False),
    Structure(((1,), (2, 0)), paper_priors=False, detail=True),
]
THETA = np.array([-1.0, -0.5, -1.4, 0.3, -0.7])


@pytest.fixture(scope="module")
def gp():
    return fit(X, Y, Structure.joint(3))


def numerical(function, at):
    return approx_fprime(at.ravel(), lambda a: function(a.reshape(at.shape)), 1e-7).reshape(
        at.shape
    )


def test_posterior_is_gpytorchs(gp):
    posterior = to_botorch(gp).posterior(torch.tensor(BATCHES))
    mean, covariance, _ = gp.joint(BATCHES)
    assert mean == pytest.approx(posterior.mean.detach().numpy()[..., 0], abs=1e-8)
    expected = posterior.distribution.covariance_matrix.detach().numpy()
    assert covariance == pytest.approx(expected, abs=1e-8)
    assert gp.predict(BATCHES[0])[1] ** 2 == pytest.approx(expected[0].diagonal(), abs=1e-8)


def test_fit_finds_botorchs_hyperparameters(gp):
    model = paper_model(torch.tensor(X), torch.tensor(Y[:, None]))
    fit_gpytorch_mll(ExactMarginalLogLikelihood(model.likelihood, model))
    lengths = model.covar_module.base_kernel.lengthscale.detach().numpy()[0]
    assert gp.lengths == pytest.approx(lengths, rel=0.01)
    assert gp.kernel.variance[0] == pytest.approx(model.covar_module.outputscale.item(), rel=0.03)


def test_fast_q_edu_and_its_gradient_are_botorchs(gp):
    batches = torch.tensor(BATCHES, requires_grad=True)
    expected = qLogExpectedDiverseUtility(to_botorch(gp), Y.min(), 0.3)(batches)
    expected.sum().backward()
    value, slope = log_q_edu(gp, Y.min() + 0.3, 0.5)(BATCHES)
    assert value == pytest.approx(expected.detach().numpy(), rel=1e-6)
    assert slope == pytest.approx(batches.grad.numpy(), rel=1e-4, abs=1e-5)


def test_q_edu_is_the_published_product_and_counts_pending_points(gp):
    model, pair = to_botorch(gp), torch.tensor(BATCHES[0, :2])
    acquisition = qExpectedDiverseUtility(model, 1.0, 0.3)
    covariance = gp.joint(BATCHES[0, :2])[1]
    factor = 1 - covariance[0, 1] / np.sqrt(covariance.diagonal().prod())
    together = acquisition(pair).item()
    assert together == pytest.approx(factor * acquisition(pair[:, None]).sum().item())
    acquisition.set_X_pending(pair[1:])
    assert acquisition(pair[:1]).item() == pytest.approx(together)


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize(
    ("name", "q", "maximize"),
    [("ExpectedDiverseUtility", 1, False), ("qLogExpectedDiverseUtility", 2, True)],
)
def test_optimize_acqf_with_a_users_own_model(name, q, maximize):
    torch.manual_seed(0)
    x = torch.linspace(0.1, 0.9, 5, dtype=torch.float64)[:, None]
    model = SingleTaskGP(x, x).eval()
    acquisition = getattr(edu.search, name)(
        model, 0.9 if maximize else 0.1, 0.01, maximize=maximize
    )
    batch, _ = optimize_acqf(acquisition, torch.tensor([[0.0], [1.0]]).double(), q, 4, 32)
    assert batch.max() > 0.8 if maximize else batch.min() < 0.2


@pytest.mark.parametrize("structure", STRUCTURES)
def test_hand_written_gradients(structure):
    rng = np.random.default_rng(0)
    weights = rng.normal(size=(30, 30))
    weights += weights.T
    theta = np.r_[THETA, [-1.0, -0.5] * structure.detail]
    slope, columns = structure.kernel(theta).with_theta_gradient(X)[1](weights, Y)
    expected = numerical(lambda theta: (weights * structure.kernel(theta)(X, X)).sum(), theta)
    assert slope == pytest.approx(expected, abs=1e-4, rel=1e-4)
    expected = approx_fprime(theta, lambda theta: structure.kernel(theta)(X, X)[0] @ Y, 1e-7)
    assert columns == pytest.approx(expected, abs=1e-4)
    expected = numerical(lambda theta: structure.log_prior(theta)[0], theta)
    assert structure.log_prior(theta)[1] == pytest.approx(expected, abs=1e-5)

    model = GaussianProcess(X, Y, structure.kernel(np.array([theta, theta - 0.3])), 1e-4)
    score = partial(log_between, low=-0.5, high=0.7)
    slope = model.log_mean_with_gradient(BATCHES[0], score)[1]
    expected = numerical(lambda x: model.log_mean(x, score).sum(), BATCHES[0])
    assert slope == pytest.approx(expected, abs=1e-3, rel=1e-3)


def test_a_confidence_bound_of_a_mixture_and_its_gradient():
    model = GaussianProcess(X, Y, STRUCTURES[1].kernel(np.array([THETA, THETA + 0.4])), 1e-4)
    (mean, sd), (bound, slope) = model.predict(BATCHES[0]), model.bound(BATCHES[0], -1.5)
    assert bound == pytest.approx(mean - 1.5 * sd)
    expected = numerical(lambda x: model.bound(x, -1.5)[0].sum(), BATCHES[0])
    assert slope == pytest.approx(expected, abs=1e-3)
    assert model.mode.predict_mean(BATCHES[0]) == pytest.approx(model.marginals(BATCHES[0])[0][0])


def test_members_make_a_mixture_by_the_law_of_total_covariance():
    structure, thetas = STRUCTURES[1], np.array([THETA, THETA + 0.4])
    each = [GaussianProcess(X, Y, structure.kernel(theta), 1e-4).joint(BATCHES) for theta in thetas]
    half = (each[0][0] - each[1][0]) / 2
    expected = (each[0][1] + each[1][1]) / 2 + half[..., None] * half[:, None]
    both = GaussianProcess(X, Y, structure.kernel(thetas), 1e-4)
    mean, sd, covariance = both.covariance(BATCHES, BATCHES[:, :2])
    assert mean == pytest.approx(each[0][0] - half)
    assert covariance == pytest.approx(expected[..., :2], abs=1e-9)
    assert sd**2 == pytest.approx(expected.diagonal(axis1=1, axis2=2))


def test_draws_of_hyperparameters_spread_as_their_tempered_posterior_does():
    x = np.linspace(0, 1, 9)[:, None]
    posterior = Hyperposterior(
        x, np.sin(7 * x[:, 0]), Structure.joint(1, rough=True, paper_priors=False)
    )
    draws = posterior.draws(posterior.peak(posterior.structure.start(0.3), 50, 1e-4, print)[1], 400)
    grid = np.stack(np.meshgrid(np.linspace(-4, 2, 40), np.linspace(-5, 9, 40)), -1).reshape(-1, 2)
    heights = np.array([posterior.evaluate(np.r_[row, 0, 0])[0] for row in grid])
    weights = np.exp(fitting.TEMPERING * (heights - heights.max()))
    expected = np.sqrt(np.cov(grid.T, aweights=weights).diagonal())
    assert draws[:, :2].std(axis=0) == pytest.approx(expected, rel=0.25)


def test_leave_one_out_is_a_refit_without_the_run(gp):
    others = GaussianProcess(X[1:], Y[1:], gp.kernel, 1e-6, gp.mean)
    assert np.array(gp.leave_one_out())[:, 0, :1] == pytest.approx(
        np.array(others.predict(X[:1])), rel=1e-3
    )


def test_a_fit_that_fails_is_retried_and_then_warns(monkeypatch):
    starts, warnings = [], []

    def broken(posterior, start, *settings):
        starts.append(start)
        raise np.linalg.LinAlgError

    monkeypatch.setattr(fitting, "newton_ascent", broken)
    model = fit(X, Y, Structure.joint(3), warn=warnings.append)
    assert (len(starts), len(warnings)) == (4, 1)
    assert model.predict_mean(X) == pytest.approx(Y, abs=0.1)


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize("power", [0.0, 0.25, 1.0])
def test_a_warp_is_monotonic_and_inverts_beyond_the_data(power, sign):
    warp = Warp(RAW, power, centre=0.2, width=0.1, sign=sign)
    values = np.linspace(-10, 10, 201)
    assert (sign * np.diff(warp(values)) > 0).all()
    assert warp.inverse(warp(values)) == pytest.approx(values, abs=1e-5)
    slope = (warp(values + 1e-3) - warp(values - 1e-3)) / 2e-3
    assert np.exp(warp.log_slope(values)) == pytest.approx(sign * slope, rel=0.01)


def test_the_data_choose_the_warp_and_the_groups():
    x = lhs(80, 4, seed=0)
    pairs = np.sin(7 * x[:, 0] * x[:, 2]) + np.sin(6 * x[:, 1] * (1 - x[:, 3]))
    chosen = Selection(x, pairs, pairs.min()).surrogate
    assert sorted(map(sorted, chosen.gp.kernel.structure.groups)) == [[0, 2], [1, 3]]
    steep = 10 ** (2 * pairs)
    assert Selection(x, steep, steep.min(), resolution=1e-4).surrogate.warp.power == 0


def test_success_model_finds_a_slanted_border():
    x, fresh = lhs(60, 2, seed=0), lhs(500, 2, seed=1)
    model = SuccessModel(x, x.sum(axis=1) < 1.3)
    chance = np.exp(model.log_chance(fresh))
    assert np.mean((chance > 0.5) == (fresh.sum(axis=1) < 1.3)) > 0.93
    slope = model.gp.log_mean_with_gradient(fresh[:9], log_success)[1]
    assert slope == pytest.approx(
        numerical(lambda p: model.log_chance(p).sum(), fresh[:9]), abs=1e-2
    )


def test_ascent_reaches_a_maximum_on_a_face():
    matrix, top = np.array([[30.0, 9.0], [9.0, 3.0]]), np.array([0.4, 1.5])

    def hill(x):
        return -np.vecdot((x - top) @ matrix, x - top), -2 * (x - top) @ matrix

    assert ascend(hill, lhs(8, 2))[0] == pytest.approx(np.tile([0.55, 1.0], (8, 1)), abs=1e-3)
