"""The injections that a case's decks describe."""

from dataclasses import dataclass
from pathlib import Path

from edu.solvers.converge.folder import read_deck, read_inputs

INJECTORS = "injectors[*].injector.injector_control"
# The switch in inputs.in for each deck that may hold injectors: that of 3.0, and that from 3.1.
SPRAY_SWITCHES = {
    "spray.in": "feature_control.spray_flag",
    "parcel_introduction.in": "feature_control.parcel_mode.liquid_parcel",
}


@dataclass(frozen=True)
class Injection:
    mass: float
    """kg, into the mesh: in a sector, that sector's."""
    start: float | None
    is_cyclic: bool


def injections(case: Path) -> list[Injection]:
    inputs, found = read_inputs(case), []
    if any(inputs.number(switch) == 0 for switch in SPRAY_SWITCHES.values()):
        return []
    for name in SPRAY_SWITCHES:
        deck = read_deck(case, name.removesuffix(".in"))
        for mass in deck.match(f"{INJECTORS}.tot_mass"):
            block = mass.path.rpartition(".")[0]
            is_cyclic = str(deck.value(f"{block}.temporal_type")).upper() == "CYCLIC"
            if mass.number != 0:
                found.append(
                    Injection(mass.number or 0.0, deck.number(f"{block}.start_time"), is_cyclic)
                )
    return found
