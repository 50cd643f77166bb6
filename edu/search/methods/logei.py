"""Log expected improvement (Ament et al., arXiv 2310.20708), with batches filled greedily."""

from functools import partial

import numpy as np

from edu.search.acquisition.state import Search
from edu.search.acquisition.utility import log_improvement
from edu.search.methods.greedy import fill_greedily
from edu.search.methods.paper import paper_model


def propose(search: Search, count: int) -> np.ndarray:
    return fill_greedily(
        paper_model(search), count, lambda best: partial(log_improvement, best=best)
    )
