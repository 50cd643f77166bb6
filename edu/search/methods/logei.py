"""Log expected improvement (Ament et al., arXiv 2310.20708), with batches filled greedily."""

from functools import partial

import numpy as np

from edu.search.greedy import fill_greedily
from edu.search.state import Search
from edu.search.utility import log_improvement


def propose(search: Search, count: int) -> np.ndarray:
    return fill_greedily(search, count, lambda best: partial(log_improvement, best=best))
