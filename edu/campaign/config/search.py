"""The `search` section."""

from typing import Literal, Self

from pydantic import Field, field_validator, model_validator

from edu.errors import suggestion
from edu.schema import Section
from edu.search.backends import backend_for
from edu.search.methods import METHODS


class Search(Section):
    method: str = Field(
        "edu",
        description=f"One of {', '.join(f'`{m}`' for m in METHODS)}. "
        "With `objective.pareto`, the default is `basket`.",
    )
    batch_size: int = Field(5, ge=1, le=200, description="Runs proposed, and run, together.")
    lam: float = Field(0.5, alias="lambda", gt=0, description="EDU's weight on diversity.")
    spread_over: list[str] | None = Field(
        None, description="The parameters that solutions should spread over; all by default."
    )
    asynchronous: bool = Field(
        False, description="Keep `batch_size` runs in flight, proposing one whenever one ends."
    )
    backend: Literal["numpy", "botorch"] | None = Field(
        None,
        description="The library that runs `edu`, `ei` and `logei`: `numpy`, unless there is a "
        "`model`, or `botorch`. The other methods always use NumPy.",
    )
    model: str | None = Field(
        None,
        description="A function that makes your own BoTorch model from points and z-scores, as "
        "`my_model.py:build` or `package.module:build`.",
    )

    @field_validator("method")
    @classmethod
    def _is_known(cls, method: str) -> str:
        if method.strip().lower() not in METHODS:
            raise ValueError(f"there is no method '{method}'. {suggestion(method, METHODS)}")
        return method.strip().lower()

    @model_validator(mode="after")
    def _can_run_the_model(self) -> Self:
        backend_for(self.method, self.backend, self.model)
        return self
