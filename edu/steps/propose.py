"""The design and propose steps."""

import warnings
from collections import Counter
from itertools import compress, groupby
from pathlib import Path
from typing import TYPE_CHECKING, Any

from edu.campaign.config.derived import OUTPUT_PREFIX
from edu.campaign.config.objective import Objective
from edu.campaign.store import views
from edu.campaign.store.campaign import Batch, Campaign, open_campaign
from edu.campaign.store.plan import make_plan
from edu.campaign.store.runs import Run, read_runs, value_of
from edu.campaign.store.views import ending
from edu.space.designs import DESIGNS, initial_design
from edu.space.space import Point, is_new

if TYPE_CHECKING:
    from edu.search.optimizer import Optimizer

_TELLING = ("ok", "failed", "misfire")


def in_space(campaign: Campaign, runs: list[Run]) -> list[Run]:
    """Leaves out runs from before an accepted change of the parameters."""
    return [run for run in runs if campaign.config.can_place(run.params)]


def leading(runs: list[Run]) -> Objective:
    """The output that most runs have."""
    counts = Counter(name for run in runs if run.status == "ok" for name in run.outputs)
    name = max(counts, key=counts.__getitem__, default="output")
    values = [run.outputs[name] for run in runs if run.status == "ok" and name in run.outputs]
    return Objective(
        output=name, epsilon=(max(values, default=0) - min(values, default=0)) / 100 or 1
    )


def informed_optimizer(campaign: Campaign, runs: list[Run]) -> tuple["Optimizer", list[Run]]:
    """An Optimizer that knows the runs, and those that it was told, in the order of its index."""
    from edu.search.optimizer import Optimizer

    config, runs = campaign.config, in_space(campaign, runs)
    if config.is_sweep:  # whose models are those of a search for its first output
        config = config.model_copy(update={"objective": leading(runs)})
    goal: dict[str, Any] = {**config.objective.goal_arguments(), "prefer": config.preference}
    output = config.objective.output
    optimizer = Optimizer(
        config.space([run.params for run in runs]).parameters,
        **goal,
        output=None if config.objective.pareto else output,
        data=campaign.data,
        derived=config.shared_formulas,
        noise=config.objective.noise,
        constraints=config.whole_constraints,
        method=config.search.method,
        backend=config.search.backend,
        model=config.search.model,
        lam=config.search.lam,
        spread_over=config.search.spread_over,
        seed=config.seed,
        operating_points=config.operating.values,
    )
    names = config.operating.names

    def ran(run: Run) -> list[str]:
        return [part for part, case in run.cases.items() if case.status in _TELLING]

    def is_told(run: Run) -> bool:
        if run.status != "pending" and 0 < len(ran(run)) < len(names):
            return True
        return run.status in _TELLING and (run.status != "ok" or output in run.outputs)

    told = list(filter(is_told, runs))
    told_cases = {run.case for run in told}
    untold = [run for run in runs if run.case not in told_cases]

    def points(runs: list[Run]) -> list[Point]:
        return [{name: run.params[name] for name in config.parameters} for run in runs]

    def outputs(run: Run) -> dict[str, Any]:
        given: dict[str, Any] = run.outputs | (
            run.curves if run.status == "ok" or run.cases else {}
        )
        spoilt = {part for part, case in run.cases.items() if case.status != "ok"}
        sound = {n: x for n, x in given.items() if config.operating.owner(n) not in spoilt}
        sound = {n: x for n, x in sound.items() if not (spoilt and n in config.derived)}
        hidden = {*config.parameters, *config.operating.constants} if names else run.outputs
        return {OUTPUT_PREFIX + name: sound[name] for name in hidden if name in sound} | sound

    for (fidelity, parts), group in groupby(told, lambda run: (run.fidelity, ran(run) or names)):
        alike = list(group)
        values = [value_of(run, output) for run in alike]
        with warnings.catch_warnings(action="ignore", category=UserWarning):  # status has them
            given = points(alike), values, list(map(outputs, alike))
            optimizer.tell(*given, fidelity=fidelity, operating_points=parts)
    for (fidelity, status), group in groupby(untold, lambda run: (run.fidelity, run.status)):
        note = optimizer.add_pending if status == "pending" else optimizer.exclude
        note(points(list(group)), fidelity=fidelity)
    return optimizer, told


def load(campaign: str | Path) -> "Optimizer":
    """An Optimizer that has been told the runs of a campaign, given by its folder or its file.
    It changes nothing there."""
    opened = open_campaign(Path(campaign))
    return informed_optimizer(opened, read_runs(opened))[0]


def propose(campaign: Campaign, number: int, cases: list[int]) -> Batch:
    """Choose and record the points of a batch, unless that is done. Batch 0 is the design.

    If the campaign ends before its budget, the batch has fewer cases, or none and no record.
    """
    if recorded := campaign.batch(number):
        return recorded
    config, plan = campaign.config, make_plan(campaign)
    fidelity = plan.fidelity(number)
    nothing = Batch(number, [], [], config.search.method, config.seed)
    if is_passed_over(campaign, cases) or number not in plan.batches:
        return nothing
    grounds = views.grounds(campaign) if config.stop.good_cells else ""
    cases, runs = cases[: len(plan.batches[number])], read_runs(campaign)
    own = [run for run in runs if run.fidelity == fidelity]
    first = still_to_include(campaign, own)[: len(cases)]
    count = len(cases) - len(first)
    if config.design.is_given and config.is_sweep:
        method, points, fit = str(config.design.method), list[Point](), dict[str, Any]()
        if not (cases := cases[: len(first)]):
            return nothing
    elif number == 0 or config.is_sweep:
        earlier = [run.params for run in in_space(campaign, own) if run.status != "withdrawn"]
        method, space, fit = str(config.design.method), config.space(earlier), {}
        points = initial_design(
            space, count, method if method in DESIGNS else DESIGNS[0], config.seed, earlier + first
        )
    else:
        optimizer, told = informed_optimizer(campaign, runs)
        if fidelity == "fine" and not first and is_good_enough(campaign, optimizer, grounds):
            return nothing
        optimizer.add_pending(first, fidelity=fidelity)
        with warnings.catch_warnings(action="ignore", category=UserWarning):  # the driver says them
            points = optimizer.ask(count, fidelity=fidelity)
        method, fit = config.search.method, optimizer.last_fit
        fit["reasons"] = ["included"] * len(first) + fit.get("reasons", [])
        _name_discounted(campaign, fit, told)
    batch = Batch(number, cases, first + points, method, config.seed, fit, fidelity)
    campaign.record(batch)
    return campaign.batch(number) or batch


def is_passed_over(campaign: Campaign, cases: list[int]) -> bool:
    """Whether the campaign has ended before the turn of these cases, which are the next batch's."""
    return cases[0] > sum(len(batch.cases) for batch in campaign.batches()) + 1 or bool(
        ending(campaign)
    )


def is_good_enough(campaign: Campaign, optimizer: "Optimizer", grounds: str) -> bool:
    """Judges the stop rule, and notes the verdict on the `grounds` that the optimizer has."""
    wanted, reason = campaign.config.stop.good_cells, ""
    if wanted is None:
        return False
    if (share := optimizer.good_share()) >= wanted:
        reason = (
            f"The campaign ends before its budget: {share:.1%} of the table's reachable cells are "
            f"good, and stop.good_cells asks for {wanted:.1%}. Raise or remove that key to go on."
        )
    views.note(campaign, views.ENDING, grounds, reason)
    return bool(reason)


def still_to_include(campaign: Campaign, runs: list[Run]) -> list[Point]:
    """The settings that the file asks for and that no run has, even those added under way."""
    if not (wanted := campaign.config.included):
        return []
    seen = [run.params for run in in_space(campaign, runs)]
    space = campaign.config.space(seen)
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
