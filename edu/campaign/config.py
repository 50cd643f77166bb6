"""The keys of a campaign file."""

import re
from contextlib import suppress
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, Field, SerializeAsAny, field_validator, model_validator

from edu.errors import suggestion
from edu.schema import Section
from edu.search import space
from edu.search.goal import Goal
from edu.search.methods import METHODS
from edu.solvers import SOLVERS, solver_class
from edu.solvers.base import Solver, SolverSettings, Study

MAX_BUDGET = 5000
MAX_PARAMETERS = 50
OWN_COLUMNS = ("case", "batch", "status", "objective", "tolerable", "source")


def seconds(duration: str) -> int:
    """A duration in one of SLURM's forms, or with a unit: 36:00:00, 2-12, 90, 36h, 45s."""
    text = duration.strip().lower()
    if match := re.fullmatch(r"(\d+(?:\.\d+)?) ?([smhd])", text):
        return round(float(match[1]) * {"s": 1, "m": 60, "h": 3600, "d": 86400}[match[2]])
    if match := re.fullmatch(r"(?:(\d+)-)?(\d+(?::\d+){0,2})", text):
        parts = [int(part) for part in match[2].split(":")]
        units = (3600, 60, 1) if match[1] or len(parts) == 3 else (60, 1)
        return int(match[1] or 0) * 86400 + sum(n * u for n, u in zip(parts, units, strict=False))
    raise ValueError(f"'{duration}' is not a duration. Write it like 36:00:00, 2-00:00 or 90m.")


def _positive_duration(duration: str) -> str:
    if seconds(duration) <= 0:
        raise ValueError("must be longer than 0. Write it like 36:00:00.")
    return duration


Duration = Annotated[str, AfterValidator(_positive_duration)]


class Parameter(Section):
    low: float = Field(description="Smallest value.")
    high: float = Field(description="Largest value.")
    unit: str = Field("", description="Shown in tables and the report; never converted.")
    integer: bool = Field(False, description="Whole numbers only.")
    log: bool = Field(False, description="Search on a logarithmic scale; `low` must be above 0.")

    @model_validator(mode="after")
    def _is_a_range(self) -> Self:
        if self.low >= self.high:
            raise ValueError(f"low ({self.low:g}) must be less than high ({self.high:g}).")
        return self


class Limit(Section):
    min: float | None = Field(None, description="A tolerable run has at least this.")
    max: float | None = Field(None, description="A tolerable run has at most this.")


class Objective(Section):
    output: str = Field(min_length=1, description="The solver's output to optimize.")
    goal: Literal["minimize", "maximize", "target"] = Field(
        "minimize", description="`target` minimizes the distance of the output from `target`."
    )
    target: float | None = Field(None, description="The value to hit, for `goal: target`.")
    epsilon: float = Field(gt=0, description="The tolerance, in the output's own units.")
    lower_bound: float | None = Field(
        None, description="Tolerable means at most this plus epsilon; else the best plus epsilon."
    )
    upper_bound: float | None = Field(
        None, description="For `maximize`: tolerable means at least this minus epsilon."
    )
    limits: dict[str, Limit] = Field(
        default_factory=dict, description="Limits on other outputs, by the output's name."
    )
    noise: float | Literal["fit"] | None = Field(
        None, description="Scatter between equal runs: a standard deviation, or `fit`."
    )

    @model_validator(mode="after")
    def _is_consistent(self) -> Self:
        if isinstance(self.noise, float) and self.noise < 0:
            raise ValueError("noise is a standard deviation, and cannot be negative.")
        self.as_goal()
        return self

    def goal_arguments(self) -> dict[str, Any]:
        limits = {name: (limit.min, limit.max) for name, limit in self.limits.items()}
        return self.model_dump(exclude={"output", "noise", "limits"}) | {"limits": limits or None}

    def as_goal(self) -> Goal:
        return Goal(**self.goal_arguments())


class Design(Section):
    method: Literal["maxpro", "lhs"] = Field("maxpro", description="How the first runs are spread.")
    size: int | None = Field(
        None,
        ge=0,
        description="Runs in it; may be 0. By default 10 a parameter, at most half the budget.",
    )


class Search(Section):
    method: str = Field("edu", description=f"One of {', '.join(f'`{m}`' for m in METHODS)}.")
    batch_size: int = Field(5, ge=1, le=200, description="Runs proposed, and run, together.")
    lam: float = Field(0.5, alias="lambda", gt=0, description="EDU's weight on diversity.")
    spread_over: list[str] | None = Field(
        None, description="The parameters that solutions should spread over; all by default."
    )
    asynchronous: bool = Field(
        False, description="Keep `batch_size` runs in flight, proposing one whenever one ends."
    )

    @field_validator("method")
    @classmethod
    def _is_known(cls, method: str) -> str:
        if method.strip().lower() not in METHODS:
            raise ValueError(f"there is no method '{method}'. {suggestion(method, METHODS)}")
        return method.strip().lower()


class JobNeeds(Section):
    nodes: int = Field(1, ge=1, description="Nodes for one run.")
    tasks: int = Field(1, ge=1, description="MPI ranks for one run, on all its nodes together.")
    cpus_per_task: int = Field(1, ge=1, description="Cores for each rank.")
    memory: str | None = Field(
        None, pattern=r"^\d+[KMGTkmgt]?[Bb]?$", description="Memory on each node, such as `200G`."
    )
    time: Duration = Field("24:00:00", description="Time limit of one job; SLURM only.")
    stop_margin: Duration = Field(
        "15m",
        description="Ask for a checkpoint this long before the limit; at most a quarter of it.",
    )
    stall_time: Duration | None = Field(
        None,
        description="End a run that has written nothing for so long. By default 2h for "
        "`converge`, and never for other solvers.",
    )
    max_attempts: int = Field(3, ge=1, description="Crashes without progress that fail a case.")
    max_interruptions: int = Field(
        20,
        ge=1,
        description="Interruptions without progress, and crashes with it, that fail a case.",
    )
    licence_wait: Duration = Field("10m", description="Pause after a licence error.")
    max_licence_waits: int = Field(
        144, ge=0, description="Licence errors in a row, of one case, that stop the driver."
    )
    stop_after_failures: int = Field(
        5, ge=1, description="Stop the campaign if its first so many cases all fail."
    )
    poll_seconds: float = Field(60, gt=0, description="Time between two calls of `squeue`.")
    latency_seconds: float = Field(
        60, ge=0, description="How long an ended job's files may take to become visible."
    )


class Config(Section):
    name: str = Field(min_length=1, description="The campaign's name.")
    directory: str | None = Field(None, description="Its folder; `campaigns/<name>` by default.")
    seed: int = Field(0, ge=0, lt=2**32, description="The same seed gives the same campaign.")
    budget: int = Field(ge=1, le=MAX_BUDGET, description="Runs in all, with the initial design.")
    parameters: dict[str, Parameter] = Field(
        min_length=1, max_length=MAX_PARAMETERS, description="What is varied, by name."
    )
    constraints: list[str] = Field(
        default_factory=list, description="Linear limits between parameters: `A + 2*B <= 10`."
    )
    objective: Objective = Field(description="What makes a run good.")
    design: Design = Field(default_factory=Design, description="The initial design.")
    search: Search = Field(default_factory=Search, description="How later runs are chosen.")
    simulator: SerializeAsAny[SolverSettings] = Field(description="The solver.")
    job: JobNeeds = Field(default_factory=JobNeeds, description="What one run needs.")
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
        for name in self.search.spread_over or ():
            if name not in self.parameters:
                hint = suggestion(name, self.parameters)
                raise ValueError(f"search.spread_over: there is no parameter '{name}'. {hint}")
        if self.design_size > self.budget:
            raise ValueError(
                f"design.size ({self.design_size}) is more than the budget ({self.budget}), "
                "which includes it. Lower the one or raise the other."
            )
        return self

    @property
    def folder(self) -> Path:
        path = Path(self.directory or f"campaigns/{self.name}").expanduser()
        return Path(f"{path}-dry-run") if self.dry_run else path

    @property
    def design_size(self) -> int:
        if self.design.size is not None:
            return self.design.size
        return min(10 * len(self.parameters), (self.budget + 1) // 2)

    @property
    def bounds(self) -> dict[str, tuple[float, float]]:
        return {name: (p.low, p.high) for name, p in self.parameters.items()}

    @property
    def ranges(self) -> dict[str, space.Parameter]:
        return {
            name: space.Parameter(p.low, p.high, integer=p.integer, log=p.log)
            for name, p in self.parameters.items()
        }

    @property
    def solver_outputs(self) -> tuple[str, ...]:
        return tuple(dict.fromkeys([self.objective.output, *self.objective.limits]))

    def space(self) -> space.Space:
        return space.Space(self.ranges, self.constraints)

    def solver(self) -> Solver:
        study = Study(
            bounds=self.bounds,
            outputs=self.solver_outputs,
            log_scaled=frozenset(name for name, p in self.parameters.items() if p.log),
        )
        return solver_class(self.simulator.kind)(self.simulator, study)

    @property
    def command(self) -> str:
        return str(getattr(self.simulator, "command", ""))

    def local_cores(self) -> int:
        """What a run takes without a scheduler: `job.tasks` only counts if it starts ranks."""
        texts = [self.command]
        for word in self.command.split() if self.simulator.template else ():
            with suppress(OSError, ValueError):  # most words name no script of the template's
                script = Path(self.simulator.template or "", word.strip(";\"'"))
                texts.append(script.read_text() if script.stat().st_size < 1 << 16 else "")
        is_parallel = any(re.search(r"\b(mpirun|mpiexec|srun)\b", text) for text in texts)
        return self.job.tasks * self.job.cpus_per_task if is_parallel else 1

    def to_dict(self) -> dict[str, Any]:
        return self.model_dump(mode="json", by_alias=True)
