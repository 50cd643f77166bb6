import os

import pytest
import yaml

from support.foam import ON_LOOPBACK, OPEN_MPI, need_openfoam
from support.workdir import SLURM

# Plane Poiseuille flow, 12 nu U / H^2. A rib can only add to it.
SMOOTH_CHANNEL = 12 * 1e-6 * 0.01 / 0.01**2


@pytest.mark.cluster
def test_the_openfoam_campaign_runs_on_two_ranks(work, cluster):
    need_openfoam()
    config = yaml.safe_load((work.path / "config/openfoam.yaml").read_text())
    if not os.environ.get("EDU_FULL_OPENFOAM"):
        config |= {"budget": 2, "design": {"size": 2}}
        work.write("config/openfoam.yaml", yaml.safe_dump(config, sort_keys=False))
    work.env |= OPEN_MPI
    work.wrap("mpirun", ON_LOOPBACK)
    work.folder = work.path / "campaigns/openfoam"

    work.snakemake(*SLURM, "--configfile", "config/openfoam.yaml")

    assert work.statuses() == ["ok"] * config["budget"]
    assert cluster.jobs(work.identity(), "%C") == ["2"] * config["budget"]
    for row in work.table():
        log = (work.folder / f"cases/{int(row['case']):04d}/log.simpleFoam").read_text()
        assert "nProcs : 2" in log
        gradient = float(row["pressure_gradient"])
        assert gradient == float(log.rpartition("pressure gradient =")[2].split()[0])
        # Nor can the loss reach that of a channel as narrow throughout as it is over the rib.
        assert 1 < gradient / SMOOTH_CHANNEL < 1.2 / (1 - float(row["height"]) / 10) ** 3
        assert float(row["pitch"]) - float(row["width"]) >= 4 - 1e-9


WARM = '[ -z "$EDU_NEAREST" ] || mapFields "$EDU_NEAREST" -sourceTime latestTime > log.mapFields'


def test_a_sweep_gains_an_objective_and_then_a_parameter_and_no_case_is_solved_twice(work):
    need_openfoam()
    config = yaml.safe_load((work.path / "config/openfoam.yaml").read_text())
    objective, pitch = config.pop("objective"), config["parameters"].pop("pitch")
    del config["budget"], config["constraints"], config["job"]
    config["design"] = {"method": "grid", "steps": 2}
    simulator = config["simulator"]
    simulator["command"] = f'echo "$EDU_CASE" >> {work.control}/solved; simpleFoam > log.simpleFoam'
    simulator |= {"before": ["blockMesh > log.blockMesh", WARM], "constants": {"pitch": 14}}
    work.folder = work.path / "campaigns/openfoam"

    def run(**changes):
        config.update(changes)
        work.write("config/config.yaml", yaml.safe_dump(config, sort_keys=False))
        work.snakemake()

    run()
    assert work.statuses() == ["ok"] * 4
    run(objective=objective, budget=5)
    del simulator["constants"]
    run(budget=6, parameters=config["parameters"] | {"pitch": pitch | {"low": 15}})

    assert work.statuses() == ["ok"] * 6
    assert [float(row["pitch"]) == 14 for row in work.table()] == [True] * 5 + [False]
    assert sorted((work.control / "solved").read_text().split()) == list("123456")
    assert "interpolating U" in (work.folder / "cases/0006/log.mapFields").read_text()
