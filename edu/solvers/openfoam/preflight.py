"""What would waste an OpenFOAM run, found before it starts."""

import re
from collections.abc import Iterator, Sequence
from contextlib import suppress
from pathlib import Path

from edu.engine.cycles import choice_faults
from edu.engine.names import UNITS, part_faults
from edu.errors import UserError, suggestion
from edu.solvers.openfoam.checkpoints import rank_folders, time_folders
from edu.solvers.openfoam.control import MESH_MOTION, is_engine
from edu.solvers.openfoam.run import Run
from edu.solvers.openfoam.settings import OpenFoamSettings
from edu.solvers.outputs import OUTPUTS
from edu.text import MB, read_text


def faults(run: Run, settings: OpenFoamSettings, engine_outputs: Sequence[str]) -> Iterator[str]:
    control = run.control
    if control.stop_at != "endTime":
        yield f"system/controlDict has `stopAt {control.stop_at}`. Write `stopAt endTime`."
    if control.end is not None and control.end <= run.start:
        yield f"system/controlDict ends at {control.end:g} and starts at {run.start:g}. Mend it."
    if left := _earlier_results(run):
        yield (
            f"the template holds {', '.join(left[:3])} of an earlier run, which could pass for "
            "a new run's. Take the results out of the template."
        )
    if not engine_outputs:
        return
    if not is_engine(run.case):
        yield (
            f"'{engine_outputs[0]}' is an engine's output, but the case has no stroke in "
            f"{' or '.join(MESH_MOTION)}. Say where to read it under simulator.outputs."
        )
        return
    if "Qdot" not in str(control.entries) and not _mentions(run.case / "system", "Qdot"):
        yield (
            "nothing in system/ records the heat release. Add a function object `volFieldValue` "
            "with `operation volIntegrate; fields (Qdot);` to controlDict."
        )
    if control.end is not None:
        yield from choice_faults(settings, run.start, control.end)
        yield from part_faults(engine_outputs, settings, run.start, control.end)


def advice(settings: OpenFoamSettings, needed: Sequence[str]) -> Iterator[str]:
    """`needed` are the outputs that a run must give, other than an engine's."""
    scripts = {"simulator.command": settings.command}
    for path in sorted(Path(settings.template).expanduser().glob("*")):
        if re.search(rf"(?<![\w.]){re.escape(path.name)}(?![\w.])", settings.command):
            with suppress(UserError):
                scripts[str(path)] = read_text(path, MB)
    if not settings.after and OUTPUTS not in "".join(scripts.values()):
        for name in (name for name in needed if name not in settings.outputs):
            yield (
                f"'{name}' is not under simulator.outputs, so the command must write it to "
                f"{OUTPUTS}. {suggestion(name, [*settings.outputs, *UNITS])}"
            )


def _earlier_results(run: Run) -> list[str]:
    found = [run.case / "postProcessing", *([run.solver.log] if run.solver else [])]
    if run.control.start_from != "latestTime":
        for root in (run.case, *rank_folders(run.case)):
            found += [path for time, path in time_folders(root).items() if time > run.start]
    return [str(path.relative_to(run.case)) for path in found if path.exists()]


def _mentions(folder: Path, word: str) -> bool:
    return any(word.encode() in path.read_bytes() for path in folder.rglob("*") if path.is_file())
