"""`edu ca50`: the burn angles of one run."""

from pathlib import Path
from typing import Annotated

import typer

from edu.errors import UserError
from edu.files import to_json


def command(
    path: Annotated[Path, typer.Argument(help="A case folder, or one thermo file of CONVERGE's.")],
    region: Annotated[str | None, typer.Option(help="The cylinder's number or name.")] = None,
    cycle: Annotated[
        int | None, typer.Option(help="Which cycle, from 1. By default the last.")
    ] = None,
    window: Annotated[
        tuple[float, float] | None, typer.Option(help="The first and last crank angle to read.")
    ] = None,
    misfire_below: Annotated[
        float | None, typer.Option(help="Joules under which the cycle is a misfire.")
    ] = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print JSON.")] = False,
) -> None:
    """Print the burn angles, heat released, pressures and work of an engine run."""
    from pydantic import ValidationError

    from edu.engine.choice import CycleChoice
    from edu.engine.names import BURN_UNITS, UNITS
    from edu.solvers import solver_classes

    options = {"cycle": cycle, "window": window, "misfire_below": misfire_below}
    try:
        choice = CycleChoice.model_validate(options)
    except ValidationError as error:
        fault = error.errors()[0]
        option = "".join(f"--{key}: ".replace("_", "-") for key in fault["loc"][:1])
        raise UserError(f"{option}{fault['msg'].removeprefix('Value error, ')}.") from None

    if not path.exists():
        raise UserError(f"{path} does not exist. Give a thermo file or a case folder.")
    readings = (solver.read_cylinder(path, choice, region) for solver in solver_classes())
    run = next(filter(None, readings), None)
    if run is None:
        raise UserError(f"{path} holds no engine run that a solver knows. Give its case folder.")
    outputs, misfire = run.outputs(choice)
    notes = [f"Misfire: {misfire}."] if misfire else []
    notes += ["These numbers are the stand-in's. They are not CFD."] if run.is_stand_in else []
    notes += run.notes
    if as_json:
        summary = {
            "status": "misfire" if misfire else "ok",
            **{name: outputs.get(name) for name in BURN_UNITS},
            **outputs,
            "source": "stand-in" if run.is_stand_in else "solver",
            "window": [run.crank[0], run.crank[-1]],
            "notes": notes,
        }
        print(to_json(summary), end="")
        return
    for name, value in outputs.items():
        print(f"{name:<24}{value:12.4f} {UNITS[name]}")
    for note in notes:
        print(note)
