"""A folder of replicates as one xarray Dataset, and its summary."""

from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from edu.benchmark.specs import ProblemSpec
from edu.errors import UserError
from edu.files import read_json

CURVES = {
    "objective": "the objective of each run that keeps to the limits",
    "coverage": "share of the near-optimal regions that hold a run",
    "gap": "best objective so far less the true minimum",
    "tolerable": "tolerable runs so far, the initial design included",
}
TOTALS = {
    "sf1": "largest distance in the unit cube to a tolerable run",
    "sf2": "mean distance in the unit cube to a tolerable run",
    "sf1_projected": "SF1 on RPM x CN, or on the first two parameters",
    "sf2_projected": "SF2 on RPM x CN, or on the first two parameters",
    "failed": "proposed runs that failed or misfired",
    "basket_rows": "rows of the final basket",
    "regions": "true number of near-optimal regions",
    "epsilon": "the tolerance",
    "within_2_sd": "share of fresh points within two standard deviations, after 35 runs",
    "beyond_4_sd": "share of them beyond four",
    "crps": "their mean continuous ranked probability score, in the objective's units",
    "makespan": "simulated length of the sequential phase, in median run times",
    "seconds_per_proposal": "CPU seconds",
}
_KEYS = ("problem", "method", "seed")


def read_replicates(folder: Path) -> list[dict[str, Any]]:
    records = []
    for path in sorted(folder.glob("replicates/*/*/[0-9]*.json")):
        record = read_json(path)
        if not isinstance(record, dict) or {*_KEYS, "points", "curves", "totals"} - set(record):
            raise UserError(f"{path} is not a replicate. Move it away, and run the command again.")
        records.append(record)
    if not records:
        raise UserError(f"{folder} holds no replicates. Run some, or name another with --out.")
    return records


def to_dataset(records: list[dict[str, Any]]) -> xr.Dataset:
    """Metrics by problem, method and seed, and curves by run too. What was not run is NaN."""
    labels = {key: sorted({record[key] for record in records}) for key in _KEYS}
    shape = tuple(map(len, labels.values()))
    runs = max(len(record["points"]) for record in records)
    curves = {name: np.full((*shape, runs), np.nan) for name in CURVES}
    totals = {name: np.full(shape, np.nan) for name in TOTALS}
    for record in records:
        at = tuple(labels[key].index(record[key]) for key in _KEYS)
        for name, curve in record["curves"].items():
            curves[name][at][: len(curve)] = np.array(curve, dtype=float)
        for name, total in record["totals"].items():
            totals[name][at] = np.array(total, dtype=float)

    specs = [ProblemSpec.parse(problem) for problem in labels["problem"]]
    return xr.Dataset(
        {name: ((*_KEYS, "run"), curves[name], {"long_name": CURVES[name]}) for name in CURVES}
        | {name: (_KEYS, totals[name], {"long_name": TOTALS[name]}) for name in TOTALS},
        coords=labels
        | {
            "run": np.arange(1, runs + 1),
            "initial": ("problem", [spec.initial for spec in specs]),
            "budget": ("problem", [spec.initial + spec.runs for spec in specs]),
        },
    )


def replicates_of(results: xr.Dataset, problem: str) -> dict[str, xr.Dataset]:
    """For each method that ran on the problem, its seeds, from the design's last run on."""
    own = results.sel(problem=problem)
    own = own.sel(run=slice(int(own.initial), int(own.budget)))
    methods = {str(method): own.sel({"method": method}) for method in own.method.values}
    methods = {name: one.isel(seed=one.epsilon.notnull()) for name, one in methods.items()}
    return {name: one for name, one in methods.items() if one.sizes["seed"]}


def summarize(results: xr.Dataset) -> list[dict[str, Any]]:
    """For each problem and method, the final metrics' means and standard errors over seeds."""
    rows = []
    for problem in map(str, results.problem.values):
        for method, own in replicates_of(results, problem).items():
            final = own.isel(run=-1)
            columns = {
                "coverage": final.coverage,
                "gap_in_epsilons": final.gap / final.epsilon,
                "new_tolerable": final.tolerable - own.tolerable.isel(run=0),
            } | {name: final[name] for name in TOTALS if name != "epsilon"}
            row = {"problem": problem, "method": method, "replicates": own.sizes["seed"]}
            for name, column in columns.items():
                row[name], row[f"{name}_se"] = mean_and_error(column.values)
            rows.append(row)
    return rows


def mean_and_error(sample: np.ndarray) -> tuple[float | None, float | None]:
    """The mean and its standard error, leaving out NaN. Either is None if the data are too few."""
    sample = sample[~np.isnan(sample)]
    mean = float(sample.mean()) if len(sample) else None
    return mean, float(sample.std(ddof=1) / np.sqrt(len(sample))) if len(sample) > 1 else None
