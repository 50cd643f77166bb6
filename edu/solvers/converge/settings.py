"""The `simulator` section for `kind: converge`."""

from typing import ClassVar

from pydantic import Field

from edu.engine import choice
from edu.solvers.declared import Taking
from edu.solvers.shell import ShellSettings

STAND_IN = "edu-standin"


class ColumnOutput(Taking):
    file: str = Field(
        pattern=r"^[^/\\*?]+\.out$",
        description="An `.out` file as a first run names it, without a folder: `emissions.out`.",
    )
    column: str = Field(
        description="A column's name or number. Add its qualifier if the name is repeated."
    )
    unit: str | None = Field(default=None, description="Shown in tables; by default the header's.")


class CycleChoice(choice.CycleChoice):
    region: str | None = Field(
        default=None,
        description="Number or name of the cylinder's region. By default the one with 'cyl' in "
        "its name, or else the whole domain.",
    )


class ConvergeSettings(CycleChoice, ShellSettings):
    template: str = Field(description="Folder of decks that is rendered into each case.")
    command: str = Field(
        default=STAND_IN,
        min_length=1,
        description="Run by bash in the case folder, such as `srun converge-intelmpi super`. "
        "The default is a stand-in whose numbers are not CFD.",
    )
    outputs: dict[str, ColumnOutput] = Field(
        default_factory=dict, description="Further outputs from any `.out` file, by name."
    )
    check_echo: bool = Field(
        default=True,
        description="Fail a run whose `.echo` files show that a control did not arrive.",
    )

    READING_KEYS: ClassVar[frozenset[str]] = ShellSettings.READING_KEYS | {
        "check_echo",
        *CycleChoice.model_fields,
    }
