import numpy as np
import pytest
import torch
from botorch.acquisition import qExpectedImprovement
from botorch.acquisition.objective import ScalarizedPosteriorTransform
from botorch.sampling import SobolQMCNormalSampler
from scipy import integrate, stats
from scipy.spatial.distance import pdist

from edu import Optimizer
from edu.errors import UserError
from edu.problems import get_problem
from edu.search import Parameter, lhs
from edu.search.botorch.model import to_botorch
from edu.search.methods.contour import log_contour_utility
from edu.search.methods.ei import log_q_ei
from edu.search.methods.robot import TrustRegion, ranked_centres, replay
from edu.search.model.fitting import fit
from edu.search.model.kernels import Structure

pytestmark = pytest.mark.slow

BASELINES = ["ei", "logei", "contour", "robot", "random"]
SQUARE = {"x": (0, 1), "y": (0, 1)}
BOWLS = get_problem("bowls", 2)

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")  # a method that fell back


def told(method, function=BOWLS, size=12, parameters=SQUARE, epsilon=0.016, **settings):
    optimizer = Optimizer(parameters, epsilon, method=method, **settings)
    points = optimizer.space.from_unit(lhs(size, 2, seed=1))
    optimizer.tell(points, function(optimizer.space.to_unit(points)))
    return optimizer


def ask(optimizer, count):
    return optimizer.space.to_unit(optimizer.ask(count))


def paraboloid(x):
    return ((x - [0.3, 0.6]) ** 2).sum(axis=1)


@pytest.fixture(scope="module")
def gp():
    x = lhs(15, 2, seed=0)
    return fit(x, stats.zscore(BOWLS(x)), Structure.joint(2))


@pytest.mark.parametrize("method", BASELINES)
def test_a_batch_is_distinct_and_repeatable(method):
    batch = ask(told(method), 5)
    assert batch.shape == (5, 2)
    assert pdist(batch).min() > 1e-3
    assert np.array_equal(batch, ask(told(method), 5))


@pytest.mark.parametrize("method", BASELINES)
def test_units_and_sign_do_not_matter(method):
    flipped = told(method, lambda x: -1024 * BOWLS(x), epsilon=1024 * 0.016, goal="maximize")
    assert ask(flipped, 3) == pytest.approx(ask(told(method), 3), abs=1e-3)


@pytest.mark.parametrize("method", BASELINES)
def test_pending_points_are_kept_apart(method):
    optimizer = told(method)
    assert pdist(np.vstack([ask(optimizer, 1) for _ in range(4)])).min() > 5e-3


@pytest.mark.parametrize("method", BASELINES)
def test_failures_integers_and_linear_limits(method):
    def partly_failing(x):
        return np.where(x[:, 0] > 0.8, np.nan, BOWLS(x))

    grid = {"x": Parameter(0, 5, integer=True), "y": Parameter(0, 5, integer=True)}
    optimizer = told(method, partly_failing, parameters=grid, constraints=["x + y <= 7"])
    batch = {(point["x"], point["y"]) for point in optimizer.ask(15)}
    assert len(batch) == 15
    assert all(x + y <= 7 for x, y in batch)


@pytest.mark.parametrize("method", ["ei", "logei", "robot"])
def test_it_finds_the_bottom_of_a_paraboloid(method):
    optimizer, least = told(method, paraboloid, size=6), np.inf
    for _ in range(4):
        points = optimizer.ask(5)
        values = paraboloid(optimizer.space.to_unit(points))
        optimizer.tell(points, values)
        least = min(least, values.min())
    assert least < 1e-3


def test_contour_samples_the_level_and_not_the_minimum():
    level = paraboloid(lhs(20, 2, seed=1)).min() + 0.1
    batch = ask(told("contour", paraboloid, size=20, epsilon=0.1), 5)
    assert paraboloid(batch) == pytest.approx(level, abs=0.01)


@pytest.mark.parametrize("method", ["logei", "contour"])
def test_a_greedy_batch_does_not_crowd_the_edge_of_failures(method):
    optimizer = Optimizer({"x": (0, 1), "y": (0, 1)}, 0.05, method=method)
    x = lhs(10, 2, seed=0)
    optimizer.tell(
        optimizer.space.from_unit(x), np.where(x[:, 0] > 0.75, np.nan, x[:, 1] ** 2 - x[:, 0])
    )
    batch = optimizer.space.to_unit(optimizer.ask(5))
    assert np.linalg.norm(batch[1:] - batch[0], axis=1).min() >= 0.1


def test_random_keeps_away_from_failures():
    optimizer = Optimizer({"x": (0, 1)}, 0.1, method="random")
    x = np.linspace(0, 1, 21)
    optimizer.tell([{"x": value} for value in x], np.where(x > 0.5, np.nan, x))
    assert max(point["x"] for point in optimizer.ask(30)) < 0.55


def test_random_is_uniform_whatever_the_values():
    batch = ask(told("random"), 300)
    assert np.array_equal(batch, ask(told("random", paraboloid), 300))
    assert min(stats.kstest(column, "uniform").pvalue for column in batch.T) > 0.01


@pytest.mark.parametrize("lam", [0.25, 0.5, 2.0])
@pytest.mark.parametrize(("mean", "sigma"), [(0.2, 1), (1, 0.3), (-1, 0.3), (9, 0.4), (-6, 0.2)])
def test_contour_utility_and_its_derivatives(mean, sigma, lam):
    def by_quadrature(mean, sigma):
        def integrand(f):
            return ((lam * sigma) ** 2 - (f - 0.2) ** 2) * stats.norm.pdf(f, mean, sigma)

        return np.log(integrate.quad(integrand, 0.2 - lam * sigma, 0.2 + lam * sigma, epsabs=0)[0])

    step = 1e-5
    expected = [
        by_quadrature(mean, sigma),
        (by_quadrature(mean + step, sigma) - by_quadrature(mean - step, sigma)) / (2 * step),
        (by_quadrature(mean, sigma + step) - by_quadrature(mean, sigma - step)) / (2 * step),
    ]
    actual = log_contour_utility(np.array([mean]), np.array([sigma]), 0.2, lam)
    assert np.ravel(actual) == pytest.approx(expected, rel=1e-5, abs=1e-6)


@pytest.mark.filterwarnings("ignore")
def test_q_ei_and_its_gradient_are_botorchs(gp):
    batches = np.random.default_rng(0).random((4, 3, 2))
    normals = stats.qmc.MultivariateNormalQMC(np.zeros(3), seed=0).random(2**15)
    best = -0.5  # often improved on, so that two sets of samples agree
    value, gradient = log_q_ei(gp, best, normals)(batches)

    negated = ScalarizedPosteriorTransform(-torch.ones(1, dtype=torch.float64))
    sampler = SobolQMCNormalSampler(torch.Size([2**15]), seed=0)
    theirs = qExpectedImprovement(to_botorch(gp), -best, sampler, posterior_transform=negated)
    points = torch.tensor(batches, requires_grad=True)
    expected = theirs(points).log()
    expected.sum().backward()
    assert value == pytest.approx(expected.detach().numpy(), abs=0.01)
    assert gradient == pytest.approx(points.grad.numpy(), rel=0.03, abs=0.05)


def test_robot_centres_worked_by_hand():
    x = np.array([[0.0], [0.1], [0.5], [0.55], [0.9]])
    loss = np.array([2.0, 1.0, 4.0, 3.0, np.inf])
    assert ranked_centres(x, loss, count=2, tau=0.3) == [1, 3]
    assert ranked_centres(x, loss, count=9, tau=0.3) == [1, 3, 4]


def test_a_trust_region_grows_shrinks_and_restarts():
    region = TrustRegion(patience=3)

    def side_after(outcomes):
        for improved in outcomes:
            region.record(improved)
        return region.side

    assert side_after([False, False, True, False, False]) == 0.8
    assert side_after([False]) == 0.4
    assert side_after([True] * 10) == 0.8
    assert side_after([True] * 20) == 1.6
    assert side_after([False] * 3 * 7) == 1.6 / 2**7
    assert side_after([False] * 3) == 0.8


def test_fruitless_runs_shrink_only_their_own_region():
    x = np.array([0.1, 0.9, 0.2, 0.3, 0.8, 0.85, 0.95])[:, None]
    loss = np.array([0.0, 1, 5, 5, 5, 5, 5])
    assert [region.side for region in replay(x, loss, 2, tau=0.5, patience=2)] == [0.8, 0.4]


def test_robot_keeps_the_proposals_of_its_regions_apart():
    batch = ask(told("robot", paraboloid, size=30, options={"count": 3, "tau": 0.35}), 3)
    assert pdist(batch).min() >= 0.35


@pytest.mark.parametrize("options", [{"count": 0}, {"tau": -1}, {"patience": "long"}])
def test_robot_refuses_bad_options(options):
    with pytest.raises(UserError, match=next(iter(options))):
        told("robot", options=options).ask(1)
