"""What a campaign needs from a solver."""

import shlex
from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any, ClassVar, Literal

from pydantic import Field

from edu.errors import UserError
from edu.formulas import Curve
from edu.schema import Section
from edu.solvers.signs import Signs

if TYPE_CHECKING:
    import numpy as np

    from edu.engine.choice import CycleChoice
    from edu.engine.cylinder import Cylinder
    from edu.templates.template import Template

Source = Literal["solver", "stand-in", "analytic"]


class SolverSettings(Section):
    """The `simulator` section. Each solver adds its own keys in a subclass."""

    kind: str = Field(
        description="`converge`, `openfoam`, `command`, `analytic`, `external` for ask and tell, "
        "or a solver that another package adds."
    )
    template: str | None = Field(None, description="Folder that is rendered into each case.")
    constants: dict[str, str] = Field(
        default_factory=dict, description="Fixed values that templates can use by name."
    )
    verbatim: list[str] = Field(
        default_factory=list, description="Globs of template files to copy, and never render."
    )
    before: list[str] = Field(
        default_factory=list, description="Commands to run once for a case, before the solver."
    )
    after: list[str] = Field(
        default_factory=list,
        description="Commands to run once the solver has finished. One that fails is tried again "
        "by itself, without the solver.",
    )

    LAUNCH_KEYS: ClassVar[frozenset[str]] = frozenset(
        {"command", "setup", "template", "checkpoints", "licence_pattern", "finished_when"}
        | {"before", "after", "harmless_pattern", "fatal_pattern"}
    )
    """The keys that say how a run is started or watched. They can change under way."""
    READING_KEYS: ClassVar[frozenset[str]] = frozenset({"outputs"})
    """The keys that only say how a finished run is read. A change reads the runs again."""


@dataclass(frozen=True)
class Study:
    """What a solver is told about the campaign."""

    bounds: Mapping[str, tuple[float, float]]
    outputs: tuple[str, ...]
    """The outputs that every run must give, the objective's first."""
    log_scaled: frozenset[str] = frozenset()
    choices: Mapping[str, tuple[float | str, ...]] = field(default_factory=dict)
    """The values of each parameter that lists them, or its one value if it is fixed. They hide
    any `bounds` of that name."""
    curves: frozenset[str] = frozenset()
    """The outputs that formulas may take for curves."""

    @property
    def names(self) -> list[str]:
        return list(dict.fromkeys([*self.bounds, *self.choices]))


@dataclass(frozen=True)
class Verdict:
    """How an attempt ended. `stopped` is a clean stop short of the end."""

    state: Literal["finished", "stopped", "licence", "crashed"]
    reason: str = ""
    is_proven: bool = False
    """The solver's own files show that it finished, whatever became of its process."""
    proven_at: float | None = None
    """The time of a proof that is only last words, which may as well answer a signal."""
    logs: Mapping[Path, Sequence[str]] | None = field(default=None, compare=False, repr=False)
    """The lines that it rests on, so that no one need read them again."""

    def outweighs(self, signalled_at: float | None) -> bool:
        """Whether it is proof, if the solver was told to end at that time."""
        return self.is_proven and (self.proven_at or 0) <= (signalled_at or float("inf")) - 1e-9


@dataclass(frozen=True)
class Position:
    """How far a run has come, in the solver's own time."""

    now: float
    start: float
    end: float
    unit: str = ""

    @property
    def share(self) -> float:
        span = self.end - self.start
        return min(1.0, max(0.0, (self.now - self.start) / span)) if span else 1.0


@dataclass(frozen=True)
class Reading:
    """What a finished run gave. Outputs are finite numbers."""

    status: Literal["ok", "misfire", "failed"]
    outputs: dict[str, float] = field(default_factory=dict)
    units: dict[str, str] = field(default_factory=dict)
    reason: str = ""
    source: Source = "solver"
    origins: dict[str, str] = field(default_factory=dict, compare=False)
    """For each output, the file and the column or line that it came from."""
    curves: dict[str, Curve] = field(default_factory=dict, compare=False)
    """A Curve among the `outputs` is moved here."""

    def __post_init__(self) -> None:
        found = {name: x for name, x in self.outputs.items() if isinstance(x, Curve)}
        numbers = {name: x for name, x in self.outputs.items() if name not in found}
        vars(self).update(outputs=numbers, curves=self.curves | found)


@dataclass(frozen=True)
class MadeTemplate:
    """What `edu template` prints."""

    report: list[str]
    campaign: str
    """The text of a campaign file to start from."""
    facts: dict[str, Any]
    """The report's content, for `--json`."""


class Solver(ABC):
    """Knows one program's files. It starts no process: the campaign's job does that.

    `folder` is a case folder with the rendered template and `params.json`. It may be a
    relative path. Its `attempts/`, `params.json` and `result.json` belong to the campaign.
    """

    Settings: ClassVar[type[SolverSettings]]
    STALL_SECONDS: ClassVar[float | None] = None
    """A silence that no healthy run has; None if runs may be silent throughout."""
    SIGNS: ClassVar[Signs] = Signs()
    """This program's fatal and licence messages. `kind: command` looks for every solver's."""
    READS_PARAMS: ClassVar[bool] = True
    """False if parameters can reach the program through the template alone."""

    SKIPS_BY_FILES: ClassVar[bool] = False
    """Its scripts skip a step whose files exist, so what a cut step left has to go."""

    @abstractmethod
    def __init__(self, settings: SolverSettings, study: Study) -> None:
        """Raise UserError if the settings cannot give the study's outputs."""

    @abstractmethod
    def script(self) -> str:
        """The bash text that runs one attempt in the case folder."""

    @abstractmethod
    def judge(self, folder: Path, log: Path, exit_code: int | None) -> Verdict:
        """How the last attempt ended. `exit_code` is None if it was cut off from outside."""

    @abstractmethod
    def read(self, folder: Path) -> Reading:
        """The result of a finished run. Bad output is a `failed` reading, not an exception."""

    def prepare(self, folder: Path) -> None:  # noqa: B027
        """Ready the folder for the next attempt, the first included. Safe to repeat."""

    def can_resume(self, folder: Path) -> bool:
        """After an attempt that did not finish. If False, the case is first made afresh."""
        return True

    def progress(self, folder: Path) -> float | None:
        """A number that rises with the work that a restart would keep; None if there is none."""
        return None

    def position(self, folder: Path) -> Position | None:
        """Where a run is, or was when it ended; None if that cannot be told. Must be quick."""
        return None

    def step_script(self, command: str) -> str:
        """The bash text that runs one command of `before` or `after` in the case folder."""
        return f"eval {shlex.quote(command)}\n"

    def needed_files(self, folder: Path) -> list[Path] | None:
        """The files that `read` and the report use, which `edu clean` keeps; None for all."""
        return None

    def is_light(self) -> bool:
        """Whether a run takes one core for a moment, whatever `job` asks for."""
        return False

    def request_stop(self, folder: Path) -> bool:
        """Ask the running solver to checkpoint and end. False if that cannot be, or not yet."""
        return False

    def check(self, folder: Path) -> list[str]:
        """Faults in a freshly rendered case that would waste a run."""
        return []

    def advice(self) -> list[str]:
        """Warnings for `edu check` about settings that are allowed, but risky."""
        return []

    def source(self) -> Source | None:
        """What makes the numbers, so that invented ones never mix with real; None if unknown."""
        return "solver"

    def parameters_of(self, folder: Path, template: "Template") -> tuple[dict[str, Any], list[str]]:
        """The parameters of a case without `params.json`, and where else it differs."""
        raise UserError(f"{folder} has no params.json. Write one: names to values.")

    def has_traces(self) -> bool:
        """Whether the cases are engines, for which the report draws `traces`."""
        return False

    def traces(self, folder: Path) -> "dict[str, np.ndarray]":
        """As `Cylinder.traces` gives them. UserError if they cannot be read."""
        raise UserError("This solver gives no cylinder traces.")

    @classmethod
    def read_cylinder(
        cls, path: Path, choice: "CycleChoice", region: str | None = None
    ) -> "Cylinder | None":
        """The chosen cycle of a run, for `edu ca50`; None if `path` is not this program's."""
        return None

    @classmethod
    def template_from(
        cls, case: Path, dest: Path, assignments: Sequence[str]
    ) -> MadeTemplate | None:
        """Make a template of a user's case; None if `case` is not this program's."""
        return None
