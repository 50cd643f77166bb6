"""Fit the paper's surrogate to 40 data sets in NumPy and in BoTorch, and compare the ends.

    python benchmarks/backend_fits.py

GPyTorch computes the log posterior of both. The fit from a single start is there for comparison.
"""

import warnings
from itertools import product

import numpy as np
import torch
from botorch.optim.closures import get_loss_closure
from gpytorch.mlls import ExactMarginalLogLikelihood

from edu.problems import get_problem
from edu.search import lhs
from edu.search.botorch.model import fitted_model, to_botorch
from edu.search.model.fitting import fit
from edu.search.model.gp import GaussianProcess
from edu.search.model.kernels import Structure

CASES = [
    ("bowls", 2, 12),
    ("bowls", 2, 25),
    ("bowls", 4, 40),
    ("bowls", 4, 70),
    ("wells", 4, 60),
    ("steep", 4, 60),
    ("narrow_camel", 8, 80),
    ("pits", 2, 40),
]


def log_posterior(gp: GaussianProcess) -> float:
    model = to_botorch(gp).train()
    loss = get_loss_closure(ExactMarginalLogLikelihood(model.likelihood, model))
    return -len(gp.x) * loss().item()


def main() -> None:
    warnings.simplefilter("ignore")
    torch.set_num_threads(1)
    leads = []
    for (name, dimension, count), seed in product(CASES, range(1000, 1005)):
        x, structure = lhs(count, dimension, seed), Structure.joint(dimension)
        y = get_problem(name, dimension, seed)(x)
        y = (y - y.mean()) / y.std()
        theirs = fitted_model(torch.tensor(x), torch.tensor(y[:, None]), 0.0)[1]
        ours = [log_posterior(fit(x, y, structure, start=s)) for s in (None, structure.start(0.3))]
        leads.append(np.array(ours) - theirs)
        print(f"{name} d={dimension} n={count} seed {seed}: {leads[-1].round(3)}", flush=True)
    for title, lead in zip(("Three starts", "One start"), np.transpose(leads), strict=True):
        print(f"{title}: {(abs(lead) <= 0.1).sum()} of {len(lead)} within 0.1 of BoTorch's fit")


if __name__ == "__main__":
    main()
