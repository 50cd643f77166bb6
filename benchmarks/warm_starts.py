"""The figures of docs/sweeps.md: PYTHONPATH=tests python benchmarks/warm_starts.py [--cores N]

The aerofoil at one Mach number is searched with SU2's restart recipe, and the same 30 settings
are then run cold. With one core each run can start from any earlier one; with five, a batch's runs
start together, as on a cluster.
"""

import argparse
import tempfile
from pathlib import Path

import pandas as pd
import yaml

from support.workdir import Workdir

RECIPE = (
    '[ -z "$EDU_NEAREST" ] || '
    '{ cp "$EDU_NEAREST/restart.dat" solution.dat; echo "RESTART_SOL= YES" >> flow.cfg; }'
)


def run(work: Workdir, keys: dict, cores: int) -> pd.DataFrame:
    work.write("own.yaml", yaml.safe_dump(keys, sort_keys=False))
    work.snakemake("--configfile", "own.yaml", "--cores", cores)
    return pd.read_csv(work.path / "campaigns" / keys["name"] / "results.csv")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--cores", type=int, default=5)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--polar", action="store_true", help="one shape, at any angle and Mach")
    given = parser.parse_args()
    work = Workdir(Path(tempfile.mkdtemp()) / "work")
    example = yaml.safe_load((work.path / "config/aerofoil.yaml").read_text())
    parameters, simulator = example["parameters"], example["simulator"]
    del parameters["alpha"]["per_operating_point"]
    simulator |= {"constants": {"Mach": 0.75}, "before": ["python3 mesh.py"]}
    simulator["outputs"]["last"] = {"file": "history.csv", "column": "Inner_Iter"}
    limits = {"CL": {"min": 0.6}, "thickness": {"min": 0.11}}
    keys = {"name": "warm", "budget": 30, "seed": given.seed, "parameters": parameters}
    keys |= {"objective": {"output": "CD", "epsilon": 3e-4, "limits": limits}}
    if given.polar:
        shape = {"nose": 0.15, "tail": 0.15, "camber": 0.015, "aft_loading": 0.45}
        parameters |= {name: {"value": x} for name, x in shape.items()}
        parameters["Mach"] = {"low": 0.7, "high": 0.79}
        simulator["constants"].clear()
    keys |= {"design": {"size": 5}, "search": {"method": "basket", "batch_size": 5}}
    keys |= {"simulator": simulator | {"before": [*simulator["before"], RECIPE]}}
    warm = run(work, keys, given.cores)
    warm[list(parameters)].to_csv(work.path / "runs.csv", index=False)
    keys = {"name": "cold", "parameters": parameters, "simulator": simulator}
    cold = run(work, keys | {"design": {"method": "list", "file": "runs.csv"}}, 1)
    iterations = [int((each["last"] + 1).sum()) for each in (warm, cold)]
    print(work.path, "ok:", [(each["status"] == "ok").sum() for each in (warm, cold)])
    print(f"iterations: {iterations}, saved {1 - iterations[0] / iterations[1]:.0%}")
    print("largest differences:", (warm[["CD", "CL"]] - cold[["CD", "CL"]]).abs().max().to_dict())


if __name__ == "__main__":
    main()
