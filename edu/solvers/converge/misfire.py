"""Whether a cycle fired. Noise alone still yields a burn angle, so it has to be decided."""

import re
from pathlib import Path

import numpy as np

from edu.solvers.converge.deck import Deck
from edu.solvers.converge.folder import read_deck, read_inputs
from edu.solvers.converge.series import Series

INJECTORS = "injectors[*].injector.injector_control"
LIQUID_HEATING_VALUE = 43e6  # J/kg, of diesel, petrol and jet fuel alike
HEAT_PER_OXYGEN = 13e6  # J/kg; nearly the same for every fuel
# With no word of the fuel, it is taken to be at least this much for a kg of charge: a
# mixture far leaner than an idling diesel's.
LEAST_FUEL_ENERGY = 200e3  # J/kg
LEAST_HEAT = 1.0  # J, where the charge is unknown too

_ATOMIC_MASSES = {"C": 12.011, "H": 1.008, "O": 15.999}
_OXYGEN_ATOMS_NEEDED = {"C": 2.0, "H": 0.5, "O": -1.0}


def least_heat(case: Path, cycle: Series, fraction: float) -> float:
    """The joules that a fired cycle releases at least: `fraction` of its fuel's energy."""
    charge = _charge_mass(cycle)
    injected = _injected_mass(case) or (_mass_gained(cycle) if charge else 0.0)
    energy = injected * LIQUID_HEATING_VALUE + charge * _premixed_energy(
        read_deck(case, "initialize")
    )
    return fraction * (energy or charge * LEAST_FUEL_ENERGY or LEAST_HEAT)


def misfire_reason(heat: np.ndarray, least: float) -> str:
    """Empty if the cycle fired."""
    if heat[-1] <= max(least, 0):
        return f"{heat[-1]:.4g} J of heat was released, where firing needs more than {least:.4g} J"
    deepest_fall = (np.maximum.accumulate(heat) - heat).max()
    if heat[-1] <= 2 * deepest_fall:
        return f"the {heat[-1]:.4g} J of heat released is within the noise"
    return ""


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


def _injected_mass(case: Path) -> float:
    """Of the largest injection, since the others may feed other cylinders."""
    inputs = read_inputs(case)
    if inputs.number("feature_control.spray_flag") == 0:
        return 0.0
    masses = [each.number or 0 for each in read_deck(case, "spray").match(f"{INJECTORS}.tot_mass")]
    if not masses:
        return 0.0
    multiplier = inputs.number("output_control.output_multiplier") or _sectors(case)
    return max(masses) * multiplier


def _sectors(case: Path) -> float:
    angles = read_deck(case, "boundary").match("boundary_conditions[*].boundary.match.angle")
    return min((360 / abs(angle.number) for angle in angles if angle.number), default=1.0)


def _premixed_energy(initial: Deck) -> float:
    """Joules in a kg of the starting mixture, if the case is one closed region."""
    lists = ("[*]", "region_blocks[*]")
    species = [each for top in lists for each in initial.match(f"{top}.region.species_init.*")]
    if len({each.path.rpartition(".")[0] for each in species}) != 1:
        return 0.0
    fractions = {each.path.rpartition(".")[2].upper(): each.number or 0 for each in species}
    needed = sum(_oxygen_needed(name) * fraction for name, fraction in fractions.items())
    total = sum(fractions.values())
    return HEAT_PER_OXYGEN * min(needed, fractions.get("O2", 0)) / total if total else 0.0


def _oxygen_needed(species: str) -> float:
    """Kilograms to burn one kilogram, for a name that is a formula, such as IC8H18."""
    formula = re.fullmatch(r"(?:[NI](?=C\d))?((?:[CHO]\d*)+)", species)
    atoms = [(e, int(n or 1)) for e, n in re.findall(r"(\D)(\d*)", formula[1] if formula else "")]
    mass = sum(_ATOMIC_MASSES[element] * count for element, count in atoms)
    oxygen = sum(_OXYGEN_ATOMS_NEEDED[element] * count for element, count in atoms)
    return max(oxygen, 0) * _ATOMIC_MASSES["O"] / mass if mass else 0.0
