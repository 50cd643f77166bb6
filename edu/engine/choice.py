"""The keys that every engine solver shares."""

from typing import Self

from pydantic import Field, model_validator

from edu.schema import Section


class CycleChoice(Section):
    """Which rows are read, and what counts as a misfire in them."""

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
