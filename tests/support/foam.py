"""Real OpenFOAM runs, and the engine campaign under faults."""

import json
import os
import shutil
import signal
import subprocess

import pytest
import yaml

from edu.campaign.config.loading import load_config, merged
from edu.resources import scaffold_root
from edu.templates.template import Template, template_context
from support.waiting import wait_for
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
ENGINE = "config/engine-openfoam.yaml"
# Past 12 CAD nothing reads the solver's output, so it blocks in the middle of its burn.
HELD_MIDWAY = """\
cd "$OLDPWD"
[ "$EDU_CASE" = 2 ] && [ ! -e "$TEST_WORKDIR/control/midway" ] || exec "$real"
"$real" | {
  sed -u '/^Engine time = 12/q'
  echo "$SLURMD_NODENAME" > "$TEST_WORKDIR/control/midway"
  sleep 3600
}
"""


def need_openfoam():
    if not shutil.which("engineFoam"):
        (pytest.fail if os.environ.get("EDU_REQUIRE_ALL") else pytest.skip)("OpenFOAM is missing")


class Case:
    """One case of a shipped campaign, attempted as a job would do it."""

    def __init__(self, folder, file, point, **simulator):
        need_openfoam()
        template = scaffold_root() / load_config([scaffold_root() / file]).simulator.template
        changes = {"simulator": {"template": str(template), **simulator}}
        config = load_config([scaffold_root() / file], changes)
        self.folder, self.solver, self.attempts = folder, config.solver(), 0
        Template(template).render(folder, template_context(point, config.simulator.constants, 2))
        (folder / "attempts").mkdir()
        for command in config.simulator.before:
            self.run(self.solver.step_script(command), check=True)

    def run(self, script, **options):
        return subprocess.run(["bash", "-c", script], cwd=self.folder, **options)

    def attempt(self, at=None, then=None):
        """Calls `then(process)` at the first line that begins with `at`. The solver cannot be far
        ahead, as its output fills the pipe. Returns the verdict."""
        self.solver.prepare(self.folder)
        self.attempts += 1
        log = self.folder / f"attempts/{self.attempts:03d}.log"
        process = subprocess.Popen(
            ["bash", "-c", self.solver.script()],
            cwd=self.folder,
            env=os.environ | OPEN_MPI,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            text=True,
            process_group=0,
        )
        with process, log.open("w", buffering=1) as file:
            for line in process.stdout:
                file.write(line)
                if at and line.startswith(at):
                    at = None
                    then(process)
        return self.solver.judge(
            self.folder, log, None if process.returncode < 0 else process.returncode
        )


def kill(process):
    os.killpg(process.pid, signal.SIGKILL)


def engine_campaign_under_faults(cluster, work, **changes):
    """The driver is killed, and the node of case 2 fails while that case is held in its burn."""
    config = merged(yaml.safe_load((work.path / ENGINE).read_text()), changes)
    work.write(ENGINE, yaml.safe_dump(config, sort_keys=False))
    work.wrap("engineFoam", HELD_MIDWAY)
    work.folder, midway = work.path / "campaigns/engine-openfoam", work.control / "midway"

    driver = work.start(*SLURM, "--configfile", ENGINE)
    node = wait_for(lambda: midway.exists() and midway.read_text().strip(), seconds=1800)
    kill(driver)
    driver.wait()
    cluster.reboot(node)
    work.snakemake(*SLURM, "--configfile", ENGINE)
    return json.loads((work.folder / "cases/0002/params.json").read_text())
