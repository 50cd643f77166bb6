"""How much fuel a cycle had, from the decks or else from the cylinder's mass."""

import re
from pathlib import Path

import numpy as np

from edu.engine.cycles import CYCLE
from edu.engine.cylinder import Fuel
from edu.solvers.converge.deck import Deck
from edu.solvers.converge.folder import read_deck, read_inputs, regions
from edu.solvers.converge.injectors import injections
from edu.tables.series import Series

LIQUID_HEATING_VALUE = 43e6  # J/kg, of diesel, petrol and jet fuel alike
HEAT_PER_OXYGEN = 13e6  # J/kg; nearly the same for every fuel
# With no word of the fuel, it is taken to be at least this much for a kg of charge: a
# mixture far leaner than an idling diesel's.
LEAST_FUEL_ENERGY = 200e3  # J/kg

_ATOMIC_MASSES = {"C": 12.011, "H": 1.008, "O": 15.999}
_OXYGEN_ATOMS_NEEDED = {"C": 2.0, "H": 0.5, "O": -1.0}


def fuel_of(case: Path, cycle: Series) -> Fuel:
    """Of the piece of the cylinder that the solver's outputs are for."""
    given = [each for each in injections(case) if each.is_cyclic or _is_in(each.start, cycle)]
    names = list(regions(case))
    is_one_cylinder = len(names) < 2 or sum("cyl" in name.lower() for name in names) == 1
    masses = [each.mass * _multiplier(case) for each in given]
    # With several cylinders, the other injectors may feed those.
    injected = sum(masses) if is_one_cylinder else max(masses, default=0.0)
    charge = _charge_mass(cycle)
    injected = injected or (_mass_gained(cycle) if charge else 0.0)
    share, energy_per_kg = _premixed(read_deck(case, "initialize"))
    energy = injected * LIQUID_HEATING_VALUE + charge * energy_per_kg
    is_known = is_one_cylinder or len(given) < 2
    return Fuel(
        energy=energy or charge * LEAST_FUEL_ENERGY,
        mass=injected + (cycle["Mass"][0] * share if charge else 0.0) if is_known else 0.0,
        injections=tuple(each.start for each in given if is_known and each.start is not None),
    )


def _is_in(start: float | None, cycle: Series) -> bool:
    """An injection may have begun before a narrow window does."""
    return start is None or min(cycle.time[0], cycle.time[-1] - CYCLE) <= start < cycle.time[-1]


def _charge_mass(cycle: Series) -> float:
    """Kilograms at peak pressure, when the valves are shut; 0 if the file does not tell."""
    needed = ("Mass", "Pressure", "Volume", "Mean_Temp")
    if not all(map(cycle.has, needed)):
        return 0.0
    peak = cycle["Pressure"].argmax()
    mass, pressure, volume, temperature = (float(cycle[name][peak]) for name in needed)
    # A region with solids or liquids in it has more mass than charge, so believe only a gas.
    is_gas = 100 * mass * temperature < 1e6 * pressure * volume < 1000 * mass * temperature
    return mass if is_gas else 0.0


def _mass_gained(cycle: Series) -> float:
    """In a closed cylinder, whose mass only ever rises a little, the gain is the fuel."""
    mass = cycle["Mass"] / cycle["Mass"].max()
    is_closed = (np.maximum.accumulate(mass) - mass).max() < 1e-4 and mass[0] > 0.93
    gain = float(cycle["Mass"][-1] - cycle["Mass"][0])
    return gain if is_closed and mass[-1] - mass[0] > 5e-3 else 0.0


def _multiplier(case: Path) -> float:
    return read_inputs(case).number("output_control.output_multiplier") or _sectors(case)


def _sectors(case: Path) -> float:
    angles = read_deck(case, "boundary").match("boundary_conditions[*].boundary.match.angle")
    return min((360 / abs(angle.number) for angle in angles if angle.number), default=1.0)


def _premixed(initial: Deck) -> tuple[float, float]:
    """The kilograms of fuel and the joules in a kg of the starting mixture of a lone region."""
    lists = ("[*]", "region_blocks[*]")
    species = [each for top in lists for each in initial.match(f"{top}.region.species_init.*")]
    if len({each.path.rpartition(".")[0] for each in species}) != 1:
        return 0.0, 0.0
    fractions = {each.path.rpartition(".")[2].upper(): each.number or 0 for each in species}
    needed = sum(_oxygen_needed(name) * fraction for name, fraction in fractions.items())
    fuel = sum(fraction for name, fraction in fractions.items() if _oxygen_needed(name))
    total = sum(fractions.values()) or 1.0
    return fuel / total, HEAT_PER_OXYGEN * min(needed, fractions.get("O2", 0)) / total


def _oxygen_needed(species: str) -> float:
    """Kilograms to burn one kilogram, for a name that is a formula, such as IC8H18."""
    formula = re.fullmatch(r"(?:[NI](?=C\d))?((?:[CHO]\d*)+)", species)
    atoms = [(e, int(n or 1)) for e, n in re.findall(r"(\D)(\d*)", formula[1] if formula else "")]
    mass = sum(_ATOMIC_MASSES[element] * count for element, count in atoms)
    oxygen = sum(_OXYGEN_ATOMS_NEEDED[element] * count for element, count in atoms)
    return max(oxygen, 0) * _ATOMIC_MASSES["O"] / mass if mass else 0.0
