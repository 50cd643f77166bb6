"""`edu` and `basket` side by side on the OpenFOAM engine, and the picture of seed 0.

    python benchmarks/cfd_methods.py [SEED ...]

Both methods start from the same 40 runs and choose 30 more.
"""

import sys

import numpy as np
import pandas as pd
from cfd_runs import ROOT, Result, ca50, campaign, engine
from matplotlib.figure import Figure

METHODS = {"edu": "edu, the paper's method", "basket": "basket"}
COLOURS = {"edu": "#0072b2", "basket": "#009e73"}
CELLS = 4


def as_table(results: list[Result]) -> pd.DataFrame:
    config = engine()
    runs = pd.DataFrame([each["point"] | {"CA50": ca50(each)} for each in results])
    return runs.assign(
        status=[each["status"] for each in results],
        is_chosen=runs.index >= config.design_size,
        on_target=abs(runs.CA50 - config.objective.target) <= config.objective.epsilon,
    )


def score(runs: pd.DataFrame) -> dict[str, int]:
    bounds, good = engine().bounds, runs[runs.on_target]
    covered = np.histogram2d(good.RPM, good.CN, CELLS, [bounds["RPM"], bounds["CN"]])[0]
    return {
        "on target, of the design": (runs.on_target & ~runs.is_chosen).sum(),
        "on target, of the chosen": (runs.on_target & runs.is_chosen).sum(),
        f"cells reached, of {CELLS**2}": np.count_nonzero(covered),
        "chosen misfires": (runs.is_chosen & (runs.status == "misfire")).sum(),
        "crashes": (runs.status == "crashed").sum(),
    }


def picture(campaigns: dict[str, pd.DataFrame]) -> Figure:
    config, figure = engine(), Figure(figsize=(10, 3.9), dpi=130, layout="constrained")
    target, epsilon, first = config.objective.target, config.objective.epsilon, config.design_size
    history, plane = figure.subplots(1, 2, width_ratios=[1.25, 1])
    design = next(iter(campaigns.values())).iloc[:first]

    history.axhspan(target - epsilon, target + epsilon, color="#ffe9a8", label="on target")
    history.scatter(design.index + 1, design.CA50, s=14, color="#888888", label="initial design")
    plane.scatter(*design[design.on_target][["RPM", "CN"]].T.to_numpy(), s=30, color="#888888")
    for (method, runs), marker in zip(campaigns.items(), "^o", strict=True):
        chosen, style = runs[runs.is_chosen], {"color": COLOURS[method], "marker": marker}
        good = chosen[chosen.on_target]
        label = f"{METHODS[method]}: {len(good)} of {len(chosen)} on target"
        history.scatter(chosen.index + 1, chosen.CA50, s=18, label=label, **style)
        plane.scatter(good.RPM, good.CN, s=34, clip_on=False, **style)

    history.set(xlabel="Run", ylabel="CA50 (crank degrees)")
    history.set_title(
        "When half of the heat is released, run by run", loc="left", fontsize=11, pad=9
    )
    plane.set(xlabel="Engine speed (rpm)", ylabel="Cetane number of the fuel")
    plane.set(xlim=config.bounds["RPM"], ylim=config.bounds["CN"])
    plane.set_title("Where a setting on target was found", loc="left", fontsize=11, pad=9)
    for axes in (history, plane):
        axes.spines[["top", "right"]].set_visible(False)
    figure.legend(loc="outside lower center", ncols=4, frameon=False)
    return figure


def main(seeds: list[int]) -> None:
    runs = {(seed, name): as_table(campaign(name, seed)) for seed in seeds for name in METHODS}
    print(pd.DataFrame({key: score(each) for key, each in runs.items()}).to_string())
    first = {name: runs[seeds[0], name] for name in METHODS}
    picture(first).savefig(ROOT / "docs/images/engine-cfd.png")


if __name__ == "__main__":
    main([int(seed) for seed in sys.argv[1:]] or [0, 1, 2])
