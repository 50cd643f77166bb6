"""The driver as a small SLURM job that renews itself."""

import shlex
import sys
from collections.abc import Mapping
from pathlib import Path

from edu.schedulers import slurm_request as request
from edu.schedulers.base import Job

MEMORY_MB = "4096"
# Queuing the successor first covers the time limit, node failure and pre-emption alike. It is
# cancelled by name, since a site's sbatch may print anything.
SCRIPT = """\
#!/bin/bash
[ -e {cancelled} ] && exit
cd {workdir} || exit
{environment}
renew() {{ env -u SBATCH_CLUSTERS -u SLURM_CLUSTERS {sbatch} "$0"; }}
renew || {{ until sleep 60 && renew; do :; done & }}
EDU_SUBMITTED_BY={submitted_by} {snakemake}
status=$?
echo "$(date '+%F %T') Driver job $SLURM_JOB_ID ended with status $status. See driver-job.log." \\
  >>{log}
# Ended by a signal, the driver is succeeded. Finished, or stopped by an error, it is not.
if [ $status -le 128 ]; then
  [ -z "$!" ] || kill $! 2>/dev/null
  env -u SLURM_CLUSTERS scancel --name={name} --state=PENDING --user="$(id -u)"
fi
exit $status
"""


def submission(job: Job, site: Mapping[str, str], stop_file: Path) -> tuple[list[str], str]:
    """The sbatch command and its script."""
    # The cases' other options, such as --exclusive or a licence, would be wasted on the driver.
    resources = {key: site.get(key, "") for key in ("slurm_account", "slurm_qos")}
    resources["slurm_partition"] = site.get("driver_partition") or site.get("slurm_partition", "")
    resources |= {"clusters": request.named_clusters(site), "slurm_extra": site["driver_extra"]}
    # A site that counts memory by the core may refuse --mem.
    resources |= {
        "mem_mb": MEMORY_MB,
        "mem_mb_per_cpu": site.get("mem_mb_per_cpu", "") and MEMORY_MB,
    }
    log = request.output_option(job.folder, "driver-job.log")
    sbatch = [*request.sbatch_command(job, resources), log]
    return sbatch, SCRIPT.format(
        cancelled=shlex.quote(str(stop_file.absolute())),
        workdir=shlex.quote(str(Path.cwd())),
        environment="\n".join(request.python_environment()),
        # The successor stays on this job's cluster, where `singleton` keeps it waiting.
        sbatch=shlex.join(request.without(sbatch, "-M", "--clusters", "--cluster")),
        submitted_by=shlex.quote(shlex.join(["edu", *sys.argv[1:]])),
        snakemake=shlex.join(job.command),
        log=shlex.quote(str(job.folder.absolute() / "driver.log")),
        name=shlex.quote(job.name),
    )
