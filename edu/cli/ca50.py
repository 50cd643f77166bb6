"""`edu ca50`: the burn angles of one run."""

from pathlib import Path
from typing import Annotated

import typer

from edu.errors import UserError
from edu.files import to_json


def command(
    path: Annotated[Path, typer.Argument(help="A thermo file, or a case folder.")],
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
    """Print the burn angles, heat released and peak pressure of a CONVERGE run."""
    from pydantic import ValidationError

    from edu.solvers.converge.burn import UNITS
    from edu.solvers.converge.results import burn_outputs, read_cycle
    from edu.solvers.converge.settings import CycleChoice

    options = {"region": region, "cycle": cycle, "window": window, "misfire_below": misfire_below}
    try:
        choice = CycleChoice.model_validate(options)
    except ValidationError as error:
        fault = error.errors()[0]
        option = "".join(f"--{key}: ".replace("_", "-") for key in fault["loc"][:1])
        raise UserError(f"{option}{fault['msg'].removeprefix('Value error, ')}.") from None

    run = read_cycle(path, choice)
    outputs, misfire = burn_outputs(run, choice)
    notes = [f"Misfire: {misfire}."] if misfire else []
    notes += ["These numbers are the stand-in's. They are not CFD."] if run.is_stand_in else []
    notes += run.notes
    if as_json:
        summary = {
            "status": "misfire" if misfire else "ok",
            **{name: outputs.get(name) for name in UNITS},
            "source": "stand-in" if run.is_stand_in else "solver",
            "window": [run.rows.time[0], run.rows.time[-1]],
            "notes": notes,
        }
        print(to_json(summary), end="")
        return
    for name, value in outputs.items():
        print(f"{name:<24}{value:12.4f} {UNITS[name]}")
    for note in notes:
        print(note)
