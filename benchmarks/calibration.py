"""Tables checked against the truth, for docs/benchmarks.md.

    python benchmarks/calibration.py STUDY [--seeds 10] [--out benchmarks/study/calibration]

Each finished replicate is kept in the folder, so a study can be interrupted and goes on.
"""

import argparse
import json
import warnings
from collections.abc import Callable
from fnmatch import fnmatch
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from rich.progress import track

from edu import Optimizer
from edu.benchmark.calibration import StandIn, Truth, batches, search
from edu.problems import get_problem
from edu.problems.calibration import Calibration, FastOptimum, Ignition, MovingOptimum

Trial = Callable[[int, Path], dict[str, float]]
USUAL = batches(70, 15)
COARSE = batches(60, 15, 5, "coarse")
CHECKED = (14, 24, 34, 44)
LEAST_POWER = {"minimize": "GPP"}


def table(
    kind: Callable[[int], Calibration], stages: list, seed: int, out: Path, **arguments: Any
) -> dict[str, float]:
    """`steering` has the search's arguments, if they differ from the table's."""
    problem = kind(seed)
    steering = arguments.pop("steering", None)
    arguments |= {"per": problem.conditions}
    if steering is None:
        optimizer = search(problem, stages, seed, **arguments)
    else:
        optimizer = Optimizer(problem.bounds, **problem.goal, **arguments)
        search(problem, stages, seed, also=optimizer, **steering)
    truth = Truth(problem, 7, out / "standin.json") if kind is StandIn else Truth(problem)
    return truth.score(optimizer.table(truth.cells))


def peer(name: str, kind: Callable[[int], Calibration], seed: int, out: Path) -> dict[str, float]:
    import calibration_peers

    truth = Truth(kind(seed))
    scores = truth.score(getattr(calibration_peers, name)(truth.problem, truth.cells, seed))
    return {"on_target": scores["on_target"]}


def useless(fine: int, seed: int, out: Path) -> dict[str, float]:
    problem = Ignition(seed, coarse="useless")
    optimizer = search(problem, [*COARSE, ("fine", 5)], seed, per=problem.conditions)
    told_early = optimizer.agreement().useful is False
    rng = np.random.default_rng([seed, 4])
    for _ in range(fine // 5 - 1):
        points = optimizer.ask(5)
        optimizer.tell(points, problem.run(points, rng))
    truth = Truth(problem)
    return truth.score(optimizer.table(truth.cells)) | {"told_after_5": told_early}


def stopped(
    kind: Callable[[int], Calibration], coarse: bool, wanted: float, seed: int, out: Path
) -> dict[str, float]:
    """Runs as a campaign does until the rule ends it, with at most 70 fine runs."""
    problem, rng = kind(seed), np.random.default_rng([seed, 4])
    optimizer = search(problem, COARSE if coarse else USUAL[:1], seed, per=problem.conditions)
    runs = 0 if coarse else 15
    while (promised := optimizer.good_share()) < wanted and runs < 70:
        points = optimizer.ask(5)
        optimizer.tell(points, problem.run(points, rng))
        runs += 5
    truth = Truth(problem)
    share = truth.score(optimizer.table(truth.cells), between=False)["on_target"]
    kept = {"on_target": share, "kept": share >= wanted} if promised >= wanted else {}
    return {"stopped": promised >= wanted, "fine_runs": runs, **kept}


def verdicts(kind: Callable[[int], Calibration], seed: int, out: Path) -> dict[str, float]:
    """After each of `CHECKED` runs, the shares of cells rated good, and rightly so."""
    problem, rng, found = kind(seed), np.random.default_rng([seed, 4]), {}
    optimizer, truth = (
        search(problem, batches(14, 6, 4), seed, per=problem.conditions),
        Truth(problem),
    )
    for runs in range(14, CHECKED[-1] + 1, 5):
        if runs in CHECKED:
            scores = truth.score(optimizer.table(truth.cells), between=False)
            found[f"good {runs}"] = good = scores["rated_good"]
            found[f"right {runs}"] = good and good * scores["good_on_target"]
        if runs < CHECKED[-1]:
            points = optimizer.ask(5)
            optimizer.tell(points, problem.run(points, rng))
    return found


def tolerable_runs(size: int, seed: int, out: Path) -> dict[str, float]:
    problem = Ignition(seed, scatter=False)
    optimizer = search(problem, batches(70, size), seed, spread_over=problem.conditions)
    return {"tolerable_runs": len(optimizer.basket())}


def regions(name: str, size: int, seed: int, out: Path) -> dict[str, float]:
    problem, names = get_problem(name, 4, seed), list("abcd")
    optimizer = Optimizer(dict.fromkeys(names, (0, 1)), problem.epsilon, method="basket", seed=seed)
    found = set()
    for _, count in batches(70, size):
        points = pd.DataFrame(optimizer.ask(count))
        optimizer.tell(points, problem(points.to_numpy()))
        found.update(problem.region_of(points.to_numpy()))
    return {"regions_found": len(found - {-1}) / problem.region_count}


UNSTEERED = {"spread_over": ["RPM", "CN"]}
STUDIES: dict[str, dict[str, Trial]] = {
    "standin": {"steered": partial(table, StandIn, USUAL, prefer=LEAST_POWER)},
    "prefer": {
        "steered": partial(table, Ignition, USUAL, prefer=LEAST_POWER),
        "afterwards": partial(table, Ignition, USUAL, prefer=LEAST_POWER, steering=UNSTEERED),
    },
    "moving": {
        f"{kind.__name__}, {name}": trial
        for kind in (MovingOptimum, FastOptimum)
        for name, trial in {
            "with per": partial(table, kind, USUAL),
            "without per": partial(table, kind, USUAL, steering={}),
            "plain design": partial(table, kind, batches(70, 70)),
        }.items()
    },
    "coarse": {
        "60 coarse + 8": partial(table, Ignition, COARSE + batches(8, 4, 4)),
        "60 coarse + 8, prefer": partial(
            table, Ignition, COARSE + batches(8, 4, 4), prefer=LEAST_POWER
        ),
        "60 coarse + 8, moving": partial(table, MovingOptimum, COARSE + batches(8, 4, 4)),
        "14 fine": partial(table, Ignition, batches(14, 6, 4)),
        "14 fine, moving": partial(table, MovingOptimum, batches(14, 6, 4)),
        "30 fine": partial(table, Ignition, batches(30, 10)),
        "60 useless + 30": partial(useless, 30),
    },
    "discrepancy": {
        name: partial(table, Ignition, COARSE + batches(8, 4, 4), options={"discrepancy": is_on})
        for name, is_on in (("with it", True), ("without it", False))
    },
    "coarse-standin": {"60 coarse + 8": partial(table, StandIn, COARSE + batches(8, 4, 4))},
    "peers": {
        "MovingOptimum": partial(peer, "contextual", MovingOptimum),
        "FastOptimum": partial(peer, "contextual", FastOptimum),
        "60 coarse + 8": partial(peer, "two_levels", Ignition),
    },
    "verdicts": {
        kind.__name__: partial(verdicts, kind) for kind in (MovingOptimum, FastOptimum, Ignition)
    },
    "stop": {
        "engine": partial(stopped, Ignition, False, 0.95),
        "engine, two levels": partial(stopped, Ignition, True, 0.95),
        "moving": partial(stopped, MovingOptimum, False, 0.95),
    },
    "design": {
        f"{name}, {size:2}": trial
        for size in (8, 15, 25, 40)
        for name, trial in {
            "table": partial(table, Ignition, batches(70, size), prefer=LEAST_POWER),
            "target": partial(tolerable_runs, size),
            "wells": partial(regions, "wells", size),
        }.items()
    },
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("study", choices=STUDIES)
    parser.add_argument("--seeds", type=int, default=10)
    parser.add_argument("--first-seed", type=int, default=0)
    parser.add_argument(
        "--only", default="*", help="a pattern for the names of trials, as in *fine"
    )
    parser.add_argument("--out", type=Path, default=Path("benchmarks/study/calibration"))
    given = parser.parse_args()
    given.out.mkdir(parents=True, exist_ok=True)
    warnings.simplefilter("ignore")
    seeds, rows = range(given.first_seed, given.first_seed + given.seeds), []
    chosen = [each for each in STUDIES[given.study].items() if fnmatch(each[0], given.only)]
    trials = [(seed, *each) for seed in seeds for each in chosen]
    for seed, name, trial in track(trials, given.study):
        file = given.out / f"{given.study} {name} {seed}.json"
        if not file.exists():
            file.write_text(json.dumps({k: float(v) for k, v in trial(seed, given.out).items()}))
        rows.append({"trial": name, **json.loads(file.read_text())})
    groups = pd.DataFrame(rows).groupby("trial")
    for title, figures in (
        ("Mean", groups.mean()),
        ("Error", groups.sem()),
        ("Least", groups.min()),
    ):
        print(f"{title}\n{figures.round(3).to_string(na_rep='')}\n")


if __name__ == "__main__":
    main()
