import numpy as np
import pytest
import torch
from botorch.models import SingleTaskGP
from gpytorch.kernels import MaternKernel, ScaleKernel

from edu import Optimizer
from edu.errors import UserError
from edu.problems import get_problem
from edu.search import lhs
from edu.search.botorch.model import fitted_model, to_botorch
from edu.search.model.fitting import fit
from edu.search.model.kernels import Structure

pytestmark = pytest.mark.slow

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")  # a fallback is a failure here
BOWLS, X = get_problem("bowls", 2), lhs(14, 2, seed=0)


def told(**settings):
    optimizer = Optimizer({"x": (0, 1), "y": (0, 1)}, BOWLS.epsilon, **settings)
    optimizer.tell(optimizer.space.from_unit(X), BOWLS(X))
    return optimizer


def asked(optimizer, count):
    return optimizer.space.to_unit(optimizer.ask(count))


@pytest.mark.parametrize("method", ["edu", "ei"])
def test_both_back_ends_choose_the_same_run(method):
    fast, slow = (asked(told(method=method, backend=name), 1) for name in ("numpy", "botorch"))
    assert slow == pytest.approx(fast, abs=0.01)


def test_both_fits_reach_the_peak_that_one_start_misses():
    structure, x = Structure.joint(3), lhs(35, 3, seed=38)
    y = get_problem("bowls", 3)(x)
    y = (y - y.mean()) / y.std()
    best = fit(x, y, structure)
    assert best.log_posterior > fit(x, y, structure, start=structure.start(0.3)).log_posterior + 1
    theirs = fitted_model(torch.tensor(x), torch.tensor(y[:, None]), 0.0)[0]
    ours = to_botorch(best).covar_module.base_kernel.lengthscale
    assert torch.allclose(theirs.covar_module.base_kernel.lengthscale, ours, rtol=0.02)


@pytest.mark.parametrize("method", ["edu", "ei", "logei"])
def test_limits_failures_and_pending_runs_are_respected(method):
    parameters = {"a": (0, 1), "b": (0, 1), "c": (0, 1)}
    parameters |= {"bowl": {"values": ["open", "deep"]}} if method == "edu" else {}
    limits = ["a + b + c == 1", "b <= 0.6"]
    optimizer = Optimizer(
        parameters,
        0.05,
        method=method,
        constraints=limits,
        backend="botorch",
        noise="fit",
        options=None if method == "logei" else {"restarts": 1},
    )
    runs = optimizer.space.from_unit(optimizer.space.sample(30, np.random.default_rng(0)))
    optimizer.tell(runs, [np.nan if p["a"] > 0.5 else -p["a"] - p["b"] for p in runs])
    points = optimizer.ask(1) + optimizer.ask(2)
    assert optimizer.last_fit["hyperparameters"]["model"] == "SingleTaskGP"
    assert all(p["a"] + p["b"] + p["c"] == pytest.approx(1) and p["b"] <= 0.6 for p in points)
    assert all(p["a"] < 0.55 for p in points) and min(p["c"] for p in points) < 0.1
    x = optimizer.space.to_unit(points)
    assert np.abs(x[1:] - x[0]).max(axis=1).min() > 1e-3


def test_a_users_model_is_fitted_and_its_proposals_repeat(tmp_path):
    made = []

    def build(x, y):
        made.append(SingleTaskGP(x, y, covar_module=ScaleKernel(MaternKernel(1.5))))
        return made[-1]

    optimizer, state = told(model=build), torch.random.get_rng_state()
    batch = asked(optimizer, 2)
    assert torch.equal(state, torch.random.get_rng_state())
    lengths = [model.covar_module.base_kernel.lengthscale.item() for model in made]
    assert optimizer.last_fit["hyperparameters"]["length_scales"][0] in lengths

    (tmp_path / "mine.py").write_text(
        "from botorch.models import SingleTaskGP\n"
        "from gpytorch.kernels import MaternKernel, ScaleKernel\n"
        "def build(x, y):\n"
        "    return SingleTaskGP(x, y, covar_module=ScaleKernel(MaternKernel(1.5)))\n"
    )
    assert asked(told(model=f"{tmp_path}/mine.py:build"), 2).tolist() == batch.tolist()


def test_other_methods_stay_with_numpy():
    assert told(method="basket", backend="botorch").backend == "numpy"


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({"backend": "torch"}, "Did you mean 'botorch'"),
        ({"model": SingleTaskGP, "backend": "numpy"}, "needs the backend"),
        ({"model": SingleTaskGP, "method": "basket"}, "own surrogate"),
        ({"model": "build"}, "my_model.py:build"),
        ({"model": "absent.py:build"}, "cannot be loaded"),
        ({"model": lambda x, y: 1 / 0}, "ZeroDivisionError"),
        ({"model": lambda x, y: None}, "must return a BoTorch model"),
    ],
)
def test_a_fault_in_the_model_stops_the_search(settings, cause):
    with pytest.raises(UserError, match=cause):
        told(**settings).ask(1)
