"""`edu template`."""

import json
import re
import textwrap
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

if TYPE_CHECKING:
    from edu.solvers.converge.templating import Conversion

_UNITS = {"SOI": "CAD", "RPM": "rpm", "GPP": "W"}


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
    from edu.solvers.converge.templating import make_template

    conversion = make_template(case, dest, assignments or [])
    campaign = _campaign_file(conversion, dest)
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


def _campaign_file(conversion: "Conversion", dest: Path) -> str:
    parameters = []
    for name, value in conversion.originals.items():
        reach = 5 if name == "SOI" else abs(value) / 5
        low, high = (value - reach, value + reach) if reach else (0, 1)
        unit = f", unit: {_UNITS[name]}" if name in _UNITS else ""
        parameters.append(
            f"  {name}: {{low: {low:.6g}, high: {high:.6g}{unit}}}  # the case has {value:.12g}"
        )
    # Without a range the file is refused, which is better than running on an invented one.
    parameters += [f"  {name}: {{low: , high: }}  # fill in" for name in conversion.unknown]
    name = re.sub(r"[^A-Za-z0-9]+", "-", dest.resolve().name).strip("-")[:40] or "engine"
    lines = [
        "# The ranges, the objective, the command and the job are examples: put in your own.",
        "# A parameter that you delete keeps the case's value.",
        f"name: {name}",
        "budget: 70",
        "parameters:",
        *parameters,
        "objective: {output: CA50, goal: target, target: 8, epsilon: 0.9}",
        "simulator:",
        "  kind: converge",
        f"  template: {json.dumps(str(dest), ensure_ascii=False)}",
        "  command: srun converge-intelmpi super",
        'job: {nodes: 1, tasks: 128, time: "36:00:00"}',
    ]
    return "\n".join(lines) + "\n"
