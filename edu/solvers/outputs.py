"""A run's own outputs: those that `simulator.outputs` declares, and those in outputs.json."""

import json
import math
import re
from collections.abc import Container, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Literal

from edu.errors import UserError, suggestion
from edu.formulas import Curve
from edu.solvers.base import Reading
from edu.solvers.curves import from_json
from edu.solvers.declared import DeclaredOutput, matching_files, to_float
from edu.solvers.logs import own_log
from edu.text import read_text

OUTPUTS = "outputs.json"
_STALE_OUTPUTS = "outputs.stale.json"


@dataclass
class Found:
    values: dict[str, Any] = field(default_factory=dict)
    units: dict[str, str] = field(default_factory=dict)
    origins: dict[str, str] = field(default_factory=dict)
    missing: list[str] = field(default_factory=list)
    """Why needed outputs are absent."""


@dataclass(frozen=True)
class Outputs:
    """`needed` are those that a run must give. Any that is not declared is in outputs.json."""

    declared: Mapping[str, DeclaredOutput]
    needed: Sequence[str]
    curves: Container[str] = ()
    """Those that outputs.json may give as curves."""

    def read(self, folder: Path) -> Reading:
        found = self.find(folder, own_log(folder))
        numbers: dict[str, Any] = {
            name: from_json(value)
            if name in self.curves and isinstance(value, list | dict)
            else _finite(value)
            for name, value in found.values.items()
        }
        outputs = {name: number for name, number in numbers.items() if number is not None}
        faults = found.missing + [
            f"output '{name}' is {json.dumps(found.values[name])[:80]}, not a finite number"
            for name in self.needed
            if name in found.values and name not in outputs
        ]
        status: Literal["ok", "failed"] = "failed" if faults else "ok"
        return Reading(status, outputs, found.units, "; ".join(faults), origins=found.origins)

    def find(self, folder: Path, log: Path) -> Found:
        found = Found(units={name: each.unit for name, each in self.declared.items() if each.unit})
        undeclared = [name for name in self.needed if name not in self.declared]
        try:
            found.values = _read_json(folder / OUTPUTS)
            found.origins = {name: f"{OUTPUTS}, key '{name}'" for name in found.values}
            found.missing = [
                f"{OUTPUTS} has no '{name}'. {suggestion(name, found.values).rstrip('.')}"
                for name in undeclared
                if name not in found.values
            ]
        except UserError as error:
            found.missing = [f"'{n}' is missing: {error}{self._hint(n)}" for n in undeclared[:1]]
        for name, output in self.declared.items():
            try:
                found.values[name], unit, found.origins[name] = output.read(folder, log)
                found.units |= {name: unit} if unit else {}
            except UserError as error:
                found.values.pop(name, None)
                found.origins[name] = str(error)
                if name in self.needed:
                    found.missing.append(f"'{name}' is missing: {error}")
        return found

    def advice(self) -> list[str]:
        return [
            f"'{name}' is not under simulator.outputs, so the command must write it to "
            f"{OUTPUTS}{hint}"
            for name in self.needed
            if name not in self.declared and (hint := self._hint(name))
        ]

    def _hint(self, name: str) -> str:
        hint = suggestion(name, self.declared)
        return f". {hint}" * hint.endswith("?")

    def files(self, folder: Path) -> list[Path]:
        """Those that exist of the files that are read."""
        declared = [path for each in self.declared.values() for path in each.files(folder)]
        return list(dict.fromkeys([*matching_files(folder, OUTPUTS), *declared]))

    def set_aside(self, folder: Path) -> None:
        """Before an attempt, so that an earlier one's outputs.json cannot pass for its own."""
        if (folder / OUTPUTS).exists():
            (folder / OUTPUTS).replace(folder / _STALE_OUTPUTS)

    def template_faults(self, folder: Path) -> list[str]:
        return [
            f"the template already holds {path.relative_to(folder)}, from which '{name}' is "
            "read, so an old value could pass for a new one. Take it out of the template."
            for name, output in self.declared.items()
            if output.file
            for path in matching_files(folder, output.file)
            if path != folder / "params.json"
        ]


def _read_json(path: Path) -> dict[str, Any]:
    if not path.exists():
        raise UserError(f"there is no {OUTPUTS}")
    # C, awk and Fortran print these in lower case, which JSON does not know.
    text = re.sub(r"(?i)(?<=:)\s*[-+]?(nan|inf|infinity)(?=\s*[,}])", "NaN", read_text(path))
    try:
        values = json.loads(text, parse_int=float)
    except (ValueError, RecursionError) as error:
        raise UserError(f"{OUTPUTS} is not valid JSON ({error})") from None
    if not isinstance(values, dict):
        raise UserError(f'{OUTPUTS} must map names to numbers, as in {{"drag": 0.31}}')
    return values


def _finite(value: Any) -> float | Curve | None:
    if isinstance(value, Curve):
        return value
    number = to_float(value) if isinstance(value, str) else value
    return number if isinstance(number, float) and math.isfinite(number) else None
