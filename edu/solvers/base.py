"""What a campaign needs from a solver."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import ClassVar, Literal

from pydantic import Field

from edu.schema import Section


class SolverSettings(Section):
    """The `simulator` section. Each solver adds its own keys in a subclass."""

    kind: str = Field(
        description="`converge`, `command`, `analytic`, or `external` for ask and tell."
    )
    template: str | None = Field(None, description="Folder that is rendered into each case.")
    constants: dict[str, str] = Field(
        default_factory=dict, description="Fixed values that templates can use by name."
    )


@dataclass(frozen=True)
class Study:
    """What a solver is told about the campaign."""

    bounds: Mapping[str, tuple[float, float]]
    outputs: tuple[str, ...]
    """The outputs that every run must give, the objective's first."""
    log_scaled: frozenset[str] = frozenset()


@dataclass(frozen=True)
class Verdict:
    """How an attempt ended. `stopped` is a clean stop short of the end."""

    state: Literal["finished", "stopped", "licence", "crashed"]
    reason: str = ""


@dataclass(frozen=True)
class Reading:
    """What a finished run gave. Outputs are finite numbers."""

    status: Literal["ok", "misfire", "failed"]
    outputs: dict[str, float] = field(default_factory=dict)
    units: dict[str, str] = field(default_factory=dict)
    reason: str = ""
    source: Literal["solver", "stand-in", "analytic"] = "solver"


class Solver(ABC):
    """Knows one program's files. It starts no process: the campaign's job does that.

    `folder` is a case folder with the rendered template and `params.json`. It may be a
    relative path. Its `attempts/`, `params.json` and `result.json` belong to the campaign.
    """

    Settings: ClassVar[type[SolverSettings]]
    STALL_SECONDS: ClassVar[float | None] = None
    """A silence that no healthy run has; None if runs may be silent throughout."""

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

    def progress(self, folder: Path) -> float | None:
        """A number that rises with the work that a restart would keep; None if there is none."""
        return None

    def request_stop(self, folder: Path) -> bool:
        """Ask the running solver to checkpoint and end. False if it has no such way."""
        return False

    def check(self, folder: Path) -> list[str]:
        """Faults in a freshly rendered case that would waste a run."""
        return []
