"""The `coarse` section."""

from typing import Any

from pydantic import Field

from edu.schema import Section, merged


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

    def sections(self, simulator: dict[str, Any], job: dict[str, Any]) -> dict[str, Any]:
        """A coarse run's `simulator` and `job`, from a fine run's."""
        own_simulator, own_job = (
            {str(key).strip().lower(): value for key, value in section.items()}
            for section in (self.simulator, self.job)
        )
        kind = str(own_simulator.get("kind", simulator["kind"])).strip().lower()
        base = simulator if kind == simulator["kind"] else {}
        return {"simulator": merged(base, own_simulator), "job": merged(job, own_job)}
