import os
import shutil

import pytest
import yaml

from support.workdir import SLURM

# The test cluster runs as root, with all its nodes on this machine's few cores.
OPEN_MPI = {
    "OMPI_ALLOW_RUN_AS_ROOT": "1",
    "OMPI_ALLOW_RUN_AS_ROOT_CONFIRM": "1",
    "OMPI_MCA_mpi_yield_when_idle": "1",
    "OMPI_MCA_hwloc_base_binding_policy": "none",
    "OMPI_MCA_btl": "self,vader",
}
# mpirun listens on every interface, so it gets a network of its own that has only loopback.
ON_LOOPBACK = """\
cd "$OLDPWD"
unshare --net true || exec "$real" "$@"
export OMPI_MCA_ras=^slurm OMPI_MCA_plm=isolated OMPI_MCA_rmaps_base_oversubscribe=1
exec unshare --net sh -c 'ip link set lo up && exec "$@"' - "$real" "$@"
"""
# Plane Poiseuille flow, 12 nu U / H^2. A rib can only add to it.
SMOOTH_CHANNEL = 12 * 1e-6 * 0.01 / 0.01**2


@pytest.mark.cluster
def test_the_openfoam_campaign_runs_on_two_ranks(work, cluster):
    if not shutil.which("simpleFoam"):
        (pytest.fail if os.environ.get("EDU_REQUIRE_ALL") else pytest.skip)("OpenFOAM is missing")
    config = yaml.safe_load((work.path / "config/openfoam.yaml").read_text())
    if not os.environ.get("EDU_FULL_OPENFOAM"):
        config |= {"budget": 5, "design": {"size": 4}}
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
