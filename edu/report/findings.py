"""What is known of a campaign, worked out once for all that show it."""

import math
from functools import cached_property
from typing import TYPE_CHECKING

from edu.campaign.store.campaign import Campaign
from edu.campaign.store.case import Attempt
from edu.campaign.store.runs import Run, best_of, caveat, read_runs, value_of
from edu.report.quantities import Quantity, parameter_quantity
from edu.status.summary import objective_name
from edu.steps.propose import in_space, informed_optimizer

if TYPE_CHECKING:
    import pandas as pd

    from edu.search.optimizer import Optimizer


class NothingToShowError(Exception):
    """Not a fault: the campaign has no data for this yet. The message tells the reader why."""


class Findings:
    def __init__(self, campaign: Campaign) -> None:
        self.campaign = campaign
        self.config = config = campaign.config
        self.goal = config.objective.as_goal()
        self.spans = config.ranges
        self.runs = read_runs(campaign)
        self.finished = [run for run in self.runs if run.status != "pending"]
        self.scored = [run for run in self.runs if run.objective is not None]
        self.placed = in_space(campaign, self.runs)
        """The runs that have a value for each of today's parameters."""
        self.best = best_of(campaign, self.placed)
        self.caveat = caveat(campaign, self.runs)

        units = {name: unit for run in self.runs for name, unit in run.units.items()}
        name = config.objective.output
        values = [run.outputs[name] for run in self.scored] or [0.0]
        resolution = min(self.goal.epsilon / 100, (max(values) - min(values)) / 1000 or math.inf)
        self.output = Quantity(name, units.get(name, ""), resolution)
        self.objective = Quantity(objective_name(config), self.output.unit, resolution)
        self.other_outputs = {
            other: Quantity(other, units.get(other, ""))
            for other in [*config.objective.limits, *(n for r in self.runs for n in r.outputs)]
            if other != name
        }
        self.parameters = {
            name: parameter_quantity(name, parameter.unit, self.spans[name])
            for name, parameter in config.parameters.items()
        }

    @cached_property
    def leading(self) -> list[str]:
        """The parameters, with those that solutions should spread over first."""
        return list(dict.fromkeys([*(self.config.search.spread_over or ()), *self.parameters]))

    @cached_property
    def threshold(self) -> float:
        """The worst objective that is tolerable; NaN while there is nothing to judge by."""
        values = [value_of(run, self.output.name) for run in self.runs]
        loss = self.goal.threshold(values, [run.outputs for run in self.runs])
        return -loss if self.goal.goal == "maximize" else loss

    @property
    def tolerable_outputs(self) -> tuple[float, float]:
        """The least and the greatest tolerable value of the output itself."""
        if self.goal.target is not None:
            return self.goal.target - self.threshold, self.goal.target + self.threshold
        if self.goal.goal == "maximize":
            return self.threshold, math.inf
        return -math.inf, self.threshold

    @property
    def criterion(self) -> str:
        """What makes a run tolerable, to follow the words "tolerable when"."""
        output, (low, high) = self.output, self.tolerable_outputs
        if math.isnan(self.threshold):
            epsilon = output.in_words(self.goal.epsilon)
            terms = [f"{self.objective.name} is within {epsilon} of the best run's"]
        elif self.goal.target is not None:
            ends = f"{output.in_words(low, unit=False)} to {output.in_words(high)}"
            terms = [f"{output.name} is from {ends}"]
        else:
            side = "least" if self.goal.goal == "maximize" else "most"
            terms = [f"{output.name} is at {side} {output.in_words(self.threshold)}"]
        for name, limit in self.goal.limits.items():
            terms += [
                f"{name} is at {side} {self.other_outputs.get(name, output).in_words(end)}"
                for side, end in zip(("least", "most"), limit, strict=True)
                if end is not None
            ]
        return " and ".join(terms)

    @property
    def mark(self) -> str:
        """The caveat in a few words, for a figure or a table that travels alone."""
        sources = {run.source for run in self.runs}
        if self.config.dry_run:
            return "dry run"
        if "stand-in" in sources:
            return "stand-in results, not CFD"
        return "analytic test function" if "analytic" in sources else ""

    @cached_property
    def _informed(self) -> tuple["Optimizer", list[Run]]:
        return informed_optimizer(self.campaign, self.runs)

    @cached_property
    def basket(self) -> list[Run]:
        if not any(run.tolerable for run in self.runs):
            return []
        optimizer, told = self._informed
        return [told[position] for position in optimizer.basket().index]

    @property
    def surrogate(self) -> "Optimizer":
        values = [run.outputs[self.output.name] for run in self.placed if run.objective is not None]
        if len(values) < 3 or min(values) == max(values):
            raise NothingToShowError(
                "A surrogate needs at least three successful runs whose results differ."
            )
        return self._informed[0]

    @cached_property
    def left_out(self) -> "pd.DataFrame":
        """The leave-one-out `observed`, `mean` and `sd`, and the `run` of each row."""
        table = self.surrogate.leave_one_out()
        return table.assign(run=[self._informed[1][position] for position in table.index])

    @cached_property
    def attempts(self) -> dict[int, list[Attempt]]:
        cases = [run.case for run in self.runs if run.case > 0]
        return {case: self.campaign.case(case).attempts() for case in cases}

    @cached_property
    def cpu_hours(self) -> float:
        hours = sum(attempt.cpu_hours for case in self.attempts.values() for attempt in case)
        return hours + self.campaign.set_aside_cpu_hours()

    def describe(self, run: Run) -> str:
        """What hovering over a run's point says."""
        origin = "imported" if run.case < 0 else f"batch {run.batch}"
        lines = [f"Case {run.case}, {origin}: {'tolerable' if run.tolerable else run.status}"]
        if run.objective is not None:
            value = run.outputs[self.output.name]
            lines.append(f"{self.output.name} = {self.output.in_words(value)}")
        lines += [
            f"{name} = {self.parameters[name].in_words(run.params[name])}"
            for name in self.leading[:12]
            if name in run.params
        ]
        return "\n".join(lines)
