"""Print the tables of docs/benchmarks.md from the study's results.

python benchmarks/benchmark_tables.py benchmarks/study/results.nc [--leads]
"""

import sys
from dataclasses import astuple
from itertools import permutations

import numpy as np
import xarray as xr

from edu.benchmark.results import mean_and_error, replicates_of
from edu.benchmark.specs import MethodSpec, ProblemSpec
from edu.benchmark.study import ASYNCHRONOUS, IN_BATCHES

FAMILIES = (("wells", "draw", "steep"), ("pits", "crate"))
Methods = dict[str, xr.Dataset]


def estimate(sample: xr.DataArray, digits: int = 2) -> str:
    numbers = mean_and_error(np.asarray(sample))
    return " ± ".join(f"{number:.{digits}f}" for number in numbers if number is not None)


def print_table(title: str, rows: dict[str, dict[str, object]]) -> None:
    if not rows:
        return
    columns = list(next(iter(rows.values())))
    print(f"\n{title}\n\n| Method | {' | '.join(columns)} |\n|{'---|' * (len(columns) + 1)}")
    for method, row in rows.items():
        print(f"| `{method}` | {' | '.join(map(str, row.values()))} |")


def function_row(own: xr.Dataset) -> dict[str, object]:
    final = own.isel(run=-1)
    return {
        "n": own.sizes["seed"],
        "Coverage": estimate(final.coverage),
        "Gap / ε": estimate(final.gap / final.epsilon, 3),
        "New tolerable runs": estimate(final.tolerable - own.tolerable.isel(run=0), 1),
    }


def engine_row(own: xr.Dataset) -> dict[str, object]:
    row = function_row(own)
    del row["Coverage"]
    return row | {
        "Misfires": estimate(own.failed, 1),
        "SF1, RPM x CN": estimate(own.sf1_projected),
        "SF2, RPM x CN": estimate(own.sf2_projected, 3),
        "SF1": estimate(own.sf1),
        "SF2": estimate(own.sf2, 3),
    }


def families_row(families: dict[str, Methods], method: str) -> dict[str, object]:
    finals = {name: methods[method].isel(run=-1) for name, methods in families.items()}
    finals = dict(zip(finals, xr.align(*finals.values()), strict=True))
    missed = sum((1 - final.coverage) * final.regions for final in finals.values())
    regions = sum(final.regions for final in finals.values())
    return (
        {"n": missed.size}
        | {f"Coverage, {name}": estimate(final.coverage) for name, final in finals.items()}
        | {"Share of regions missed": estimate(missed / regions.mean())}
    )


def is_claim(first: MethodSpec, second: MethodSpec) -> bool:
    """The paper's claims set EDU against chance, or against a method that differs in one way."""
    differences = sum(a != b for a, b in zip(astuple(first), astuple(second), strict=True))
    return first.name == "edu" and (differences == 1 or second.name == "random")


def leads(methods: Methods) -> dict[str, dict[str, object]]:
    """EDU's leads, seed by seed."""
    rows: dict[str, dict[str, object]] = {}
    for first, second in permutations(methods, 2):
        if not is_claim(MethodSpec.parse(first), MethodSpec.parse(second)):
            continue
        ours, theirs = (own.isel(run=-1) for own in xr.align(methods[first], methods[second]))
        rows[f"{first}` less `{second}"] = {
            "n": ours.sizes["seed"],
            "Coverage": estimate(ours.coverage - theirs.coverage),
            "Gap / ε": estimate((ours.gap - theirs.gap) / ours.epsilon, 3),
            "Tolerable runs": estimate(ours.tolerable - theirs.tolerable, 1),
            "SF2, projected": estimate(ours.sf2_projected - theirs.sf2_projected, 3),
        }
    return rows


def print_speed_up(title: str, methods: Methods) -> None:
    for label in ASYNCHRONOUS:
        name = label.split(":")[0]
        if {label, name} <= set(methods):
            batches, in_flight = xr.align(methods[name].makespan, methods[label].makespan)
            ratio = estimate(batches / in_flight)
            print(f"{title}, {name}: asynchronous is {ratio} times sooner (n = {batches.size})")


def main() -> None:
    results = xr.load_dataset(sys.argv[1])
    problems = {str(label): replicates_of(results, label) for label in results.problem.values}
    for label, methods in problems.items():
        spec = ProblemSpec.parse(label)
        make_row = engine_row if spec.name == "engine" else function_row
        rows = {method: make_row(own) for method, own in methods.items()}
        for method, own in methods.items():
            if (spec.name, spec.dimension) == ("bowls", 4):
                rows[method]["Coverage at 40 + 60"] = estimate(own.coverage.sel(run=100))
            if spec.name == "single":
                rows[method]["Gap below ε"] = int((own.gap.isel(run=-1) < own.epsilon).sum())
                rows[method]["One row in the basket"] = int((own.basket_rows == 1).sum())
        print_table(label, rows)
        print_speed_up(label, methods)
        if "--leads" in sys.argv[2:]:
            print_table(f"{label}, differences", leads(methods))

    for names in FAMILIES:
        families = {name: problems.get(str(ProblemSpec.parse(name)), {}) for name in names}
        on_all = [name for name in IN_BATCHES if all(name in own for own in families.values())]
        print_table(", ".join(names), {name: families_row(families, name) for name in on_all})


if __name__ == "__main__":
    main()
