"""The ways to simulate a point: the sections `coarse`, `operating_points` and `prepare`."""

from collections.abc import Mapping
from typing import Any, Literal, NamedTuple

from pydantic import Field

from edu.campaign.config.parameters import as_typed
from edu.schema import Section, merged
from edu.solvers.proof import Proof
from edu.space.operating import SECTIONS

Fidelity = Literal["fine", "coarse", "related"]
PREPARE = "prepare"
_SHAPE = ("nodes", "tasks", "cpus_per_task", "memory")
_PATTERNS = ("licence_pattern", "fatal_pattern", "harmless_pattern")
_INHERITED = ("template", "constants", "verbatim", *_PATTERNS)


class Variant(NamedTuple):
    """One way to simulate a point. Most campaigns have only the default."""

    fidelity: Fidelity = "fine"
    part: str = ""
    """An operating point's name, or PREPARE for the step that comes before them all."""

    def __str__(self) -> str:
        """As in "coarse idle"; empty for the default."""
        return f"{'' if self.fidelity == 'fine' else self.fidelity} {self.part}".strip()

    def titled(self, message: str) -> str:
        return f"{self}: {message}" if str(self) else message


class Coarse(Section):
    runs: int = Field(
        ge=0, le=5000, description="How many coarse runs to make, apart from the budget."
    )
    simulator: dict[str, Any] = Field(
        default_factory=dict,
        description="Merged over `simulator`, as in `{constants: {mesh: wedge}}`. With another "
        "`kind`, it stands alone.",
    )
    job: dict[str, Any] = Field(default_factory=dict, description="Merged over `job`.")


class Prepare(Section):
    command: str = Field(
        min_length=1,
        description="Run by bash once for a point, before its cases, in a copy of the template. "
        "What it writes is put in each case's folder.",
    )
    setup: str | list[str] | None = Field(
        None, description="Shell lines to run first, after those of `simulator.setup`."
    )
    finished_when: Proof | None = Field(
        None, description="What shows that it ran to its end, as for `kind: command`."
    )
    operating_point: str | None = Field(
        None,
        description="Give it this operating point's files and values. By default it gets only the "
        "files that are the same at all, so that one's values cannot reach the others.",
    )
    job: dict[str, Any] = Field(
        default_factory=dict,
        description="Merged over `job`, but for its size: by default it has one core.",
    )

    def sections(self, simulator: dict[str, Any], job: dict[str, Any]) -> dict[str, Any]:
        """Its `simulator` and `job`, from a case's."""
        kept = {key: simulator[key] for key in _INHERITED if key in simulator}
        own = self.model_dump(include={"command", "setup", "finished_when"}, exclude_none=True)
        unsized = {key: value for key, value in job.items() if key not in _SHAPE}
        return {"simulator": {"kind": "command", **kept, **own}, "job": unsized | _lower(self.job)}


def as_operating_point(name: str, typed: Any) -> Any:
    """Its values as numbers or words, beside its sections."""
    if not isinstance(typed, Mapping):
        return {} if typed is None else typed
    own: dict[str, Any] = {}
    for key, value in typed.items():
        if (section := str(key).strip().lower()) not in SECTIONS:
            try:
                own[str(key).strip()] = as_typed(value)
            except ValueError as error:
                raise ValueError(f"{name}.{key}: {error}") from None
        elif isinstance(value, Mapping):
            own[section] = _lower(value)
        elif value is not None:
            raise ValueError(f"{name}.{key}: needs keys and values, not {value!r:.60}.")
    return own


def overlaid(sections: Mapping[str, Any], changes: Mapping[str, Any]) -> dict[str, Any]:
    """`simulator` and `job`, with a variant's own over them. Another kind stands alone."""
    simulator, job = (_lower(changes.get(key, {})) for key in ("simulator", "job"))
    base = sections["simulator"]
    kind, was = (str(each).strip().lower() for each in (simulator.get("kind"), base["kind"]))
    base = base if kind == was or "kind" not in simulator else {}
    return {"simulator": merged(base, simulator), "job": merged(sections["job"], job)}


def _lower(section: Mapping[str, Any]) -> dict[str, Any]:
    return {str(key).strip().lower(): value for key, value in section.items()}
