"""The `simulator` section for `kind: converge`."""

from typing import Literal, Self

from pydantic import Field, model_validator

from edu.schema import Section
from edu.solvers.base import SolverSettings


class ColumnOutput(Section):
    file: str = Field(
        pattern=r"^[^/\\*?]+\.out$",
        description="An `.out` file as a first run names it, without a folder: `emissions.out`.",
    )
    column: str = Field(
        description="A column's name or number. Add its qualifier if the name is repeated."
    )
    take: Literal["last", "first", "min", "max", "mean"] = Field(
        default="last", description="Which value of the cycle. `mean` is weighted by time."
    )
    unit: str | None = Field(default=None, description="Shown in tables; by default the header's.")


class CycleChoice(Section):
    """Which rows are read, and what counts as a misfire in them."""

    region: str | None = Field(
        default=None,
        description="Number or name of the cylinder's region. By default the one with 'cyl' in "
        "its name, or else the whole domain.",
    )
    cycle: int | None = Field(
        default=None, ge=1, description="Which cycle of a longer run, from 1. By default the last."
    )
    window: tuple[float, float] | None = Field(
        default=None, description="The first and last crank angle to read, in place of `cycle`."
    )
    misfire_fraction: float = Field(
        default=0.25,
        ge=0,
        lt=1,
        description="A cycle that releases less than this share of its fuel's energy misfired.",
    )
    misfire_below: float | None = Field(
        default=None, ge=0, description="The same limit in joules, in place of `misfire_fraction`."
    )

    @model_validator(mode="after")
    def _one_window(self) -> Self:
        if self.window and self.cycle:
            raise ValueError("give `cycle` or `window`, not both")
        if self.window and self.window[0] >= self.window[1]:
            raise ValueError("`window` must go from a smaller crank angle to a larger one")
        return self


class ConvergeSettings(CycleChoice, SolverSettings):
    template: str = Field(description="Folder of decks that is rendered into each case.")
    command: str = Field(
        default="edu-standin",
        min_length=1,
        description="Run by bash in the case folder, such as `srun converge-intelmpi super`. "
        "The default is a stand-in whose numbers are not CFD.",
    )
    setup: str | list[str] = Field(
        default_factory=list,
        description="Shell lines to run first, such as `module load`. One that fails ends the "
        "attempt.",
    )
    outputs: dict[str, ColumnOutput] = Field(
        default_factory=dict, description="Further outputs from any `.out` file, by name."
    )
    check_echo: bool = Field(
        default=True,
        description="Fail a run whose `.echo` files show that a control did not arrive.",
    )
