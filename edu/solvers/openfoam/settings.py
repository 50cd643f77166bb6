"""The `simulator` section for `kind: openfoam`."""

from typing import ClassVar

from pydantic import Field

from edu.engine.choice import CycleChoice
from edu.solvers.declared import DeclaredOutput
from edu.solvers.shell import ShellSettings

ALLRUN_OR_APPLICATION = (
    "if [ -e Allrun ]; then chmod +x Allrun && ./Allrun; "
    "else edu_solver=$(foamDictionary -entry application -value system/controlDict 2>/dev/null || "
    """awk '/regionSolvers/ {m = "Multi"} END {print "foam" m "Run"}' system/controlDict) && """
    '"$edu_solver" > "log.$edu_solver" 2>&1; fi'
)


class EngineChoice(CycleChoice):
    region: str | None = Field(
        default=None,
        description="The cell zone that is an engine's cylinder. By default the whole mesh.",
    )
    sector_angle: float | None = Field(
        default=None,
        gt=0,
        le=360,
        description="How many degrees of the cylinder the mesh holds. By default it is measured.",
    )


class OpenFoamSettings(EngineChoice, ShellSettings):
    template: str = Field(description="The OpenFOAM case that is rendered into each case folder.")
    command: str = Field(
        default=ALLRUN_OR_APPLICATION,
        min_length=1,
        description="Run by bash in the case folder, also to resume. By default the case's "
        "`Allrun` or, if it has none, the `application` of its controlDict, or `foamRun`.",
    )
    outputs: dict[str, DeclaredOutput] = Field(
        default_factory=dict,
        description="Outputs to read from logs or postProcessing tables, by name.",
    )
    must_converge: bool = Field(
        default=False,
        description="Fail a steady run that reaches its last iteration without converging.",
    )

    may_end_early: bool = Field(
        default=False,
        description="Accept a run that a criterion of the case's own ends before its `endTime`.",
    )

    READING_KEYS: ClassVar[frozenset[str]] = ShellSettings.READING_KEYS | {
        "must_converge",
        "may_end_early",
        *EngineChoice.model_fields,
    }
