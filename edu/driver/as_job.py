"""The driver as a small SLURM job that renews itself."""

import shlex
import sys
from collections.abc import Mapping, Sequence
from pathlib import Path

from edu.campaign.store.campaign import Campaign
from edu.execution.manage import driver_job_name, live_jobs
from edu.schedulers import Job
from edu.schedulers import slurm_commands as slurm
from edu.schedulers import slurm_request as request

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


def submit_driver(
    campaign: Campaign, arguments: Sequence[str], resources: Mapping[str, str], seconds: int
) -> str:
    job = Job(driver_job_name(campaign), campaign.directory, (), ".", seconds=seconds)
    log = request.output_option(campaign.directory, "driver-job.log")
    sbatch = [*request.sbatch_command(job, {"mem_mb": MEMORY_MB, **resources}), log]
    script = SCRIPT.format(
        cancelled=shlex.quote(str(campaign.cancelled_file.absolute())),
        workdir=shlex.quote(str(Path.cwd())),
        environment="\n".join(request.python_environment()),
        # The successor stays on this job's cluster, where `singleton` keeps it waiting.
        sbatch=shlex.join(request.without(sbatch, "-M", "--clusters", "--cluster")),
        submitted_by=shlex.quote(shlex.join(["edu", *sys.argv[1:]])),
        snakemake=shlex.join([sys.executable, "-P", "-m", "snakemake", *arguments]),
        log=shlex.quote(str(campaign.directory.absolute() / "driver.log")),
        name=shlex.quote(job.name),
    )
    campaign.cancelled_file.unlink(missing_ok=True)
    try:
        job_id, cluster = slurm.submitted(slurm.call(sbatch, script))
    except slurm.NoAnswerError:
        if found := [each.id for each in live_jobs(campaign) if each.name == job.name]:
            return found[0]
        raise
    slurm.remember_clusters(campaign.directory, [cluster])
    return job_id
