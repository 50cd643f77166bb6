"""The search as a generator for Xopt, Optimas and libEnsemble, by their gest-api standard."""

import math
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

try:
    from gest_api import vocs as standard
    from gest_api.generator import Generator
except ModuleNotFoundError as error:
    raise ModuleNotFoundError(
        "edu.gest needs gest-api. Install it with: pip install 'edu-cfd[gest]'"
    ) from error

import numpy as np

from edu.arguments import whole
from edu.errors import UserError
from edu.search.optimizer import Optimizer
from edu.space.space import Parameter

if TYPE_CHECKING:
    import pandas as pd

__all__ = ["EduGenerator"]


class EduGenerator(Generator):
    """Proposes runs that find distinct settings within `epsilon` of the optimum.

    >>> vocs = standard.VOCS(variables={"x": [0, 1], "y": [0, 1]}, objectives={"f": "MINIMIZE"})
    >>> generator = EduGenerator(vocs, epsilon=0.01)
    >>> points = generator.suggest(10)
    >>> generator.ingest([p | {"f": (p["x"] - 0.3) ** 2 + p["y"] ** 2} for p in points])

    The VOCS's constraints limit outputs. With a `target`, the distance of the objective from it
    is minimized. `suggest()` gives `batch_size` points. Other keywords go to `Optimizer`.
    Several objectives make a trade-off, and `epsilon` then maps each one's name to its own.
    """

    def __init__(
        self,
        vocs: standard.VOCS,
        epsilon: float | Mapping[str, float],
        *,
        target: float | None = None,
        batch_size: int = 5,
        **settings: Any,
    ) -> None:
        super().__init__(vocs)
        self.vocs = vocs
        self.batch_size = whole(batch_size, "batch_size", least=1)
        goals = {
            name: "maximize" if isinstance(objective, standard.MaximizeObjective) else "minimize"
            for name, objective in vocs.objectives.items()
        }
        (self._output, goal), *others = goals.items()
        if target is not None and (others or goal == "maximize"):
            raise UserError(f"With a target, declare '{self._output}' alone, and as MINIMIZE.")
        keys: dict[str, Any] = {"epsilon": epsilon, "output": self._output, "target": target}
        keys["goal"] = goal if target is None else "target"
        if others:
            if not isinstance(epsilon, Mapping) or epsilon.keys() != goals.keys():
                raise UserError(
                    f"The VOCS has {len(goals)} objectives, so give an epsilon for each, as in "
                    f"epsilon={dict.fromkeys(goals, 0.1)}."
                )
            keys = {"pareto": {n: {"goal": goals[n], "epsilon": epsilon[n]} for n in goals}}
        self.optimizer = Optimizer(
            {name: _parameter(name, variable) for name, variable in vocs.variables.items()},
            limits={name: _limit(name, limit) for name, limit in vocs.constraints.items()},
            **keys | settings,
        )
        self._formulas = settings.get("derived") or {}

    def _validate_vocs(self, vocs: standard.VOCS) -> None:
        if not 1 <= len(vocs.objectives) <= 4:
            raise UserError(
                f"The VOCS has {len(vocs.objectives)} objectives. Keep one to four, and make any "
                "others constraints or observables."
            )
        for name, objective in vocs.objectives.items():
            if not isinstance(objective, standard.MinimizeObjective | standard.MaximizeObjective):
                raise UserError(f"Declare the objective '{name}' as MINIMIZE or MAXIMIZE.")

    def suggest(self, num_points: int | None = None) -> list[dict[str, Any]]:
        """Exactly so many new points, with the constants. They are pending until ingested."""
        points = self.optimizer.ask(self.batch_size if num_points is None else num_points)
        constants = {name: constant.value for name, constant in self.vocs.constants.items()}
        return [point | constants for point in points]

    def ingest(self, results: list[dict[str, Any]]) -> None:
        """Add finished runs. One whose objective is missing or NaN counts as failed."""
        for name, constant in self.vocs.constants.items():
            for run in (run for run in results if not _is_same(run.get(name), constant.value)):
                raise UserError(
                    f"A run has {run[name]!r} for the constant '{name}', which is "
                    f"{constant.value!r}. Leave that run out, or make it a variable."
                )
        is_formula = self._output in self._formulas
        values = None if is_formula else [run.get(self._output, math.nan) for run in results]
        self.optimizer.tell(results, values, outputs=results)

    def add_data(self, data: "pd.DataFrame") -> None:
        """How Xopt hands over the runs that it is created with."""
        self.ingest(data.to_dict("records"))

    def basket(self) -> "pd.DataFrame":
        """One row for each distinct tolerable solution, as `Optimizer.basket` gives."""
        return self.optimizer.basket()

    def front(self) -> "pd.DataFrame":
        """The runs of a trade-off that no other beats, as `Optimizer.front` gives."""
        return self.optimizer.front()


def _is_same(given: Any, constant: Any) -> bool:
    """A table has None or NaN where a run did not say."""
    try:
        return given is None or bool(np.all(np.isnan(given) | np.isclose(given, constant, 1e-9, 0)))
    except (TypeError, ValueError):
        return bool(np.array_equal(given, constant)) or given != given


def _parameter(name: str, variable: Any) -> Parameter | dict[str, Any]:
    if isinstance(variable, standard.DiscreteVariable):
        values = variable.values
        if len(values) > 1 and all(isinstance(v, int | float | np.integer) for v in values):
            low = min(values)
            if float(low).is_integer() and values == {low + step for step in range(len(values))}:
                return Parameter(low, max(values), integer=True)
        return {"values": values}
    if not np.isfinite(variable.domain).all():
        raise UserError(f"The variable '{name}' needs a finite range, and cannot be contextual.")
    kind = np.dtype(variable.dtype or float)
    if kind.kind not in "fiu":
        raise UserError(f"The variable '{name}' must be a single number, not {variable.dtype}.")
    return Parameter(variable.domain[0], variable.domain[1], integer=kind.kind != "f")


def _limit(name: str, constraint: Any) -> tuple[float | None, float | None]:
    match constraint:
        case standard.LessThanConstraint():
            return None, constraint.value
        case standard.GreaterThanConstraint():
            return constraint.value, None
        case standard.BoundsConstraint():
            return constraint.range[0], constraint.range[1]
    raise UserError(f"Declare the constraint '{name}' as LESS_THAN, GREATER_THAN or BOUNDS.")
