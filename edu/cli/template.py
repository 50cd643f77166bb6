"""`edu template`."""

import json
import textwrap
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

if TYPE_CHECKING:
    from edu.solvers.converge.templating import Conversion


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
    from edu.solvers.converge.template_campaign import campaign_file
    from edu.solvers.converge.templating import make_template

    conversion = make_template(case, dest, assignments or [])
    campaign = campaign_file(conversion, dest)
    if as_json:
        print(json.dumps({**asdict(conversion), "campaign": campaign}, indent=2))
    else:
        # As comments, so that the whole output can be saved as the campaign file.
        report = "\n".join(_report(conversion, dest))
        print("\n".join(f"# {line}".rstrip() for line in report.splitlines()))
        print(f"\n{campaign}", end="")


def _report(conversion: "Conversion", dest: Path) -> list[str]:
    lines = [f"Wrote the template {dest}.", ""]
    lines += [f"  {where} = {expression}" for where, expression in conversion.settings.items()]
    notes = list(conversion.notes)
    if left_out := conversion.left_out:
        more = f" and {len(left_out) - 8} more" if len(left_out) > 8 else ""
        notes.append(f"Left out as earlier output: {', '.join(left_out[:8])}{more}.")
    lines.append("")
    for note in notes:
        lines += textwrap.wrap(note, 98, subsequent_indent="  ", break_long_words=False)
    return lines
