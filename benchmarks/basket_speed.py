"""CPU seconds of one batch of 5 from `basket`, with its fits, on one thread.

    python benchmarks/basket_speed.py           # with one output, after 70 and 700 runs
    python benchmarks/basket_speed.py --limits  # with four limits after 70 runs, beside qLogNEI

Both tools get the same runs, which are those of a search by `basket`.
"""

import argparse
import time
import warnings
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

from edu import Optimizer
from edu.benchmark.calibration import batches
from edu.problems import get_problem
from edu.problems.calibration import Ignition, MovingOptimum
from edu.search import lhs


def seconds(searcher: Any) -> float:
    began = time.process_time()
    searcher.ask(5)
    return time.process_time() - began


def one_output(seed: int) -> Iterator[tuple[str, float]]:
    wells, rng = get_problem("wells", 4, seed), np.random.default_rng(seed)
    for count in (70, 700):
        x = lhs(count, 4, seed)
        optimizer = Optimizer(dict.fromkeys("abcd", (0, 1)), wells.epsilon, method="basket")
        optimizer.tell(optimizer.space.from_unit(x), wells(x))
        yield f"a minimum, {count} runs", seconds(optimizer)
    for name, problem, is_table in (
        ("a target", Ignition(seed, scatter=False), False),
        ("a table for a target", Ignition(seed), True),
        ("a table for a minimum", MovingOptimum(seed), True),
    ):
        per = problem.conditions if is_table else None
        optimizer = Optimizer(problem.bounds, **problem.goal, per=per, method="basket")
        points = optimizer.space.from_unit(lhs(70, 4, seed))
        optimizer.tell(points, problem.run(points, rng))
        yield f"{name}, 70 runs", seconds(optimizer)


def four_limits(seed: int) -> Iterator[tuple[str, float]]:
    from edu.benchmark.outside import OUTSIDE
    from edu.benchmark.peers import QLogNEI

    for name in ("pressure_vessel", "two_point_aerofoil"):
        problem = OUTSIDE[name]()
        goal = {"output": problem.output, "derived": problem.derived, "limits": problem.limits}
        ours = Optimizer(problem.bounds, problem.epsilon, method="basket", seed=seed, **goal)
        theirs = QLogNEI(problem.bounds, seed=seed, **goal)
        for _, count in batches(70, 20, 10):
            points = ours.ask(count)
            runs = pd.DataFrame(problem.columns(pd.DataFrame(points).to_numpy()))
            for each in (ours, theirs):
                each.tell(points, runs[problem.output], runs.to_dict("records"))
        yield f"{name}, basket", seconds(ours)
        yield f"{name}, qLogNEI", seconds(theirs)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--limits", action="store_true")
    parser.add_argument("--seeds", type=int, default=5)
    given = parser.parse_args()
    warnings.simplefilter("ignore")
    trial, seeds = four_limits if given.limits else one_output, range(1000, 1000 + given.seeds)
    with threadpool_limits(1):
        list(trial(0))  # which loads the libraries
        times = pd.DataFrame([dict(trial(seed)) for seed in seeds])
    print(times.agg(["mean", "sem"]).T.round(3).to_string())


if __name__ == "__main__":
    main()
