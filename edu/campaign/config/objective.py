"""The `objective` section."""

from typing import Any, Literal, Self

from pydantic import Field, field_validator, model_validator

from edu.goal.goal import Goal
from edu.schema import Section


class Limit(Section):
    min: float | None = Field(None, description="A tolerable run has at least this.")
    max: float | None = Field(None, description="A tolerable run has at most this.")


class Prefer(Section):
    minimize: str | None = Field(
        None, description="A parameter, an output or a formula to make small."
    )
    maximize: str | None = Field(None, description="Or one to make large.")

    @model_validator(mode="after")
    def _has_one(self) -> Self:
        if bool(self.minimize) == bool(self.maximize):
            raise ValueError("give either minimize or maximize, as in {minimize: GPP}.")
        return self

    @property
    def text(self) -> str:
        return (self.minimize or self.maximize or "").strip()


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
        None,
        description="Scatter between equal runs. Unset, it is found from the data; 0 declares "
        "exact results; or give a standard deviation, or `fit` for scatter of unknown size.",
    )
    per: list[str] = Field(
        default_factory=list,
        description="The parameters that are conditions, such as speed and fuel. The campaign then "
        "seeks a setting for each, and judges a run against the best possible at its own.",
    )
    prefer: Prefer | None = Field(None, description="How to choose among tolerable settings.")

    @field_validator("per", mode="before")
    @classmethod
    def _may_be_bare(cls, per: Any) -> Any:
        return [name.strip() for name in per.split(",")] if isinstance(per, str) else per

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
