"""The `objective` section."""

from typing import Any, Literal, Self

from pydantic import ConfigDict, Field, field_validator, model_validator

from edu.goal.goal import Goal
from edu.schema import Section

LED = ("output", "goal", "epsilon")  # the keys whose place `pareto` takes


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


class Aim(Section):
    goal: Literal["minimize", "maximize"] = Field("minimize", description="Which way is better.")
    epsilon: float = Field(gt=0, description="The least difference that matters.")
    worst: float | None = Field(
        None,
        description="The search seeks no run beyond this; by default, a little beyond the front.",
    )


class Objective(Section):
    """With `pareto`, its first objective stands in `output`, `goal` and `epsilon`."""

    model_config = ConfigDict(json_schema_extra=lambda schema: schema.pop("required", None))

    output: str = Field(
        min_length=1, description="The solver's output to optimize, unless there is `pareto`."
    )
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
    pareto: dict[str, Aim] = Field(
        default_factory=dict,
        description="A trade-off of two to four outputs or formulas, by name. It takes the place "
        "of `output`, `goal` and `epsilon`.",
    )

    @model_validator(mode="before")
    @classmethod
    def _led_by_the_first_aim(cls, typed: Any) -> Any:
        keys = (
            {str(k).strip().lower(): x for k, x in typed.items()} if isinstance(typed, dict) else {}
        )
        if not (pareto := keys.get("pareto")):
            return typed
        for key in (key for key in LED if keys.get(key) is not None):
            raise ValueError(f"pareto takes the place of `{key}`. Remove one of the two.")
        return keys | {
            "output": str(next(iter(pareto), "?")) if isinstance(pareto, dict) else "?",
            "epsilon": 1,
        }

    @field_validator("per", mode="before")
    @classmethod
    def _may_be_bare(cls, per: Any) -> Any:
        return [name.strip() for name in per.split(",")] if isinstance(per, str) else per

    @model_validator(mode="after")
    def _is_consistent(self) -> Self:
        if isinstance(self.noise, float) and self.noise < 0:
            raise ValueError("noise is a standard deviation, and cannot be negative.")
        if self.pareto:
            if self.noise not in (None, 0, "fit"):
                raise ValueError("with pareto, noise cannot be one size for all. Give 0 or fit.")
            vars(self).update(
                goal=self.pareto[self.output].goal, epsilon=self.pareto[self.output].epsilon
            )
        self.as_goal()
        return self

    @classmethod
    def none(cls) -> "Objective":
        """A sweep's, by which no run has a value."""
        return cls.model_construct(output="", epsilon=1.0)

    @property
    def names(self) -> list[str]:
        return list(self.pareto) or [self.output] * bool(self.output)

    def goal_arguments(self) -> dict[str, Any]:
        limits = {name: (limit.min, limit.max) for name, limit in self.limits.items()}
        left_out = {"output", "noise", "limits", *(LED if self.pareto else ["pareto"])}
        return self.model_dump(exclude=left_out) | {"limits": limits or None}

    def as_goal(self) -> Goal:
        return Goal(**self.goal_arguments(), output="" if self.pareto else self.output)
