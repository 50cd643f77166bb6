"""What `edu template` says of the template that it made, and the campaign file for it."""

import json
import re
import textwrap
from dataclasses import asdict
from pathlib import Path

from edu.solvers.base import MadeTemplate
from edu.solvers.converge.template_controls import GRID
from edu.solvers.converge.templating import Conversion

_UNITS = {"SOI": "CAD", "RPM": "rpm", "GPP": "W"}
# For four parameters and a budget of 70; docs/calibration.md has the measurement.


def describe(conversion: Conversion, dest: Path) -> MadeTemplate:
    return MadeTemplate(
        _report(conversion, dest), _campaign_file(conversion, dest), asdict(conversion)
    )


def _report(conversion: Conversion, dest: Path) -> list[str]:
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


def _campaign_file(conversion: Conversion, dest: Path) -> str:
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
        "objective: {output: CA50, goal: target, target: 8, epsilon: 0.9, lower_bound: 0}",
        "simulator:",
        "  kind: converge",
        f"  template: {json.dumps(str(dest), ensure_ascii=False)}",
        "  command: srun converge-intelmpi super",
        'job: {nodes: 1, tasks: 128, time: "36:00:00"}',
        "search: {method: basket}  # `edu` is the paper's method",
        f"design: {{size: {max(2 * len(parameters), 4)}}}  # about two runs for each parameter",
        *_coarse_section(conversion),
    ]
    return "\n".join(lines) + "\n"


def _coarse_section(conversion: Conversion) -> list[str]:
    """As comments, since the user should first see that the coarse mesh runs."""
    if GRID not in conversion.constants:
        return []
    size = conversion.constants[GRID]
    return [
        f"# To search on a cheaper mesh first, with cells twice the case's {size:.6g} m, add:",
        "# coarse:",
        "#   runs: 60",
        f"#   simulator: {{constants: {{{GRID}: {2 * size:.6g}}}}}",
        '#   job: {tasks: 32, time: "12:00:00"}',
    ]
