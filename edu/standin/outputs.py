"""The files that the stand-in writes, named and laid out as CONVERGE's are."""

import dataclasses
import io
import json
import os
import re
import socket
import time
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

import h5py
import yaml

from edu.errors import UserError
from edu.standin.case import Block
from edu.standin.engine import Row, State

BANNER = "edu-standin: a 0-D stand-in for CONVERGE. These numbers are not CFD."
RECORD = "standin.jsonl"

COLUMNS = {
    "Crank": "DEG",
    "Pressure": "MPa",
    "Max_Pres": "MPa",
    "Min_Pres": "MPa",
    "Mean_Temp": "K",
    "Max_Temp": "K",
    "Min_Temp": "K",
    "Volume": "m^3",
    "Mass": "kg",
    "Density": "kg/m^3",
    "Integrated_HR": "J",
    "HR_Rate": "J/time",
    "C_p": "J/kg-K",
    "C_v": "J/kg-K",
    "Gamma": "none",
    "Kin_Visc": "m^2/s",
    "Dyn_Visc": "N*s/m^2",
}


def thermo_header() -> str:
    def line(mark: str, words: Iterable[object]) -> str:
        return mark + "".join(f"{word:>17}" for word in words)[len(mark) :]

    numbers = line("# column", range(1, len(COLUMNS) + 1))
    units = line("#", (f"({unit})" for unit in COLUMNS.values()))
    return "\n".join([f"# {BANNER}", numbers, line("#", COLUMNS), units, "#", ""])


def thermo_line(row: Row) -> str:
    density = row.mass / row.volume
    viscosity = 1.458e-6 * row.temperature**1.5 / (row.temperature + 110.4)  # Sutherland's, for air
    values = (
        *(row.crank, *[row.pressure] * 3, *[row.temperature] * 3, row.volume, row.mass, density),
        *(row.heat_release, row.heat_release_rate, row.cp, row.cv, row.cp / row.cv),
        *(viscosity / density, viscosity),
    )
    return "".join(f"{value:17.7e}" for value in values) + "\n"


def write_echoes(decks: Mapping[str, Block], folder: Path) -> None:
    """Without comments, rounded and in lower case, as the real solver's may be."""

    def echoed(content: Any) -> Any:
        if isinstance(content, dict):
            return {key.lower(): echoed(value) for key, value in content.items()}
        if isinstance(content, list):
            return [echoed(item) for item in content]
        try:
            return int(content) if re.fullmatch(r"-?\d+", content) else float(f"{float(content):g}")
        except (TypeError, ValueError):
            return content

    dumper = getattr(yaml, "CSafeDumper", yaml.SafeDumper)
    for name, deck in decks.items():
        body = yaml.dump(echoed(deck.content), Dumper=dumper, sort_keys=False)
        (folder / f"{name}.echo").write_text(f"version: edu-standin\n---\n{body}", encoding="utf-8")


def write_checkpoint(folder: Path, number: int, crank: float, state: State, keep: int) -> None:
    """In place and not by rename, so that a kill can cut it short as it can a real one."""
    content = io.BytesIO()
    with h5py.File(content, "w") as file:
        file.attrs.update(TIME_STEP=crank, NUMBER=number, SOURCE=BANNER)
        file["state"] = json.dumps(dataclasses.asdict(state))
    (folder / f"restart{number:04d}.rst").write_bytes(content.getvalue())
    (folder / f"restart{number - keep:04d}.rst").unlink(missing_ok=True)


def read_checkpoint(case_folder: Path) -> tuple[int, State]:
    """The number and state in restart.rst, or else in the highest-numbered checkpoint."""
    path = case_folder / "restart.rst"
    if not path.exists():
        path = max(case_folder.glob("restart[0-9]*.rst"), default=path)
    try:
        with h5py.File(io.BytesIO(path.read_bytes())) as file:
            return int(file.attrs["NUMBER"]), State(**json.loads(file["state"][()]))
    except (OSError, KeyError, ValueError):
        raise UserError(
            f"{path} is missing, cut short or not the stand-in's. Copy a whole checkpoint to "
            "restart.rst, or set restart_flag to 0."
        ) from None


def record(case_folder: Path, event: str, crank: float) -> None:
    """Append to the stand-in's own account of its runs, which nothing else writes."""
    entry = {"event": event, "crank": crank, "time": time.time()}
    entry |= {"host": socket.gethostname(), "pid": os.getpid()}
    with (case_folder / RECORD).open("a") as file:
        file.write(json.dumps(entry) + "\n")
