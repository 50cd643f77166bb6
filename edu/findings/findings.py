"""What is known of a campaign, worked out once for all that show it."""

import math
from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from edu.campaign.store import views
from edu.campaign.store.campaign import Campaign
from edu.campaign.store.case import Attempt
from edu.campaign.store.records import name_of
from edu.campaign.store.runs import Run, best_of, caveat, read_runs, value_of
from edu.findings.quantities import Quantity, parameter_quantity
from edu.status.summary import objective_name
from edu.steps.propose import in_space, informed_optimizer, leading

if TYPE_CHECKING:
    import pandas as pd

    from edu.search.diagnosis import Diagnosis
    from edu.search.optimizer import Optimizer


class NothingToShowError(Exception):
    """Not a fault: the campaign has no data for this yet. The message tells the reader why."""


class Findings:
    def __init__(self, campaign: Campaign) -> None:
        self.campaign, self.grounds = campaign, views.grounds(campaign)
        self.config = config = campaign.config
        self.goal = config.objective.as_goal()
        self.spans, self.varied = config.ranges, config.varied
        self.runs = read_runs(campaign)
        self.finished = [run for run in self.runs if run.status != "pending"]
        self.scored = [run for run in self.runs if run.objective is not None]
        self.coarse = [run for run in self.runs if run.fidelity != "fine"]
        self.source_kind = (
            "coarse" if any(x.fidelity == "coarse" for x in self.coarse) else "related"
        )
        self.placed = in_space(campaign, self.runs)
        """The runs that have a value for each of today's parameters."""
        self.best = best_of(campaign, self.placed)
        self.has_a_best = not (self.goal.is_relative or self.goal.trade_off)
        self.caveat = caveat(campaign, self.runs)

        units = {name: unit for run in self.runs for name, unit in run.units.items()}
        objective = leading(self.runs) if config.is_sweep else config.objective
        name = objective.output
        values = [run.outputs[name] for run in self.scored] or [0.0]
        resolution = min(objective.epsilon / 100, (max(values) - min(values)) / 1000 or math.inf)
        self.output = Quantity(name, units.get(name, ""), resolution)
        self.objective = Quantity(objective_name(config), self.output.unit, resolution)
        self.other_outputs = {
            other: Quantity(other, units.get(other, ""))
            for other in [*self.goal.names, *(n for r in self.runs for n in r.outputs)]
            if other not in (name, "")
        }
        self.parameters = {
            name: parameter_quantity(name, parameter.unit, self.spans[name])
            for name, parameter in config.parameters.items()
        }

    @cached_property
    def leading(self) -> list[str]:
        """The varied parameters, with the conditions and those to spread over first."""
        first = [*self.goal.per, *(self.config.search.spread_over or ())]
        return [name for name in dict.fromkeys([*first, *self.varied]) if name in self.varied]

    @cached_property
    def threshold(self) -> float:
        """The worst objective that is tolerable; NaN if unknown, or not the same for all runs."""
        if self.goal.is_relative or self.goal.trade_off:
            return math.nan
        runs = [run for run in self.scored if run.counts]
        values = [run.judged[self.output.name] for run in runs]
        loss = self.goal.threshold(values, [run.judged for run in runs])
        return self.goal.sign * loss

    @property
    def tolerable_outputs(self) -> tuple[float, float]:
        """The least and the greatest tolerable value of the output itself."""
        return self.goal.band(self.goal.sign * self.threshold - self.goal.epsilon)

    @property
    def criterion(self) -> str:
        """What makes a run tolerable, to follow the words "tolerable when"."""
        output, (low, high) = self.output, self.tolerable_outputs
        if aims := self.config.objective.pareto:
            sizes = (f"{self.quantity(n).in_words(aim.epsilon)} in {n}" for n, aim in aims.items())
            terms = [f"it is within {' and '.join(sizes)} of a run on the front"]
        elif math.isnan(self.threshold):
            epsilon = output.in_words(self.goal.epsilon)
            best = "the best run's"
            if self.goal.is_relative:
                best = f"the best that is possible at the same {' and '.join(self.goal.per)}"
            terms = [f"{self.objective.name} is within {epsilon} of {best}"]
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
        varying = [
            f"{n} by {self.parameters[n].in_words(p.varies_by)}"
            for n, p in self.spans.items()
            if p.varies_by
        ]
        worst = f", at the worst that is expected if one varies {' and '.join(varying)}"
        return " and ".join(terms) + worst * bool(varying)

    @cached_property
    def predictable(self) -> list[str]:
        """The outputs and formulas that vary over three successful runs or more."""
        values = {
            name: [x for run in self.placed if math.isfinite(x := value_of(run, name))]
            for name in (self.output.name, *self.other_outputs)
        }
        return [name for name, own in values.items() if len(own) > 2 and min(own) < max(own)]

    def quantity(self, name: str) -> Quantity:
        return self.other_outputs.get(name, self.output)

    @property
    def worst(self) -> dict[str, Quantity]:
        """With `varies_by`, the columns of what is judged at its worst."""
        names = self.goal.names if self.config.varies else ()
        return {name: replace(self.quantity(name), name=f"worst {name}") for name in names}

    @property
    def judged_by(self) -> list[str]:
        """The names that the limits and the preference use."""
        known = {*self.other_outputs, *self.parameters}
        return [*self.goal.names[1:], *(self.goal.prefer.names(known) if self.goal.prefer else ())]

    @cached_property
    def preferred(self) -> Quantity | None:
        """What `objective.prefer` makes small or large."""
        if not self.goal.prefer:
            return None
        known = self.other_outputs | {self.output.name: self.output} | self.parameters
        text = self.goal.prefer.text
        return Quantity(text, known[text].unit if text in known else "")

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
        values = [x for run in self.placed if math.isfinite(x := value_of(run, self.output.name))]
        if len(values) < 3 or min(values) == max(values):
            raise NothingToShowError(
                "A surrogate needs at least three successful runs whose results differ."
            )
        return self._informed[0]

    @cached_property
    def diagnosis(self) -> "Diagnosis":
        return self._informed[0].diagnosis()

    @cached_property
    def discounted(self) -> dict[int, str]:
        """Why the search does not believe a result, by case."""
        told = self._informed[1]
        return {told[position].case: why for position, why in self.diagnosis.discounted.items()}

    @cached_property
    def left_out(self) -> "pd.DataFrame":
        """The leave-one-out `observed`, `mean` and `sd`, and the `run`, of believed fine runs."""
        table = self.surrogate.leave_one_out()
        runs = [self._informed[1][position] for position in table.index]
        kept = [run.case not in self.discounted for run in runs]
        return table.assign(run=runs).loc[kept]

    @cached_property
    def shortfalls(self) -> dict[int, float]:
        """By case, how much worse a fine run is than the best possible at its conditions."""
        told, sign = self._informed[1], self.goal.sign
        return {
            told[position].case: sign * (objective - best)
            for position, best in self.surrogate.best_possible().items()
            if (objective := told[position].objective) is not None and math.isfinite(best)
        }

    @cached_property
    def attempts(self) -> dict[int, list[Attempt]]:
        cases = [run.case for run in self.runs if run.case > 0]
        return {
            number: [each for case in self.campaign.cases_of(number) for each in case.attempts()]
            for number in cases
        }

    @cached_property
    def cpu_hours(self) -> float:
        return self.hours_of(self.runs) + self.campaign.set_aside_cpu_hours()

    def hours_of(self, runs: list[Run]) -> float:
        return sum(each.cpu_hours for run in runs for each in self.attempts.get(run.case, ()))

    def fenced(self, outputs: np.ndarray) -> np.ndarray:
        """Pulls in results so wild that they would flatten all the others into a line."""
        if np.isnan(outputs).all():
            return outputs
        low, high = np.nanquantile(outputs, [0.2, 0.8])
        room = 10 * max(high - low, self.goal.epsilon)
        return outputs.clip(low - room, high + room)

    def tags(self, run: Run) -> list[str]:
        """What sets a run apart from the others, wherever it appears."""
        applies = {
            "coarse": run.fidelity == "coarse",
            "related": run.fidelity == "related",
            "verification": run.verifies,
            "stale": run.stale,
        }
        return [tag for tag in applies if applies[tag]]

    def describe(self, run: Run, part: str = "") -> str:
        """What hovering over a run's point says."""
        origin = ", ".join(["imported" if run.case < 0 else f"batch {run.batch}", *self.tags(run)])
        state = "tolerable" if run.tolerable else run.status
        lines = [f"Case {name_of(run.case, part)}, {origin}: {state}"]
        if math.isfinite(value := value_of(run, self.output.name)):
            lines.append(f"{self.output.name} = {self.output.in_words(value)}")
        lines += [
            f"{name} = {self.parameters[name].in_words(run.params[name])}"
            for name in self.leading[:12]
            if name in run.params
        ]
        return "\n".join(lines)
