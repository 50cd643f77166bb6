"""Whether the OpenFOAM engine behaves like an engine, and how often it crashes.

    python benchmarks/cfd_physics.py

The crashes and CPU times are of all runs that any cfd_ script has made so far.
"""

import cantera
import numpy as np
import pandas as pd
from cfd_runs import RESULTS, ca50, engine, run

from edu.files import read_json

MIDDLE = {"SOI": -12.5, "GPP": 35, "RPM": 1800, "CN": 36.5}
COMPLETE_BURNS = [
    {"SOI": -25, "GPP": 70, "RPM": 1200, "CN": 48},
    {"SOI": -25, "GPP": 0, "RPM": 1800, "CN": 48},
    {"SOI": -25, "GPP": 70, "RPM": 2400, "CN": 48},
]
FUEL_KG = 8e-6
MESHES_PER_CYLINDER = {"wedge": 72, "sector": 8}


def heating_value() -> float:
    """Of n-heptane's vapour, in J/kg."""
    gas = {each.name: each for each in cantera.Species.list_from_file("nasa_gas.yaml")}
    moles = {"C7H16,n-heptane": 1, "O2": 11, "CO2": -7, "H2O": -8}
    per_kmol = sum(count * gas[name].thermo.h(298.15) for name, count in moles.items())
    return per_kmol / gas["C7H16,n-heptane"].molecular_weight


def balance(result: dict, mesh: str) -> tuple[float, float]:
    """The heat released and the fuel left, as shares of what was injected."""
    outputs = result["outputs"]
    left = outputs["unburnt_kg_in_mesh"] * MESHES_PER_CYLINDER[mesh] / FUEL_KG
    return outputs["heat_release"] / (FUEL_KG * heating_value()), left


def main() -> None:
    print(f"CA50 at {MIDDLE}: {ca50(run(MIDDLE)):.2f}")
    for name, ends in engine().bounds.items():
        values = np.linspace(*ends, 5)
        print(name, {float(x): round(ca50(run(MIDDLE | {name: x})), 2) for x in values})

    shifts = np.linspace(-0.2, 0.2, 7)
    angles = [ca50(run(MIDDLE | {"SOI": MIDDLE["SOI"] + shift})) for shift in shifts]
    residuals = angles - np.polyval(np.polyfit(shifts, angles, 1), shifts)
    print(f"Scatter about a line, over 0.4 CAD of SOI: {residuals.std(ddof=2):.3f} CAD")

    for point in COMPLETE_BURNS:
        heat, left = balance(run(point), "wedge")
        print(f"{point}: heat {heat:.1%} of the fuel's, {left:.1%} unburnt")

    for mesh in MESHES_PER_CYLINDER:
        results = [read_json(path) for path in RESULTS.glob(f"runs/{mesh}-*.json")]
        if results:
            runs = pd.DataFrame(results)
            sums = [sum(balance(each, mesh)) for each in results if each["outputs"]]
            print(
                f"{mesh}: {runs.status.value_counts().to_dict()}; CPU seconds: median "
                f"{runs.cpu_seconds.median():.1f}, most {runs.cpu_seconds.max():.1f}; heat and "
                f"unburnt fuel together {min(sums):.1%} to {max(sums):.1%}"
            )
    compare_meshes()


def compare_meshes() -> None:
    """At the points that have been run on both."""
    angles = {
        mesh: {
            str(result["point"]): ca50(result)
            for result in map(read_json, RESULTS.glob(f"runs/{mesh}-*.json"))
        }
        for mesh in MESHES_PER_CYLINDER
    }
    both = pd.DataFrame(angles).dropna()
    if len(both) > 2:
        rms = np.sqrt(((both.wedge - both.sector) ** 2).mean())
        print(
            f"CA50 of {len(both)} points that fire on both meshes: correlation "
            f"{both.wedge.corr(both.sector):.3f}, difference {rms:.2f} CAD rms"
        )


if __name__ == "__main__":
    main()
