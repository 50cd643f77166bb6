"""One run of the stand-in in a case folder, from the start or from a checkpoint."""

import time
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

from edu.standin import outputs
from edu.standin.case import Block, case_from, read_decks
from edu.standin.engine import Engine

# The chemistry's integrator starts anew with each stretch, and a run stops only between
# stretches. So a restarted run does the same arithmetic as an undisturbed one.
STRETCH_STEPS = 20


@dataclass(frozen=True)
class Layout:
    """Where this run's checkpoints, echoes and markers go, and its thermo file."""

    folder: Path
    thermo: Path


def _layout(case_folder: Path, inputs: Block, restart: int | None) -> Layout:
    if inputs.version < (3, 1):
        return Layout(case_folder, case_folder / f"thermo{'' if restart is None else restart}.out")
    folder = case_folder / ("outputs_original" if restart is None else f"outputs_restart{restart}")
    return Layout(folder, folder / "stream0" / "thermo.out")


def run(folder: Path, seconds: float = 0, say: Callable[[str], None] = lambda line: None) -> None:
    """Run the case in `folder`, with the whole cycle stretched over `seconds` of wall time."""
    say(outputs.BANNER)
    decks = read_decks(folder)
    engine = Engine(case_from(decks))
    control, output = decks["inputs"]["simulation_control"], decks["inputs"]["output_control"]
    checkpoint_interval = output["twrite_restart"].number(above=0)
    keep = int(output["num_restart_files"].number(least=1))
    if control["restart_flag"].number():
        layout = _layout(folder, decks["inputs"], int(control["restart_number"].number(least=0)))
        checkpoints, state = outputs.read_checkpoint(folder)
    else:
        layout = _layout(folder, decks["inputs"], None)
        checkpoints, state = 0, engine.start()

    crank = engine.crank(state.step)
    outputs.record(folder, "start", crank)
    layout.thermo.parent.mkdir(parents=True, exist_ok=True)
    (layout.folder / "converge.start").touch()
    outputs.write_echoes(decks, layout.folder)
    checkpoint_due, is_stopping = crank, False
    with layout.thermo.open("w") as thermo:
        thermo.write(outputs.thermo_header() + outputs.thermo_line(engine.row(state)))
        thermo.flush()
        while state.step < engine.steps:
            is_stopping = (folder / "STOP").exists()
            if is_stopping or crank >= checkpoint_due:
                checkpoints += 1
                outputs.write_checkpoint(layout.folder, checkpoints, crank, state, keep)
                checkpoint_due = crank + checkpoint_interval
            if is_stopping:
                say("Found file STOP. Finishing job...")
                break
            rows = engine.advance(state, STRETCH_STEPS)
            time.sleep(seconds * len(rows) / engine.steps)
            thermo.write("".join(map(outputs.thermo_line, rows)))
            thermo.flush()
            crank = rows[-1].crank
            say(f"[{state.step / engine.steps:4.0%}] crank {crank:7.2f}")
    outputs.record(folder, "stop" if is_stopping else "finish", crank)
    (layout.folder / "converge.done").touch()
    say("normal termination")
