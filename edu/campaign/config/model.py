"""The keys of a campaign file."""

import os
import re
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any, Self

from pydantic import Field, SerializeAsAny, ValidationError, field_validator, model_validator

from edu.campaign.config.coarse import Coarse
from edu.campaign.config.derived import Derived, Formulas
from edu.campaign.config.job import JobNeeds
from edu.campaign.config.objective import Objective
from edu.campaign.config.parameters import Design, Parameter
from edu.campaign.config.search import Search
from edu.campaign.config.stop import Stop
from edu.errors import suggestion
from edu.goal.preference import Preference
from edu.schema import Section
from edu.solvers import SOLVERS, solver_class
from edu.solvers.base import Solver, SolverSettings, Study
from edu.space import space
from edu.space.space import Point, Value

MAX_BUDGET = 5000
MAX_PARAMETERS = 50
OWN_COLUMNS = ("case", "batch", "status", "objective", "tolerable", "source")


class Config(Section):
    name: str = Field(min_length=1, description="The campaign's name.")
    directory: str | None = Field(None, description="Its folder; `campaigns/<name>` by default.")
    seed: int = Field(0, ge=0, lt=2**32, description="The same seed gives the same campaign.")
    budget: int = Field(
        ge=1,
        le=MAX_BUDGET,
        description="Runs in all, with the initial design and without coarse runs.",
    )
    parameters: dict[str, Parameter] = Field(
        min_length=1, max_length=MAX_PARAMETERS, description="What is varied, by name."
    )
    constraints: list[str] = Field(
        default_factory=list,
        description="Linear limits between parameters: `A + 2*B <= 10`, or `x + y + z == 1`.",
    )
    derived: dict[str, Derived] = Field(
        default_factory=dict,
        max_length=200,
        description="Formulas of parameters, outputs, constants and earlier formulas, by name. "
        "Each can be used wherever an output can.",
    )
    objective: Objective = Field(description="What makes a run good.")
    design: Design = Field(default_factory=Design, description="The initial design.")
    search: Search = Field(default_factory=Search, description="How later runs are chosen.")
    simulator: SerializeAsAny[SolverSettings] = Field(description="The solver.")
    job: JobNeeds = Field(default_factory=JobNeeds, description="What one run needs.")
    coarse: Coarse | None = Field(None, description="Cheaper runs of the same case.")
    notify: str | None = Field(
        None,
        description="A shell command to run when a batch or the campaign ends, the driver stops, "
        "or a person is needed. The message is on its standard input, and `$EDU_EVENT` is "
        "`batch`, `finished`, `stopped` or `attention`.",
    )
    stop: Stop = Field(default_factory=Stop, description="When to end before the budget.")
    dry_run: bool = Field(
        False, description="Rehearse with an analytic function, in `<directory>-dry-run`."
    )

    @field_validator("simulator", mode="before")
    @classmethod
    def _settings_of_its_kind(cls, section: Any) -> Any:
        if not isinstance(section, dict):
            return section
        key = next((key for key in section if str(key).strip().lower() == "kind"), "kind")
        kind = str(section.get(key) or "").strip().lower()
        if kind not in SOLVERS:
            problem = f"there is no kind '{kind}'" if kind else "the key 'kind' is missing"
            raise ValueError(f"{problem}. {suggestion(kind, SOLVERS)}")
        return solver_class(kind).Settings.model_validate({**section, key: kind})

    @model_validator(mode="after")
    def _is_consistent(self) -> Self:
        if self.directory is None and (re.search(r"[/\\\0]", self.name) or self.name in ".."):
            raise ValueError("name: cannot be a folder's name. Change it, or set `directory`.")
        for name in self.parameters:
            if not name.strip() or name in OWN_COLUMNS:
                raise ValueError(f"parameters: results.csv cannot have '{name}' as one. Rename it.")
        lists = {"search.spread_over": self.search.spread_over, "objective.per": self.objective.per}
        for key, names in lists.items():
            for name in (name for name in names or () if name not in self.parameters):
                hint = suggestion(name, self.parameters)
                raise ValueError(f"{key}: there is no parameter '{name}'. {hint}")
        if self.objective.per and self.varied.keys() <= set(self.objective.per):
            raise ValueError("objective.per: it leaves nothing to set. Name only the conditions.")
        if self.stop.good_cells and not self.objective.per:
            raise ValueError(
                "stop.good_cells: a table needs conditions. Name them in objective.per."
            )
        if self.design.include:
            self.design.included(self.space())
        if len(self.design.include) > self.budget:
            raise ValueError(
                f"design.include has {len(self.design.include)} settings, more than the budget "
                f"({self.budget}). Raise the budget."
            )
        if self.design_size > max(self.budget, self.coarse.runs if self.coarse else 0):
            raise ValueError(
                f"design.size ({self.design_size}) is more than the budget ({self.budget}), "
                "which includes it. Lower the one or raise the other."
            )
        return self

    @model_validator(mode="after")
    def _has_sound_formulas(self) -> Self:
        declared = getattr(self.simulator, "outputs", ())
        self.formulas.check([*OWN_COLUMNS, *declared, *self.simulator.constants])
        if not self.solver_outputs:
            raise ValueError("objective: it uses no output of the solver. Mend its formula.")
        return self

    @model_validator(mode="after")
    def _has_a_sound_preference(self) -> Self:
        for name in self._preferred_names():
            alike = [each for each in self.parameters if each.lower() == name.lower()]
            if alike and name not in alike and name not in getattr(self.simulator, "outputs", ()):
                raise ValueError(f"objective.prefer: write '{alike[0]}' in place of '{name}'.")
        text = self.objective.prefer.text if self.objective.prefer else ""
        if text in self.objective.per or (text in self.ranges and self.ranges[text].is_words):
            raise ValueError(
                f"objective.prefer: '{text}' is not a number that can be set. Name a setting, "
                "an output or a formula."
            )
        return self

    @model_validator(mode="after")
    def _has_a_sound_coarse_level(self) -> Self:
        if self.coarse and "fidelity" in self.parameters:
            raise ValueError("parameters: results.csv cannot have 'fidelity' as one. Rename it.")
        try:
            self.at("coarse")
        except ValidationError as error:
            fault = error.errors()[0]
            key = ".".join(map(str, ["coarse", *fault["loc"]]))
            raise ValueError(f"{key}: {fault['msg'].removeprefix('Value error, ')}") from None
        return self

    def at(self, fidelity: str) -> "Config":
        """With the `simulator` and `job` of this level in place of the campaign's own."""
        if fidelity != "coarse" or self.coarse is None:
            return self
        own = self.to_dict()
        sections = self.coarse.sections(own["simulator"], own["job"])
        return Config.model_validate(own | sections | {"coarse": None, "design": {}})

    @property
    def folder(self) -> Path:
        path = Path(self.directory or f"campaigns/{self.name}").expanduser()
        return Path(f"{path}-dry-run") if self.dry_run else path

    @property
    def design_size(self) -> int:
        if self.design.size is not None:
            return self.design.size
        runs = self.coarse.runs if self.coarse else self.budget
        return max(min(10 * len(self.varied), (runs + 1) // 2), len(self.design.include))

    @property
    def spread_over(self) -> list[str]:
        """The parameters that solutions should spread over, if any are named."""
        return self.search.spread_over or self.objective.per

    @property
    def preference(self) -> dict[str, str] | None:
        """`objective.prefer` in terms of parameters and the solver's outputs alone."""
        if not (prefer := self.objective.prefer):
            return None
        text = (
            prefer.text if prefer.text in self.parameters else self.formulas.expanded(prefer.text)
        )
        return {"minimize" if prefer.minimize else "maximize": text}

    def _preferred_names(self) -> tuple[str, ...]:
        return Preference(self.preference).names(self.parameters) if self.preference else ()

    @property
    def bounds(self) -> dict[str, tuple[float, float]]:
        """The least and greatest value of each number that is varied."""
        return {name: (p.low, p.high) for name, p in self.varied.items() if not p.is_words}

    @property
    def choices(self) -> dict[str, tuple[Value, ...]]:
        """The values of each parameter that lists them, or its one value if it is fixed."""
        return {name: p.choices for name, p in self.ranges.items() if p.choices and not p.step}

    @property
    def ranges(self) -> dict[str, space.Parameter]:
        return {name: parameter.span() for name, parameter in self.parameters.items()}

    @property
    def varied(self) -> dict[str, space.Parameter]:
        return {name: span for name, span in self.ranges.items() if not span.is_fixed}

    @property
    def formulas(self) -> Formulas:
        return Formulas(self.derived, self.parameters, self.simulator.constants)

    @property
    def shared_formulas(self) -> dict[str, str]:
        """The formulas with their constants written out. One that the coarse level's constants
        change is left out, so that the search models its number."""
        fine, coarse = (self.at(level).formulas.without_constants() for level in ("fine", "coarse"))
        return {name: text for name, text in fine.items() if text == coarse[name]}

    @property
    def solver_outputs(self) -> tuple[str, ...]:
        """What every run must give. A formula stands for the outputs that it is made of."""
        judged = self.formulas.inputs([self.objective.output, *self.objective.limits])
        return tuple(dict.fromkeys([*judged, *self.formulas.needs(self._preferred_names())]))

    @property
    def used_outputs(self) -> tuple[str, ...]:
        """Those, and what the other formulas are made of, without which a run still counts."""
        return tuple(dict.fromkeys([*self.solver_outputs, *self.formulas.inputs(self.derived)]))

    def space(self, seen: Sequence[Point] = ()) -> space.Space:
        """With room for the words and fixed values of the points `seen`, if today's differ."""
        ranges = {
            name: span.knowing(point[name] for point in seen) for name, span in self.ranges.items()
        }
        return space.Space(ranges, self.constraints)

    def can_place(self, point: Point) -> bool:
        """False for a point from before an accepted change of which parameters there are."""
        return all(
            name in point and span.can_hold(point[name]) for name, span in self.ranges.items()
        )

    def solver(self, outputs: tuple[str, ...] = ()) -> Solver:
        study = Study(
            bounds=self.bounds,
            outputs=outputs or self.solver_outputs,
            log_scaled=frozenset(name for name, p in self.parameters.items() if p.log),
            choices=self.choices,
        )
        return solver_class(self.simulator.kind)(self.simulator, study)

    @property
    def command(self) -> str:
        return str(getattr(self.simulator, "command", ""))

    def local_cores(self) -> int:
        """What a run takes without a scheduler: the cores that it asks for.

        A request beyond this machine is meant for a cluster, unless the command starts ranks.
        """
        asked = self.job.tasks * self.job.cpus_per_task
        if asked == 1 or self.solver().is_light():
            return 1
        texts = [self.command]
        for word in self.command.split() if self.simulator.template else ():
            with suppress(OSError, ValueError):  # most words name no script of the template's
                script = Path(self.simulator.template or "", word.strip(";\"'"))
                texts.append(script.read_text() if script.stat().st_size < 1 << 16 else "")
        is_parallel = any(re.search(r"\b(mpirun|mpiexec|srun)\b", text) for text in texts)
        return asked if is_parallel or asked <= (os.cpu_count() or 1) else 1

    def to_dict(self) -> dict[str, Any]:
        return self.model_dump(mode="json", by_alias=True)
