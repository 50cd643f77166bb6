"""A test function in place of a solver."""

import math
from pathlib import Path
from typing import Any

from pydantic import Field

from edu.errors import UserError
from edu.files import read_json
from edu.solvers.base import Reading, Solver, SolverSettings, Source, Study, Verdict


class AnalyticSettings(SolverSettings):
    function: str = Field(
        description="The test function, such as `bowls`, `camel` or `rover`. It takes the "
        "parameters scaled to the unit cube."
    )


class AnalyticSolver(Solver):
    """Computes the value when the case is read, so that a run starts no further Python."""

    Settings = AnalyticSettings

    def __init__(self, settings: AnalyticSettings, study: Study) -> None:
        from edu.problems import get_problem

        if len(set(study.outputs)) > 1:
            raise UserError(
                f"An analytic function has one output, '{study.outputs[0]}', so there can be no "
                f"limit on '{study.outputs[-1]}'. Remove the limit."
            )
        self._searched = [name for name in study.names if len(study.choices.get(name, ())) != 1]
        try:
            self._problem = get_problem(settings.function, len(self._searched))
        except UserError as error:
            raise UserError(f"simulator.function: {error}") from None
        self._study = study

    def script(self) -> str:
        return "true\n"

    def judge(self, folder: Path, log: Path, exit_code: int | None) -> Verdict:
        return Verdict("finished")

    def read(self, folder: Path) -> Reading:
        import numpy as np

        params = read_json(folder / "params.json")
        unit = [self._to_unit(name, params[name]) for name in self._searched]
        value = float(self._problem(np.array([unit]))[0])
        name = next(iter(self._study.outputs), "f")
        origins = {name: "the test function, at the values in params.json"}
        return Reading("ok", {name: value}, source="analytic", origins=origins)

    def needed_files(self, folder: Path) -> list[Path]:
        return [folder / "params.json"]

    def is_light(self) -> bool:
        return True

    def source(self) -> Source:
        return "analytic"

    def _to_unit(self, name: str, value: Any) -> float:
        listed: tuple[Any, ...] = self._study.choices.get(name, ())
        if any(isinstance(each, str) for each in listed):
            return (listed.index(value) + 0.5) / len(listed)
        scale = math.log if name in self._study.log_scaled else float
        low, high = (min(listed), max(listed)) if listed else self._study.bounds[name]
        return (scale(value) - scale(low)) / (scale(high) - scale(low))
