"""The design and propose steps."""

import warnings
from itertools import compress
from typing import TYPE_CHECKING, Any

from edu.campaign.store.campaign import Batch, Campaign
from edu.campaign.store.runs import Run, read_runs, value_of
from edu.search.designs import initial_design
from edu.search.space import Point, is_new

if TYPE_CHECKING:
    from edu.search.optimizer import Optimizer


def in_space(campaign: Campaign, runs: list[Run]) -> list[Run]:
    """Leaves out runs from before an accepted change of the parameters."""
    return [run for run in runs if campaign.config.can_place(run.params)]


def informed_optimizer(campaign: Campaign, runs: list[Run]) -> tuple["Optimizer", list[Run]]:
    """An Optimizer that knows the runs, and those that it was told, in the order of its index."""
    from edu.search.optimizer import Optimizer

    config, runs = campaign.config, in_space(campaign, runs)
    optimizer = Optimizer(
        config.space([run.params for run in runs]).parameters,
        **config.objective.goal_arguments(),
        noise=config.objective.noise,
        constraints=config.constraints,
        method=config.search.method,
        backend=config.search.backend,
        model=config.search.model,
        lam=config.search.lam,
        spread_over=config.search.spread_over,
        seed=config.seed,
    )
    output = config.objective.output
    told = [
        run
        for run in runs
        if run.status in ("failed", "misfire") or (run.status == "ok" and output in run.outputs)
    ]
    told_cases = {run.case for run in told}
    untold = [run for run in runs if run.case not in told_cases]

    def points(runs: list[Run]) -> list[Point]:
        return [{name: run.params[name] for name in config.parameters} for run in runs]

    optimizer.tell(
        points(told), [value_of(run, output) for run in told], [run.outputs for run in told]
    )
    optimizer.add_pending(points([run for run in untold if run.status == "pending"]))
    optimizer.exclude(points([run for run in untold if run.status != "pending"]))
    return optimizer, told


def propose(campaign: Campaign, number: int, cases: list[int]) -> Batch:
    """Choose and record the points of a batch, unless that is done. Batch 0 is the design."""
    if recorded := campaign.batch(number):
        return recorded
    config, runs = campaign.config, read_runs(campaign)
    first = _still_to_include(campaign, runs)[: len(cases)]
    count = len(cases) - len(first)
    if number == 0:
        earlier = [run.params for run in in_space(campaign, runs) if run.status != "withdrawn"]
        method, space = config.design.method, config.space(earlier)
        points = first + initial_design(space, count, method, config.seed, earlier + first)
        batch = Batch(number, cases, points, method, config.seed)
    else:
        optimizer, told = informed_optimizer(campaign, runs)
        optimizer.add_pending(first)
        with warnings.catch_warnings(action="ignore", category=UserWarning):  # the driver says them
            points = first + optimizer.ask(count)
        _name_discounted(campaign, optimizer.last_fit, told)
        batch = Batch(number, cases, points, config.search.method, config.seed, optimizer.last_fit)
    campaign.record(batch)
    return campaign.batch(number) or batch


def _still_to_include(campaign: Campaign, runs: list[Run]) -> list[Point]:
    """The settings of `design.include` that no run has, even if they were added under way."""
    if not campaign.config.design.include:
        return []
    seen = [run.params for run in in_space(campaign, runs)]
    space = campaign.config.space(seen)
    wanted = campaign.config.design.included(space)
    return list(compress(wanted, is_new(space.to_unit(wanted), space.to_unit(seen))))


def _name_discounted(campaign: Campaign, fit: dict[str, Any], told: list[Run]) -> None:
    """Record discounted runs by their case, and warn of each once."""
    from edu.search.diagnosis import discount_message

    known = {run["case"] for batch in campaign.batches() for run in batch.fit.get("discounted", ())}
    for run in fit.get("discounted", ()):
        run["case"] = told[run.pop("run")].case
        if run["case"] not in known:
            message = discount_message(f"case {run['case']}", run["value"], run["reason"])
            fit["warnings"].append(message)
