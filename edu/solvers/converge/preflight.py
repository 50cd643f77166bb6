"""Faults in a rendered case that would waste its run."""

from collections.abc import Iterator, Sequence
from pathlib import Path

from edu.engine.cycles import CYCLE, choice_faults
from edu.engine.names import part_faults
from edu.errors import UserError
from edu.solvers.converge import folder, restart
from edu.solvers.converge.deck import Deck
from edu.solvers.converge.echo import Controls
from edu.solvers.converge.injectors import INJECTORS, SPRAY_SWITCHES, injections
from edu.solvers.converge.settings import ConvergeSettings

# The switch in inputs.in without which the solver does not read a deck.
SWITCHES = {
    **SPRAY_SWITCHES,
    "combust.in": "feature_control.combustion_flag",
    "source.in": "feature_control.source_flag",
}


def faults(
    case: Path, settings: ConvergeSettings, controls: Controls, needed: Sequence[str]
) -> Iterator[str]:
    """`needed` are the engine outputs that each run must give."""
    if not (case / "inputs.in").is_file():
        yield "the template has no inputs.in. Make one from a case that runs, with `edu template`."
        return
    inputs = folder.read_inputs(case)
    if inputs.find(restart.FLAG) and not inputs.find(restart.NUMBER):
        yield f"inputs.in has no {restart.NUMBER}, so a restart could overwrite results. Add it."
    for name, switch in SWITCHES.items():
        if name in controls and inputs.number(switch) == 0:
            yield f"parameters change {name}, but {switch} is 0 in inputs.in. Set it to 1."
    if needed and not has_burn(inputs):
        yield "burn angles need crank_flag 1 and combustion_flag 1 in inputs.in."
    if "ignition_delay" in needed and all(each.start is None for each in injections(case)):
        yield "ignition_delay is counted from an injector's start_time, and the decks give none."
    if old := folder.pieces(case, "thermo.out"):
        yield f"the template holds {old[0].relative_to(case)}, an earlier result. Take it out."
    yield from _blend_faults(case, controls, settings.check_echo)
    yield from _source_faults(case, inputs, controls)
    yield from _choice_faults(case, inputs, settings, needed)


def has_burn(inputs: Deck) -> bool:
    switches = ("simulation_control.crank_flag", "feature_control.combustion_flag")
    return all(inputs.number(switch) != 0 for switch in switches)


def _blend_faults(case: Path, controls: Controls, must_arrive: bool) -> Iterator[str]:
    spray = folder.read_deck(case, "spray")
    moved = controls.get("spray.in", set())
    blend = [
        each for each in spray.match(f"{INJECTORS}.parcel_species.*") if each.path.lower() in moved
    ]
    for fraction in blend:
        if fraction.number is not None and fraction.number < -1e-9:
            yield (
                f"spray.in: {fraction.path} is {fraction.value}, so this blend cannot be mixed. "
                "Narrow the parameter's range, or choose other fuels."
            )
    if must_arrive and len(blend) > 1 and spray.number("evap_control.drop.evap_source_flag") == 0:
        yield (
            "spray.in: with evap_source_flag 0 every liquid evaporates into one species, so the "
            "blend would not reach the chemistry. Set it to 1 or, if that is meant, set "
            "simulator.check_echo to false."
        )


def _source_faults(case: Path, inputs: Deck, controls: Controls) -> Iterator[str]:
    """A source that a parameter moves must act, and with the sign that its power has."""
    deck = folder.read_deck(case, "source")
    run_start, run_end = inputs.number("simulation_control.start_time"), folder.end_time(case)
    if run_start is None or run_end is None:
        return
    for value in deck.match("[*].source.value"):
        timing = value.path.removesuffix("value") + "temporal_control"
        start, end = (deck.number(f"{timing}.source_{each}_time") for each in ("start", "end"))
        kind = str(deck.value(f"{timing}.type")).upper()
        if value.path.lower() not in controls.get("source.in", ()) or start is None or end is None:
            continue
        window = f"source.in: the window of {value.path} goes from {start:g} to {end:g}"
        if end < start and (kind == "SEQUENTIAL" or (value.number or 0) < 0):
            yield (
                f"{window}, so it ends before it starts. For a window across TDC, start it at "
                f"{start - CYCLE:g}."
            )
        elif kind == "SEQUENTIAL" and (end <= run_start or run_end <= start):
            yield f"{window}, and the run from {run_start:g} to {run_end:g}. Move it inside."


def _choice_faults(
    case: Path, inputs: Deck, settings: ConvergeSettings, needed: Sequence[str]
) -> Iterator[str]:
    known = folder.regions(case)
    if settings.region is not None:
        try:
            if folder.region_number(case, settings.region) not in known.values() and known:
                yield f"simulator.region: choose from {', '.join(known.values())}."
        except UserError as error:
            yield f"simulator.region: {error}"
    start, end = inputs.number("simulation_control.start_time"), folder.end_time(case)
    if start is not None and end is not None:
        yield from choice_faults(settings, start, end)
        yield from part_faults(needed, settings, start, end)
