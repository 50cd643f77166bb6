"""Choosing a checkpoint, and setting a case folder up to go on from it."""

import json
import re
import shutil
from dataclasses import dataclass
from pathlib import Path

from edu.files import read_json, replace_file
from edu.solvers.converge import folder
from edu.solvers.converge.deck import Deck
from edu.solvers.discarding import set_aside
from edu.text import decode

FLAG = "simulation_control.restart_flag"
NUMBER = "simulation_control.restart_number"
MAP = "simulation_control.map_flag"

RESTART_FILE = "restart.rst"
# What the first run had, kept while a restart's take their place.
FIRST_SETTINGS = ".first-run.json"
FIRST_RESTART_FILE = ".first-run.rst"

_HDF5_SIGNATURE = b"\x89HDF\r\n\x1a\n"
# A checkpoint of unknown format counts as cut short below this share of its predecessor's size.
_LEAST_SIZE = 0.75


@dataclass(frozen=True)
class Checkpoint:
    path: Path
    time: float | None


def best_checkpoint(case: Path, thermo: str) -> Checkpoint | None:
    """The latest whole checkpoint that the rows written so far lead up to."""
    reach = folder.reach(case, thermo)
    if reach is None:
        return None
    start = folder.read_inputs(case).number("simulation_control.start_time")
    whole = [each for each in _whole_checkpoints(case) if start is None or each.time != start]
    if all(each.time is not None for each in whole):
        whole.sort(key=lambda each: each.time or 0)
    # A node that dies can lose its last rows, and going on from beyond them would leave a gap.
    covered = [each for each in whole if each.time is None or reach.covers(each.time, 2)]
    return covered[-1] if covered else next(iter(whole), None)


def _whole_checkpoints(case: Path) -> list[Checkpoint]:
    numbered = [
        (run, int(name[1]), path)
        for run, place in folder.output_folders(case)
        for path in place.iterdir()
        if (name := re.fullmatch(r"restart(\d+)\.rst", path.name))
    ]
    paths = [path for _, _, path in sorted(numbered)]
    if any(_head(path) == _HDF5_SIGNATURE for path in paths):
        return [checkpoint for path in paths if (checkpoint := _open_hdf5(path))]
    paths = [path for path in paths if not _HDF5_SIGNATURE.startswith(_head(path).rstrip(b"\0"))]
    if len(paths) > 1 and paths[-1].stat().st_size < _LEAST_SIZE * paths[-2].stat().st_size:
        paths.pop()
    return [Checkpoint(path, None) for path in paths]


def _head(path: Path) -> bytes:
    try:
        with path.open("rb") as file:
            return file.read(len(_HDF5_SIGNATURE))
    except FileNotFoundError:  # a running solver deletes its old checkpoints
        return b""


def _open_hdf5(path: Path) -> Checkpoint | None:
    """None if it is damaged. HDF5 records its own length, so opening finds a file cut short."""
    import h5py
    import numpy as np

    try:
        with h5py.File(path, locking=False) as file:
            file.visititems(lambda name, item: None)
            if not (len(file) or len(file.attrs)):
                return None
            # At the root in version 3, and on the first stream's group from 4.
            places = [file, *(file[name] for name in sorted(file) if name.startswith("STREAM_"))]
            times = (place.attrs["TIME_STEP"] for place in places if "TIME_STEP" in place.attrs)
            time = np.ravel(next(times, []))
    except (OSError, KeyError, RuntimeError, ValueError):
        return None
    return Checkpoint(path, float(time[0]) if time.size and time.dtype.kind in "fi" else None)


def prepare(case: Path, thermo: str) -> None:
    """Every step can be repeated, so a kill in here does no harm."""
    for marker in ("STOP", "converge.start", "converge.done"):
        for place in (case, *(path for _, path in folder.run_folders(case))):
            (place / marker).unlink(missing_ok=True)
    can_restart = (case / "inputs.in").exists() and folder.read_inputs(case).find(FLAG)
    checkpoint = best_checkpoint(case, thermo) if can_restart else None
    if checkpoint:
        _resume_from(checkpoint, case, thermo)
    else:
        _discard_outputs(case, thermo)
        _restore_first_run(case)


def _resume_from(checkpoint: Checkpoint, case: Path, thermo: str) -> None:
    inputs = folder.read_inputs(case)
    used = [n for n, _ in [*folder.numbered_pieces(case, thermo), *folder.run_folders(case)]]
    wanted = {FLAG: "1", NUMBER: str(max(0, *used) + 1), MAP: "OFF"}
    present = {path: setting.text for path in wanted if (setting := inputs.find(path))}
    if not (case / FIRST_SETTINGS).exists():
        if (case / RESTART_FILE).exists():
            (case / RESTART_FILE).replace(case / FIRST_RESTART_FILE)
        replace_file(case / FIRST_SETTINGS, json.dumps(present))
    # A copy and not a link, since the solver rewrites and deletes its numbered checkpoints.
    draft = case / f".{RESTART_FILE}.tmp"
    shutil.copyfile(checkpoint.path, draft)
    draft.replace(case / RESTART_FILE)
    _set_inputs(case, {path: wanted[path] for path in present})


def _restore_first_run(case: Path) -> None:
    first = read_json(case / FIRST_SETTINGS)
    if first is not None:
        _set_inputs(case, first)
        (case / RESTART_FILE).unlink(missing_ok=True)
        (case / FIRST_SETTINGS).unlink()
    if (case / FIRST_RESTART_FILE).exists():
        (case / FIRST_RESTART_FILE).replace(case / RESTART_FILE)


def _set_inputs(case: Path, values: dict[str, str]) -> None:
    path = case / "inputs.in"
    text, encoding = decode(path.read_bytes())
    replace_file(path, Deck(text, str(path)).replace(values).encode(encoding))


def _discard_outputs(case: Path, thermo: str) -> None:
    """Move earlier output aside, or its numbered pieces would win over the new first run."""
    flat = [path for path in folder.pieces(case, thermo) if path.parent == case]
    others = [path for path in [*case.glob("*.out"), *case.glob("*.echo")] if path not in flat]
    runs = [path for _, path in folder.run_folders(case)]
    set_aside(case, [*(others if flat else []), *reversed(runs), *reversed(flat)])


def distrust_checkpoint(case: Path, thermo: str) -> None:
    """Set aside the checkpoint of a restart that the solver gave up before its first row."""
    number = folder.read_inputs(case).number(NUMBER)
    checkpoint = best_checkpoint(case, thermo)
    began = any(
        n == number and folder.last_times(path) for n, path in folder.numbered_pieces(case, thermo)
    )
    # Only once: if the one before fails too, the fault lies elsewhere and the rest must be kept.
    is_first = not any(any(at.glob("restart*.damaged")) for _, at in folder.output_folders(case))
    if checkpoint and (case / FIRST_SETTINGS).exists() and is_first and not began:
        checkpoint.path.rename(checkpoint.path.with_suffix(".damaged"))
