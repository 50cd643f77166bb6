"""Running one replicate, in simulated time, and measuring it."""

import heapq
import math
import time
import warnings
from importlib.metadata import version
from typing import Any

import numpy as np

from edu.benchmark import metrics
from edu.benchmark.outside.base import Columns
from edu.benchmark.peers import PEERS
from edu.benchmark.specs import MethodSpec
from edu.benchmark.study import Replicate
from edu.benchmark.tasks import Points, Task, task_for
from edu.errors import UserError
from edu.goal.goal import Goal
from edu.search.diagnosis import ResultsWarning
from edu.search.optimizer import Optimizer

RUN_TIME_SIGMA = 0.5  # simulated run times are log-normal, with a median of 1
RUNS_AT_CHECK = 35  # after so many runs of an outside problem, the error bars meet fresh points
_FRESH = 300
# They take results for exact anyway. Declaring it spares the test for scatter behind their warning.
_NUGGET_METHODS = ("edu", "ei", "logei", "contour", "robot")


def run_replicate(replicate: Replicate) -> dict[str, Any]:
    """The runs and their metrics, ready for JSON."""
    task = task_for(replicate.problem, replicate.seed, replicate.data)
    campaign = _Campaign(task, replicate.method)
    durations = np.random.default_rng(replicate.seed).lognormal(
        0, RUN_TIME_SIGMA, replicate.problem.runs
    )
    schedule = _keep_in_flight if replicate.method.asynchronous else _run_in_batches
    makespan = schedule(campaign, durations, replicate.method.batch)
    points = task.space.to_unit(campaign.points)
    curves, totals = _measure(task, points, campaign.outputs)
    if isinstance(campaign.optimizer, Optimizer):
        totals["basket_rows"] = len(campaign.optimizer.basket())
    totals |= campaign.error_bars | {
        "makespan": makespan,
        "seconds_per_proposal": float(np.mean(campaign.seconds)),
    }
    return {
        "problem": str(replicate.problem),
        "method": str(replicate.method),
        "seed": replicate.seed,
        "version": version("edu-cfd"),
        "points": points.tolist(),
        "curves": {name: list(map(_or_none, curve)) for name, curve in curves.items()},
        "totals": {name: _or_none(total) for name, total in totals.items()},
    }


class _Campaign:
    """Runs are recorded in the order of their start, and told to the optimizer as they end."""

    def __init__(self, task: Task, method: MethodSpec) -> None:
        self.task, self.optimizer = task, _searcher(task, method)
        self.points: Points = []
        self.outputs: list[dict[str, float]] = []
        self.seconds: list[float] = []
        self.error_bars: dict[str, float] = {}
        self._told = 0
        self.finish(self._add(*task.initial))

    def start(self, count: int) -> slice:
        began = time.process_time()
        with warnings.catch_warnings(record=True, action="always") as caught:
            points = self.optimizer.ask(count)
        self.seconds.append(time.process_time() - began)
        advice = {str(warning.message) for warning in caught if warning.category is ResultsWarning}
        if faults := [text for text in self.optimizer.last_fit["warnings"] if text not in advice]:
            # A campaign carries on by filling gaps; here that would pass for the method's result.
            raise RuntimeError(" ".join(faults))
        return self._add(points, self.task.evaluate(points))

    def finish(self, runs: slice) -> None:
        task, outputs = self.task, self.outputs[runs]
        self.optimizer.tell(self.points[runs], [run[task.output] for run in outputs], outputs)
        self._told += len(outputs)
        if task.outside and self._told == RUNS_AT_CHECK and isinstance(self.optimizer, Optimizer):
            fresh = task.space.from_unit(
                task.space.sample(_FRESH, np.random.default_rng(task.seed))
            )
            mean, sd = self.optimizer.predict(fresh)[["mean", "sd"]].to_numpy().T
            self.error_bars = metrics.error_bars(task.evaluate(fresh)[task.output], mean, sd)

    def _add(self, points: Points, columns: Columns) -> slice:
        self.points += points
        self.outputs += [{n: float(v[i]) for n, v in columns.items()} for i in range(len(points))]
        return slice(len(self.points) - len(points), len(self.points))


def _searcher(task: Task, method: MethodSpec) -> Any:
    outside = task.outside
    derived = outside.derived if outside and method.formulas else {}
    if method.name in PEERS:
        if task.goal.get("target") is not None:
            raise UserError(f"{method.name} takes no target. Compare it on another problem.")
        limits = task.goal.get("limits", {})
        return PEERS[method.name](task.bounds, task.output, derived, limits, task.seed)
    options = dict(method.options)
    if method.name == "robot" and task.truth:
        # As in the paper, ROBOT is told how many solutions there are.
        options.setdefault("count", task.truth.region_count)
    formulas: dict[str, Any] = {"output": task.output, "derived": derived} if derived else {}
    return Optimizer(
        task.bounds,
        method=method.name,
        lam=method.lam,
        options=options,
        spread_over=task.spread_over,
        seed=task.seed,
        backend=method.backend,
        noise=0 if method.name in _NUGGET_METHODS else None,
        **task.goal | formulas,
    )


def _run_in_batches(campaign: _Campaign, durations: np.ndarray, size: int) -> float:
    """Each batch waits for its slowest run. Returns the simulated time taken."""
    batches = np.split(durations, range(size, len(durations), size))
    for batch in batches:
        campaign.finish(campaign.start(len(batch)))
    return float(sum(batch.max() for batch in batches))


def _keep_in_flight(campaign: _Campaign, durations: np.ndarray, slots: int) -> float:
    """A run is proposed whenever a slot is free. Returns the simulated time taken."""
    running: list[tuple[float, slice]] = []
    now = 0.0
    for duration in durations:
        if len(running) == slots:
            now, ended = heapq.heappop(running)
            campaign.finish(ended)
        heapq.heappush(running, (now + duration, campaign.start(1)))
    for _, ended in sorted(running):
        campaign.finish(ended)
    return float(max(running)[0])


def _measure(
    task: Task, points: np.ndarray, outputs: list[dict[str, float]]
) -> tuple[dict[str, np.ndarray], dict[str, float]]:
    goal, truth = Goal(**task.goal), task.truth
    values, minimum = np.array([run[task.output] for run in outputs]), task.minimum
    objectives = goal.eligible_loss(values, outputs)
    threshold = minimum + goal.epsilon
    curves = {
        "objective": objectives,
        "gap": metrics.optimization_gap(objectives, minimum),
        "tolerable": metrics.tolerable_count(objectives, threshold),
    }
    projection = task.space.columns(task.spread_over or task.space.names[:2])
    totals = metrics.spread(points[objectives <= threshold], projection)
    totals |= {"epsilon": goal.epsilon, "failed": np.isnan(values[task.spec.initial :]).sum()}
    if truth:
        curves["coverage"] = metrics.coverage(truth.region_of(points), truth.region_count)
        totals["regions"] = truth.region_count
    return curves, totals


def _or_none(number: float) -> float | None:
    return None if math.isnan(number) else float(number)
