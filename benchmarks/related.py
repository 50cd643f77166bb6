"""What a related campaign saves: python benchmarks/related.py --data pengines

Each test-bed problem is searched with 70 runs on the other workbook as its related campaign, with
those runs' outputs shuffled, and with none. A gap is how far the best permitted run is from the
optimum, in percent of it.
"""

import argparse
import warnings
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from edu import Optimizer
from edu.benchmark.outside.test_bed import CleanEngine, FrugalEngine

RELATED, DESIGN, BATCH, RUNS = 70, 10, 5, 30


def search(
    own: Any, source: pd.DataFrame | None, seed: int, runs: int
) -> tuple[pd.DataFrame, dict]:
    """The settings with their outputs, and the gap after each batch."""
    names = list(own.bounds)
    goal = {"output": own.output, "derived": own.derived, "limits": own.limits}
    optimizer = Optimizer(own.bounds, 0.1, method="basket", seed=seed, **goal)
    if source is not None:
        optimizer.tell(source[names], outputs=source.drop(columns=names), fidelity="related")
    best = judged(own, pd.DataFrame(own.solve(np.array([own.best_known]))), slack=1e-6).min()
    tables, gaps = [], {}
    while (done := sum(map(len, tables))) < runs:
        points = pd.DataFrame(optimizer.ask(BATCH if done or source is not None else DESIGN))
        outputs = pd.DataFrame(own.solve(points.to_numpy()))
        optimizer.tell(points, outputs=outputs)
        tables.append(points.join(outputs))
        gaps[done + len(points)] = 100 * (judged(own, pd.concat(tables)).min() / best - 1)
    return pd.concat(tables, ignore_index=True), gaps


def judged(own: Any, outputs: pd.DataFrame, slack: float = 0) -> np.ndarray:
    columns = {name: outputs[name].to_numpy() for name in outputs}
    for name, formula in own.derived.items():
        columns[name] = eval(formula, {"max": np.maximum}, columns)
    keeps = [columns[name] <= high + slack for name, (_, high) in own.limits.items()]
    return np.where(np.all(keeps, axis=0), columns[own.output], np.inf)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", type=Path, required=True)
    parser.add_argument("--seeds", type=int, default=5)
    given = parser.parse_args()
    warnings.simplefilter("ignore")
    for kind, other in ((FrugalEngine, CleanEngine), (CleanEngine, FrugalEngine)):
        own, rows = kind(given.data), []
        earlier = type("Earlier", (kind,), {"workbook": other.workbook})(given.data)
        for seed in range(1000, 1000 + given.seeds):
            source = search(earlier, None, seed + 500, RELATED)[0]
            shuffled, outputs = source.copy(), source.columns.difference(list(own.bounds))
            shuffled[outputs] = source[outputs].sample(frac=1, random_state=seed).to_numpy()
            for name, each in {"none": None, "related": source, "shuffled": shuffled}.items():
                gaps = search(own, each, seed, RUNS)[1]
                rows.append({"source": name, "15 runs": gaps[15], "30 runs": gaps[30]})
        print(kind.__name__, pd.DataFrame(rows).groupby("source").agg(["median", "mean", "sem"]))


if __name__ == "__main__":
    main()
