"""The driver as a small SLURM job that renews itself."""

import shlex
import sys
from collections.abc import Mapping, Sequence
from pathlib import Path

from edu.campaign.store.campaign import Campaign
from edu.execution.manage import driver_job_name
from edu.schedulers import Job
from edu.schedulers import slurm_commands as slurm

# Queuing the successor first covers the time limit, node failure and pre-emption alike.
SCRIPT = """\
#!/bin/bash
[ -e {cancelled} ] && exit
cd {workdir} || exit
until successor=$({sbatch} "$0"); do sleep 60; done
{snakemake}
status=$?
# Ended by a signal, the driver is succeeded. Finished, or stopped by an error, it is not.
[ $status -gt 128 ] || scancel "${{successor%%;*}}"
exit $status
"""


def submit_driver(
    campaign: Campaign, arguments: Sequence[str], resources: Mapping[str, str], seconds: int
) -> str:
    job = Job(driver_job_name(campaign), campaign.directory, (), ".", seconds=seconds, memory="4G")
    log = slurm.output_option(campaign.directory, "driver-job.log")
    sbatch = [*slurm.sbatch_command(job, resources), log]
    script = SCRIPT.format(
        cancelled=shlex.quote(str(campaign.cancelled_file.absolute())),
        workdir=shlex.quote(str(Path.cwd())),
        sbatch=shlex.join(sbatch),
        snakemake=shlex.join([sys.executable, "-P", "-m", "snakemake", *arguments]),
    )
    campaign.cancelled_file.unlink(missing_ok=True)
    return slurm.sbatch(sbatch, script)
