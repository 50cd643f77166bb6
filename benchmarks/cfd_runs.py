"""Runs of the OpenFOAM engine for the other cfd_ scripts. A point is never run twice.

The template, the commands and the reading are those of config/engine-openfoam.yaml.
"""

import hashlib
import json
import os
import re
import subprocess
import tempfile
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from edu.campaign.config import Config
from edu.campaign.config.loading import load_config
from edu.files import read_json, replace_file, to_json
from edu.search.optimizer import Optimizer
from edu.space.designs import initial_design
from edu.templates.template import Template, template_context

ROOT = Path(__file__).parents[1]
TEMPLATE = ROOT / "templates/enginefoam"
RESULTS = Path(os.environ.get("EDU_CFD_RESULTS", "campaigns/cfd-benchmarks"))

Result = dict[str, Any]
"""`point`, `status`, `reason`, `outputs` and the solver's `cpu_seconds`."""


def engine(file: str = "engine-openfoam.yaml") -> Config:
    return load_config([ROOT / "config" / file], {"simulator": {"template": str(TEMPLATE)}})


def run(point: Mapping[str, float], mesh: str = "wedge") -> Result:
    point, template = {name: float(point[name]) for name in engine().parameters}, Template(TEMPLATE)
    key = hashlib.sha256(json.dumps([template.digest(), mesh, point]).encode()).hexdigest()
    file = RESULTS / "runs" / f"{mesh}-{key[:16]}.json"
    if not file.exists():
        with tempfile.TemporaryDirectory() as folder:
            template.render(Path(folder), template_context(point, {"mesh": mesh}))
            result = {"point": point, **_solve(Path(folder))}
        replace_file(file, to_json(result))
        print(mesh, point, result["status"], result["outputs"].get("CA50"), flush=True)
    return read_json(file)


def _solve(case: Path) -> Result:
    config, log = engine(), case / "command.log"
    solver = config.solver()
    with log.open("w") as file:
        for script in (*map(solver.step_script, config.simulator.before), solver.script()):
            done = subprocess.run(["bash", "-c", script], cwd=case, stdout=file, stderr=file)
    verdict, cost = solver.judge(case, log, done.returncode), {"cpu_seconds": cpu_seconds(case)}
    if verdict.state != "finished":
        return {"status": "crashed", "reason": verdict.reason, "outputs": {}, **cost}
    reading = solver.read(case)
    (species,) = case.glob("postProcessing/species/*/*.dat")
    unburnt = float(species.read_text().splitlines()[-1].split()[1])
    outputs = reading.outputs | {"unburnt_kg_in_mesh": unburnt}
    return {"status": reading.status, "reason": reading.reason, "outputs": outputs, **cost}


def cpu_seconds(case: Path) -> float:
    """What the solver says that it used, over all of a case's attempts."""
    logs = [*case.glob("log.engineFoam"), *case.glob("discarded/*/log.engineFoam")]
    times = (re.findall(r"ExecutionTime = (\S+)", log.read_text()) for log in logs)
    return sum(float(each[-1]) for each in times if each)


def ca50(result: Result) -> float:
    """NaN for a misfire or a crash."""
    return result["outputs"]["CA50"] if result["status"] == "ok" else float("nan")


def optimizer_for(config: Config, **options: Any) -> Optimizer:
    return Optimizer(config.space().parameters, **config.objective.goal_arguments(), **options)


def campaign(method: str, seed: int, mesh: str = "wedge") -> list[Result]:
    """The runs of engine-openfoam.yaml with this method, in order, without jobs or a driver."""
    config, file = engine(), RESULTS / f"{mesh}-{method}-{seed}.json"
    search, points = config.search, read_json(file)
    points = points or initial_design(config.space(), config.design_size, "maxpro", seed, [])
    while True:
        replace_file(file, to_json(points))
        results = [run(point, mesh) for point in points]
        if len(points) >= config.budget:
            return results
        optimizer = optimizer_for(
            config, method=method, lam=search.lam, spread_over=search.spread_over, seed=seed
        )
        optimizer.tell(points, map(ca50, results))
        points += optimizer.ask(min(search.batch_size, config.budget - len(points)))
