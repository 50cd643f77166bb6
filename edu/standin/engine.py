"""A 0-D compression-ignition cycle. It is a plausible toy, and it is not CFD.

The cylinder is one well-mixed zone. A small kernel of fuel and air, warmed by the glow plug
and compressed with the piston, reacts by a detailed mechanism and decides when the fuel
lights. From then on the fuel burns as fast as it mixes.
"""

import math
from dataclasses import dataclass, field
from functools import cache
from typing import NamedTuple

import cantera as ct
import numpy as np

from edu.errors import UserError, suggestion
from edu.standin.case import CETANE_NUMBERS, Case

# Wang, Ra, Jia and Reitz, Fuel 136 (2014) 25-36, as shipped with Cantera.
MECHANISM = ("nDodecane_Reitz.yaml", "nDodecane_IG")
FUEL = "c12h26"
CHARGE_SPECIES = (FUEL, "o2", "n2", "co2", "h2o", "ch4", "h2", "co")
BURN_MOLES = {FUEL: -1.0, "o2": -18.5, "co2": 12.0, "h2o": 13.0}

COMPRESSION_RATIO = 12.4  # no deck holds it: the real solver takes it from the surface file
LONGEST_STEP = 0.25  # CAD
WALL_HEAT_TRANSFER = 600.0  # W/m^2/K at 1 bar, 1 m/s and 1 K
FUEL_TEMPERATURE = 330.0  # K
EVAPORATION_TIME = 2e-4  # s from the start of injection until the kernel forms
KERNEL_FUEL_TO_AIR = 0.17  # by mass
FLOW_PAST_PLUG = 0.4  # of the mean piston speed
IGNITION_TEMPERATURE = 1400.0  # K
MIXING_ANGLE = 12.5  # CAD; turbulence follows the piston, so mixing takes a fixed angle


class Row(NamedTuple):
    """A line of thermo.out, in its units."""

    crank: float
    pressure: float
    temperature: float
    volume: float
    mass: float
    heat_release: float
    heat_release_rate: float
    cp: float
    cv: float


@dataclass
class State:
    """All that a run carries from one stretch of steps to the next."""

    step: int
    temperature: float
    masses: list[float]
    burnt: float = 0.0
    heat_release: float = 0.0
    heat_release_rate: float = 0.0
    ignition: float = math.inf
    kernel: list[float] = field(default_factory=list)
    """Its crank angle, temperature, density and mass fractions; empty until it forms."""


@cache
def _gases() -> tuple[ct.Solution, ct.Solution]:
    """The kernel's gas, and the cylinder's, which needs only the main species."""
    reacting = ct.Solution(*MECHANISM, transport_model=None)
    species = [reacting.species(name) for name in CHARGE_SPECIES]
    return reacting, ct.Solution(thermo="ideal-gas", species=species)


class Engine:
    def __init__(self, case: Case) -> None:
        self.case = case
        self._kernel_gas, self._gas = _gases()
        length = case.span.end - case.span.start
        self.steps = math.ceil(length / min(case.row_interval, LONGEST_STEP))
        self.step_angle = length / self.steps
        self._degrees_per_second = 6 * case.rpm
        self._piston_area = math.pi * case.bore**2 / 4
        self._piston_speed = 2 * case.stroke * case.rpm / 60

        weights = self._gas.molecular_weights
        moles = np.array([BURN_MOLES.get(name, 0.0) for name in CHARGE_SPECIES])
        self._per_kg_burnt = moles * weights / weights[0]
        self._gas.TP = FUEL_TEMPERATURE, ct.one_atm
        enthalpies = self._gas.standard_enthalpies_RT * ct.gas_constant * FUEL_TEMPERATURE / weights
        self._fuel_enthalpy = float(enthalpies[0])
        self._heating_value = -float(enthalpies @ self._per_kg_burnt)

    def crank(self, step: int) -> float:
        return self.case.span.start + step * self.step_angle

    def volume(self, crank: float) -> float:
        case, angle = self.case, math.radians(crank)
        throw = case.stroke / 2
        height = throw * math.cos(angle) + math.sqrt(case.rod**2 - (throw * math.sin(angle)) ** 2)
        clearance = case.stroke / (COMPRESSION_RATIO - 1)
        return self._piston_area * (clearance + case.rod + throw - height)

    def start(self) -> State:
        charge = {name.lower(): share for name, share in self.case.charge.items()}
        for name in sorted(charge.keys() - set(CHARGE_SPECIES)):
            hint = suggestion(name, CHARGE_SPECIES)
            raise UserError(f"initialize.in: the stand-in has no gas '{name}'. {hint}")
        self._gas.TPY = self.case.temperature, self.case.pressure, charge
        masses = self._gas.Y * self._gas.density * self.volume(self.crank(0))
        return State(step=0, temperature=self.case.temperature, masses=masses.tolist())

    def row(self, state: State) -> Row:
        """Also leaves the cylinder's gas in this state."""
        gas, crank = self._gas, self.crank(state.step)
        volume, mass = self.volume(crank), sum(state.masses)
        gas.TDY = state.temperature, mass / volume, state.masses
        heat = state.heat_release, state.heat_release_rate
        return Row(crank, gas.P / 1e6, gas.T, volume, mass, *heat, gas.cp_mass, gas.cv_mass)

    def advance(self, state: State, steps: int) -> list[Row]:
        """Move `state` on. The result depends on nothing else, so a restart is exact."""
        last_step = min(state.step + steps, self.steps)
        rows = [self.row(state)]
        kernel = None
        while state.step < last_step:
            until = self.crank(state.step + 1)
            if self._kernel_reacts(state):
                gamma = rows[-1].cp / rows[-1].cv
                kernel = kernel or _Kernel(self, self._kernel_gas, state.kernel, gamma)
                kernel.react(state, until)
            self._step_cylinder(state, rows[-1], until)
            rows.append(self.row(state))
            state.kernel = state.kernel or self._form_kernel(*rows[-2:])
        return rows[1:]

    def _step_cylinder(self, state: State, now: Row, until: float) -> None:
        case, gas = self.case, self._gas
        injected = case.fuel_mass * case.injection.share_before(until)
        added = injected - case.fuel_mass * case.injection.share_before(now.crank)
        burning = self._fuel_burnt(state, injected - added / 2, now.crank, until)
        masses = np.array(state.masses) + burning * self._per_kg_burnt
        masses[0] += added

        volume = self.volume(until)
        work = (
            now.mass
            * now.cv
            * now.temperature
            * (1 - (now.volume / volume) ** (now.cp / now.cv - 1))
        )
        glow = sum(
            source.joules
            * (source.window.share_before(until) - source.window.share_before(now.crank))
            for source in case.sources
        )
        energy = now.mass * gas.int_energy_mass + added * self._fuel_enthalpy
        energy += glow - work - self._wall_loss(now)
        mass = now.mass + added
        gas.UVY = energy / mass, volume / mass, masses

        state.step += 1
        state.temperature, state.masses = gas.T, masses.tolist()
        state.burnt += burning
        state.heat_release += burning * self._heating_value
        state.heat_release_rate = burning * self._heating_value / self.step_angle

    def _fuel_burnt(self, state: State, injected: float, since: float, until: float) -> float:
        if self.case.chemistry is None:
            return 0.0
        alight = min(until, self.case.chemistry.end) - max(since, state.ignition)
        if alight <= 0:
            return 0.0
        oxygen_allows = state.masses[1] / -float(self._per_kg_burnt[1])
        return min(injected - state.burnt, oxygen_allows) * -math.expm1(-alight / MIXING_ANGLE)

    def _wall_loss(self, now: Row) -> float:
        """Joules in one step, with Woschni's dependence on pressure, speed and temperature."""
        area = 2 * self._piston_area + 4 * now.volume / self.case.bore
        flow = (10 * now.pressure * self._piston_speed) ** 0.8 * now.temperature**-0.53
        watts = WALL_HEAT_TRANSFER * flow * area * (now.temperature - self.case.wall_temperature)
        return watts * self.step_angle / self._degrees_per_second

    def _form_kernel(self, before: Row, after: Row) -> list[float]:
        case = self.case
        if case.chemistry is None or not case.fuel_mass:
            return []
        evaporated = case.injection.start + EVAPORATION_TIME * self._degrees_per_second
        crank = max(evaporated, case.chemistry.start, before.crank)
        if crank >= after.crank:
            return []
        # Between the two rows, or CA50 would jump whenever SOI crossed a step.
        share = (crank - before.crank) / self.step_angle
        now = Row(*(a + share * (b - a) for a, b in zip(before, after, strict=True)))

        # The fuel counts as n-dodecane and iso-octane of the same cetane number, and
        # iso-octane is too slow to take part before ignition.
        low, high = CETANE_NUMBERS["IC8H18"], CETANE_NUMBERS["NC12H26"]
        dodecane = KERNEL_FUEL_TO_AIR * max(0.0, (case.cetane_number - low) / (high - low))
        mixture = {name.lower(): share for name, share in case.charge.items()}
        mixture[FUEL] = mixture.get(FUEL, 0.0) + dodecane
        gas = self._kernel_gas
        gas.TPY = now.temperature + self._plug_warming(now), 1e6 * now.pressure, mixture
        return [crank, gas.T, gas.density, *gas.Y.tolist()]

    def _plug_warming(self, now: Row) -> float:
        """Kelvin gained by the gas that flows through the sources."""
        warming = 0.0
        mass_flux = FLOW_PAST_PLUG * self._piston_speed * now.mass / self.volume(0)
        for source in self.case.sources:
            start, end = source.window.start, source.window.end
            if start <= now.crank <= end:
                watts = source.joules * self._degrees_per_second / (end - start)
                warming += watts / (mass_flux * math.pi * source.radius**2 * now.cp)
        return warming

    def _kernel_reacts(self, state: State) -> bool:
        if not state.kernel or state.ignition < math.inf:
            return False
        crank, temperature = state.kernel[:2]
        is_quenched = crank > 0 and temperature < self.case.chemistry_cutoff
        return not is_quenched


class _Kernel:
    """A sample of gas that the piston compresses. Its clock starts at `saved[0]`."""

    def __init__(self, engine: Engine, gas: ct.Solution, saved: list[float], gamma: float) -> None:
        self._start, self._speed = saved[0], 6 * engine.case.rpm
        gas.TDY = saved[1], saved[2], saved[3:]
        self._gas = gas
        # Fuel vapour warms less than air when compressed. A harder squeeze makes up for it,
        # in place of the heat that the air around the kernel would give.
        squeeze = (gamma - 1) / (gas.cp_mass / gas.cv_mass - 1)
        first_volume = engine.volume(self._start)

        def volume(crank: float) -> float:
            return (engine.volume(crank) / first_volume) ** squeeze

        def growth(time: float) -> float:
            crank, half = self._start + time * self._speed, 1e-3
            return (volume(crank + half) - volume(crank - half)) * self._speed / (2 * half)

        self._reactor = ct.IdealGasReactor(gas, volume=1.0, clone=False)
        self._piston = ct.Wall(self._reactor, ct.Reservoir(gas, clone=False), velocity=growth)
        self._network = ct.ReactorNet([self._reactor])
        self._network.rtol, self._network.atol = 1e-5, 1e-12

    def react(self, state: State, until: float) -> None:
        """Integrate to `until` or a little beyond, and stop at ignition."""
        crank, temperature = state.kernel[:2]
        if crank >= until:
            return
        while crank < until and temperature < IGNITION_TEMPERATURE:
            crank = self._start + self._network.step() * self._speed
            temperature = self._reactor.T
        if temperature >= IGNITION_TEMPERATURE:
            state.ignition = crank
        state.kernel = [crank, temperature, self._gas.density, *self._gas.Y.tolist()]
