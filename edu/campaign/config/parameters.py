"""The `parameters` and `design` sections."""

from typing import Literal, Self

from pydantic import Field, model_validator

from edu.schema import Section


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


class Design(Section):
    method: Literal["maxpro", "lhs"] = Field("maxpro", description="How the first runs are spread.")
    size: int | None = Field(
        None,
        ge=0,
        description="Runs in it; may be 0. By default 10 a parameter, at most half the budget.",
    )
