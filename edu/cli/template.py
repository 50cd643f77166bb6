"""`edu template`."""

import json
from pathlib import Path
from typing import Annotated

import typer

from edu.errors import UserError


def command(
    case: Annotated[Path, typer.Argument(help="A CONVERGE case folder (3.0 or later).")],
    dest: Annotated[Path, typer.Argument(help="The template folder to make.")],
    assignments: Annotated[
        list[str] | None,
        typer.Option(
            "--set",
            metavar="FILE:KEY.PATH=EXPRESSION",
            help="Make another setting follow an expression. Repeat it for each.",
        ),
    ] = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print JSON.")] = False,
) -> None:
    """Turn a CONVERGE case into a template, and print a campaign file for it."""
    from edu.solvers import solver_classes

    if not case.is_dir():
        raise UserError(f"{case} is not a folder. Give the folder that holds the case's inputs.")
    tries = (solver.template_from(case, dest, assignments or []) for solver in solver_classes())
    made = next(filter(None, tries), None)
    if made is None:
        raise UserError(
            f"{case} holds no inputs that this command can convert. Give the case's own folder, "
            "or copy it and put placeholders such as {{ RPM }} into its files by hand."
        )
    if as_json:
        print(json.dumps({**made.facts, "campaign": made.campaign}, indent=2))
    else:
        # As comments, so that the whole output can be saved as the campaign file.
        lines = "\n".join(made.report).splitlines()
        print("\n".join(f"# {line}".rstrip() for line in lines))
        print(f"\n{made.campaign}", end="")
