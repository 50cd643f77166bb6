"""Engineering problems that others wrote, with limits that bind and formulas of several outputs."""

from edu.benchmark.outside.aerofoils import Aerofoil, Polar, TwoPointAerofoil
from edu.benchmark.outside.base import OutsideProblem
from edu.benchmark.outside.kinetics import IgnitionDelays
from edu.benchmark.outside.structures import CarSide, PressureVessel, SpeedReducer, WeldedBeam
from edu.benchmark.outside.test_bed import CleanEngine, FrugalEngine

# Defaults are tuned on the first half. docs/benchmarks.md says what the second has influenced.
TUNING: dict[str, type[OutsideProblem]] = {
    "pressure_vessel": PressureVessel,
    "speed_reducer": SpeedReducer,
    "aerofoil": Aerofoil,
    "frugal_engine": FrugalEngine,
    "ignition_delays": IgnitionDelays,
}
HELD_OUT: dict[str, type[OutsideProblem]] = {
    "welded_beam": WeldedBeam,
    "car_side": CarSide,
    "two_point_aerofoil": TwoPointAerofoil,
    "clean_engine": CleanEngine,
    "polar": Polar,
}
OUTSIDE = TUNING | HELD_OUT
