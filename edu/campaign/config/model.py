"""The keys of a campaign file."""

import os
import re
from collections.abc import Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple, Self

from pydantic import (
    Field,
    PrivateAttr,
    SerializeAsAny,
    field_serializer,
    field_validator,
    model_validator,
)

from edu.campaign.config.derived import Derived, Formulas
from edu.campaign.config.job import JobNeeds
from edu.campaign.config.objective import LED, Objective
from edu.campaign.config.parameters import Design, Parameter
from edu.campaign.config.rules import MAX_PARAMETERS, RULES
from edu.campaign.config.search import Search
from edu.campaign.config.stop import Stop
from edu.campaign.config.variants import (
    PREPARE,
    Coarse,
    Fidelity,
    Prepare,
    Variant,
    as_operating_point,
    overlaid,
)
from edu.errors import suggestion
from edu.goal.preference import Preference
from edu.schema import Section
from edu.solvers import SOLVERS, solver_class
from edu.solvers.base import Solver, SolverSettings, Study
from edu.solvers.curves import Measured
from edu.space import space
from edu.space.designs import MOST_RUNS
from edu.space.nonlinear import written_out
from edu.space.operating import OperatingPoints
from edu.space.space import Point, Value
from edu.tables.numbers import to_float
from edu.values import stored

MAX_BUDGET = MOST_RUNS
MAX_OPERATING_POINTS = 50
_OF_FORMAT_3 = (
    "operating_points",
    "prepare",
    "per_operating_point",
    "pareto",
    "data",
    "varies_by",
    "fatal_pattern",
    "may_end_early",
    "pictures",
    "latest",
)
_OF_A_DESIGN = ("steps", "file", "sheet", "decimal", "rows")


def _settings_of_its_kind(section: Any) -> Any:
    if not isinstance(section, dict):
        return section
    key = next((key for key in section if str(key).strip().lower() == "kind"), "kind")
    kind = str(section.get(key) or "").strip().lower()
    if kind not in SOLVERS:
        problem = f"there is no kind '{kind}'" if kind else "the key 'kind' is missing"
        raise ValueError(f"{problem}. {suggestion(kind, SOLVERS)}")
    return solver_class(kind).Settings.model_validate({**section, key: kind})


class Needs(NamedTuple):
    """The solver's outputs that a campaign uses. Each has those before it too."""

    objective: tuple[str, ...]
    """Without these a run has no result: the objective, or what its formula needs."""
    judged: tuple[str, ...]
    """What every run must give: with the limits' and the preference's."""
    used: tuple[str, ...]
    """With what the other formulas are made of, without which a run still counts."""
    curves: tuple[str, ...] = ()
    """Not all of those before, but the ones among them that may be curves."""


class Config(Section):
    name: str = Field(min_length=1, description="The campaign's name.")
    directory: str | None = Field(None, description="Its folder; `campaigns/<name>` by default.")
    seed: int = Field(0, ge=0, lt=2**32, description="The same seed gives the same campaign.")
    budget: int = Field(
        default_factory=int,
        ge=1,
        le=MAX_BUDGET,
        description="Runs in all, with the initial design and without coarse runs. With operating "
        "points, it counts points. A sweep needs none.",
    )
    parameters_as_typed: dict[str, Parameter] = Field(
        alias="parameters",
        min_length=1,
        max_length=MAX_PARAMETERS,
        description="What is varied, by name.",
    )
    operating_points: dict[str, dict[str, Any]] = Field(
        default_factory=dict,
        max_length=MAX_OPERATING_POINTS,
        description="Each point is simulated at all of these, as in `idle: {RPM: 1200}`. The "
        "values are for the template and `params.json`. The keys `job` and `simulator` are merged "
        "over the campaign's.",
    )
    constraints: list[str] = Field(
        default_factory=list,
        description="What every setting keeps to: a formula of parameters such as `a * b >= 0.25`, "
        "or a sum such as `x + y + z == 1`.",
    )
    data: dict[str, Measured] = Field(
        default_factory=dict, description="Measured curves, by the names that formulas use."
    )
    derived: dict[str, Derived] = Field(
        default_factory=dict,
        max_length=200,
        description="Formulas of parameters, outputs, constants and earlier formulas, by name. "
        "Each can be used wherever an output can.",
    )
    objective: Objective = Field(
        default_factory=Objective.none,
        description="What makes a run good. Without it, the campaign is a sweep of its design.",
    )
    design: Design = Field(default_factory=Design, description="The initial design.")
    search: Search = Field(default_factory=Search, description="How later runs are chosen.")
    simulator: SerializeAsAny[SolverSettings] = Field(description="The solver.")
    job: JobNeeds = Field(default_factory=JobNeeds, description="What one run needs.")
    prepare: Prepare | None = Field(None, description="Meshing: once for a point, in its own job.")
    coarse: Coarse | None = Field(None, description="Cheaper runs of the same case.")
    notify: str | None = Field(
        None,
        description="A shell command to run when a batch or the campaign ends, the driver stops, "
        "or a person is needed. The message is on its standard input, and `$EDU_EVENT` is "
        "`batch`, `finished`, `stopped` or `attention`.",
    )
    pictures: str | None = Field(
        None,
        description="A pattern such as `plots/*.png`, for pictures in a case's folder that the "
        "report shows with the run.",
    )
    stop: Stop = Field(default_factory=Stop, description="When to end before the budget.")
    dry_run: bool = Field(
        False, description="Rehearse with an analytic function, in `<directory>-dry-run`."
    )

    _operating: OperatingPoints = PrivateAttr()
    _needs: Needs | None = PrivateAttr(None)  # of one variant, which has no formulas of its own
    _values: Point = PrivateAttr(default_factory=dict)

    @field_validator("operating_points", mode="before")
    @classmethod
    def _as_values_and_sections(cls, typed: Any) -> Any:
        if not isinstance(typed, dict):
            return typed
        return {str(name).strip(): as_operating_point(name, own) for name, own in typed.items()}

    @field_serializer("operating_points")
    def _as_typed(self, points: dict[str, dict[str, Any]]) -> Any:
        return {name: {key: stored(x) for key, x in own.items()} for name, own in points.items()}

    _of_its_kind = field_validator("simulator", mode="before")(_settings_of_its_kind)

    @model_validator(mode="after")
    def _is_sound(self) -> Self:
        self._operating = OperatingPoints(self.operating_points, self.parameters_as_typed)
        if self.objective.pareto and "method" not in self.search.model_fields_set:
            vars(self)["search"] = self.search.model_copy(update={"method": "basket"})
        if not self.budget:
            if not self.is_sweep:
                raise ValueError("budget: is missing. Add it.")
            vars(self)["budget"] = self.design_size
        for rule in RULES:
            rule(self)
        return self

    @property
    def is_sweep(self) -> bool:
        return not self.objective.output

    @property
    def included(self) -> list[Point]:
        """The settings that the file itself asks for."""
        is_any = self.design.include or self.design.is_given
        return self.design.included(self.space(), self.operating) if is_any else []

    @property
    def operating(self) -> OperatingPoints:
        return self._operating

    @property
    def parameters(self) -> dict[str, Parameter]:
        """A point's, by their full names."""
        return self._operating.parameters

    @property
    def parts(self) -> list[str]:
        """What a point has a job for, in order. A lone case has no name."""
        return [PREPARE] * bool(self.prepare) + (self.operating.names or [""])

    @property
    def variants(self) -> list[Variant]:
        levels: list[Fidelity] = ["fine", "coarse"] if self.coarse else ["fine"]
        return [Variant(fidelity, part) for fidelity in levels for part in self.parts]

    def at(self, fidelity: str, part: str = "") -> "Config":
        """With the `simulator` and `job` of a variant in place of the campaign's own.

        A `part` has plain names, and its operating point's values as fixed parameters.
        """
        is_coarse = fidelity == "coarse" and self.coarse is not None
        if not (is_coarse or part):
            return self
        sections = self._sections(Variant("coarse" if is_coarse else "fine", part))
        own: dict[str, Any] = {"simulator": sections.simulator, "job": sections.job, "coarse": None}
        if not part:
            return self.model_copy(update=own)
        parameters = self.seen_by(part, self.parameters)
        parameters |= {name: Parameter(value=x) for name, x in self._values_of(part).items()}
        parameters = {
            name: each.model_copy(update={"per_operating_point": False})
            for name, each in parameters.items()
        }
        own |= {"parameters_as_typed": parameters, "operating_points": {}, "prepare": None}
        view = self.model_copy(update=own | {"constraints": [], "derived": {}, "design": Design()})
        view._operating, view._needs = OperatingPoints({}, parameters), self._needs_at(part)
        view._values = self._values_of(part)
        return view

    def spelt(self, params: Point) -> Point:
        """Of one variant: a case's values as they were typed."""
        own = self.parameters
        return {name: own[name].spelt(x) if name in own else x for name, x in params.items()}

    @property
    def operating_values(self) -> Point:
        """Of one variant: those of its operating point."""
        return self._values

    @property
    def particular_names(self) -> set[str]:
        """The placeholders that an operating point fills in its own way."""
        own = self.operating_points.values()
        constants = {
            name for each in own for name in each.get("simulator", {}).get("constants", ())
        }
        return {*self.operating.own, *constants}.union(*self.operating.values.values())

    def params_of(self, part: str, point: Point) -> Point:
        """What one case of a point finds in its `params.json`."""
        return self.seen_by(part, self.completed(point)) | self._values_of(part)

    def completed(self, point: Point) -> Point:
        """With each operating point's settings, and whole numbers where they are asked for now."""
        point = self.operating.completed(point)
        return point | {
            name: int(x)
            for name, x in point.items()
            if isinstance(x, float) and x.is_integer()
            if name in self.parameters and self.parameters[name].integer
        }

    def seen_by(self, part: str, named: dict[str, Any]) -> dict[str, Any]:
        if part != PREPARE:
            return self.operating.seen_at(part, named)
        shown = self.prepare and self.prepare.operating_point
        return named | (self.operating.seen_at(shown, named) if shown else {})

    def _values_of(self, part: str) -> Point:
        shown = self.prepare.operating_point if self.prepare and part == PREPARE else part
        return self.operating.values.get(shown or "", {})

    def _sections(self, variant: Variant) -> "_Sections":
        """The campaign's, then the operating point's over them, then the coarse level's."""
        sections = self.model_dump(mode="json", by_alias=True, include={"simulator", "job"})
        prepare = self.prepare if variant.part == PREPARE else None
        shown = prepare.operating_point if prepare else variant.part
        sections = overlaid(sections, self.operating_points.get(shown or "", {}))
        if self.coarse and variant.fidelity == "coarse":
            sections = overlaid(sections, self.coarse.model_dump())
        if isinstance(constants := sections["simulator"].get("constants"), dict):
            values = self._values_of(variant.part)
            sections["simulator"]["constants"] = {
                k: x for k, x in constants.items() if k not in values
            }
        return _Sections.model_validate(prepare.sections(**sections) if prepare else sections)

    def _needs_at(self, part: str) -> Needs:
        """One that the goal does not use must give what the objective takes of another."""
        if part == PREPARE:
            return Needs((), (), ())
        split = [[self.operating.split(name) for name in names] for names in self.needs]
        objective, judged, used, curves = (
            [n for owner, n in names if owner == part] for names in split
        )
        if self.is_sweep:
            declared = getattr(self._sections(Variant(part=part)).simulator, "outputs", ())
            return Needs(
                (*declared,), (*declared,), (*dict.fromkeys([*declared, *used]),), (*curves,)
            )
        judged = judged or [split[0][0][1]]
        return Needs(
            (*(objective or judged),), (*judged,), (*dict.fromkeys(judged + used),), (*curves,)
        )

    @property
    def folder(self) -> Path:
        path = Path(self.directory or f"campaigns/{self.name}").expanduser()
        return Path(f"{path}-dry-run") if self.dry_run else path

    @property
    def design_size(self) -> int:
        if self.design.size is not None:
            return self.design.size
        if self.design.is_given:
            return len(self.included) or 1  # until a list's file is read
        if self.is_sweep:
            return self.budget or max(10 * len(self.varied), len(self.design.include))
        runs = self.coarse.runs if self.coarse else self.budget
        return max(min(10 * len(self.varied), (runs + 1) // 2), len(self.design.include))

    @property
    def spread_over(self) -> list[str]:
        """The parameters that solutions should spread over, if any are named."""
        return self.operating.each(self.search.spread_over or self.objective.per)

    @property
    def preference(self) -> dict[str, str] | None:
        """`objective.prefer` in terms of parameters and the solver's outputs alone."""
        if not (prefer := self.objective.prefer):
            return None
        text = (
            prefer.text if prefer.text in self.parameters else self.formulas.expanded(prefer.text)
        )
        return {"minimize" if prefer.minimize else "maximize": text}

    @property
    def preferred_names(self) -> tuple[str, ...]:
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
        """A constant that an operating point changes has to be named with it."""
        constants: dict[str, Any] = dict(self.simulator.constants)
        for name, values in self.operating.values.items():
            changed = self.operating_points[name].get("simulator", {}).get("constants", {}) | values
            constants = {key: value for key, value in constants.items() if key not in changed}
            constants |= {f"{name}.{k}": x for k, x in (self.simulator.constants | changed).items()}
        return Formulas(self.derived, self.parameters, constants, self.data)

    @property
    def shared_formulas(self) -> dict[str, str]:
        """The formulas with their constants written out. One that the coarse level's constants
        change is left out, so that the search models its number."""
        fine, coarse = (each.formulas.without_constants() for each in (self, self.at("coarse")))
        return {name: text for name, text in fine.items() if text == coarse[name]}

    @property
    def needs(self) -> Needs:
        """A formula stands for the outputs that it is made of."""
        if self._needs is not None:
            return self._needs
        formulas, objective = self.formulas, self.objective
        judged = formulas.inputs([*objective.names, *objective.limits])
        if self.is_sweep and not self.operating:
            judged = tuple(getattr(self.simulator, "outputs", ()))
        judged = tuple(dict.fromkeys([*judged, *formulas.needs(self.preferred_names)]))
        used = tuple(dict.fromkeys([*judged, *formulas.inputs(self.derived)]))
        return Needs(formulas.inputs(objective.names) or judged, judged, used, formulas.curves())

    @property
    def solver_outputs(self) -> tuple[str, ...]:
        return self.needs.judged

    @property
    def used_outputs(self) -> tuple[str, ...]:
        return self.needs.used

    def space(self, seen: Sequence[Point] = ()) -> space.Space:
        """With room for the words and fixed values of the points `seen`, if today's differ."""
        ranges, operating = self.ranges, self.operating
        for name, span in ranges.items():
            alike = operating.each([operating.split(name)[1]])
            ranges[name] = span.knowing(point[each] for point in seen for each in alike)
        return space.Space(ranges, self.whole_constraints)

    @property
    def whole_constraints(self) -> list[str]:
        """With formulas and constants written out, for each operating point where they say none."""
        named = {
            name: x
            for name, x in self.simulator.constants.items()
            if name not in self.particular_names and to_float(x) is not None
        }
        named |= {name: each.formula for name, each in self.derived.items()}
        return self.operating.constraints([written_out(text, named) for text in self.constraints])

    def holding(self, values: Mapping[str, Any]) -> "Config":
        """With these names as fixed parameters, and no longer as constants."""
        typed = self.to_dict()
        typed["parameters"] |= {name: {"value": stored(value)} for name, value in values.items()}
        for own in (typed, typed["coarse"] or {}):
            for name in values:
                own.get("simulator", {}).get("constants", {}).pop(name, None)
        return Config.model_validate(typed) if values else self

    def can_place(self, point: Point) -> bool:
        """False for a point from before an accepted change of which parameters there are."""
        return all(
            name in point and span.can_hold(point[name]) for name, span in self.ranges.items()
        )

    def solver(self, outputs: tuple[str, ...] = ()) -> Solver:
        """With operating points, that of the first."""
        if self.operating:
            return self.at("fine", self.operating.names[0]).solver(outputs)
        study = Study(
            bounds=self.bounds,
            outputs=outputs or self.solver_outputs,
            log_scaled=frozenset(name for name, p in self.parameters.items() if p.log),
            choices=self.choices,
            curves=frozenset(self.needs.curves),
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
        """Without the keys of format 3 that it does not use, which earlier releases refuse."""
        typed = self.model_dump(mode="json", by_alias=True)
        outputs = typed["simulator"].get("outputs", {}).values()
        for key in [key for key in _OF_A_DESIGN if not typed["design"][key]]:
            del typed["design"][key]
        for keys in (
            typed,
            typed["objective"],
            typed["simulator"],
            *typed["parameters"].values(),
            *outputs,
        ):
            for key in [key for key in _OF_FORMAT_3 if key in keys and not keys[key]]:
                del keys[key]
        for key in LED if self.objective.pareto else ():
            del typed["objective"][key]
        return typed | ({"objective": None} if self.is_sweep else {})

    @property
    def varies(self) -> bool:
        return any(each.varies_by for each in self.parameters.values())

    @property
    def needs_format_3(self) -> bool:
        declared = getattr(self.simulator, "outputs", {}).values()
        has_curves = (
            self.data
            or self.needs.curves
            or any(getattr(x, "take", "") == "curve" for x in declared)
        )
        return bool(
            any(self.parts)
            or has_curves
            or self.varies
            or self.pictures
            or self.objective.pareto
            or self.is_sweep
            or self.design.is_given
        )


class _Sections(Section):
    simulator: SerializeAsAny[SolverSettings]
    job: JobNeeds

    _of_its_kind = field_validator("simulator", mode="before")(_settings_of_its_kind)
