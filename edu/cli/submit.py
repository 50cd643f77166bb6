from pathlib import Path
from typing import Annotated

import typer

from edu.campaign.config import seconds
from edu.campaign.config.loading import load_config
from edu.campaign.store.lock import DriverLock
from edu.cli.arguments import ProfileName
from edu.driver.as_job import MEMORY_MB, submit_driver
from edu.driver.profile import as_snakemake_would
from edu.errors import UserError
from edu.execution.manage import driver_job_name, live_jobs
from edu.schedulers.slurm_commands import NoAnswerError
from edu.schedulers.slurm_request import named_clusters
from edu.steps.configure import as_configured, put_into_force


def command(
    file: Annotated[Path, typer.Argument(help="The campaign file.")] = Path("config/config.yaml"),
    profile: ProfileName = "slurm",
    time: Annotated[str, typer.Option(help="Time limit of each driver job.")] = "12:00:00",
    partition: Annotated[str, typer.Option(help="For the driver, if not the cases'.")] = "",
    extra: Annotated[str, typer.Option(help="More sbatch options for the driver.")] = "",
) -> None:
    """Run the driver as a one-core SLURM job that renews itself until the campaign is done."""
    try:
        limit = seconds(time)
    except ValueError as error:
        raise UserError(f"--time: {error}") from None
    settings = as_snakemake_would([profile])
    site = settings.resources
    # The cases' other options, such as --exclusive or a licence, would be wasted on the driver.
    resources = {key: site.get(key, "") for key in ("slurm_account", "slurm_qos")}
    resources["slurm_partition"] = partition or site.get("slurm_partition", "")
    resources["clusters"] = named_clusters(site)
    resources["slurm_extra"] = extra
    if site.get("mem_mb_per_cpu"):  # such a site may refuse --mem
        resources["mem_mb_per_cpu"] = MEMORY_MB
    configured = as_configured(settings.shaping(load_config([file])))
    with DriverLock(configured.directory):
        campaign = put_into_force(configured, on_slurm=True)
    for job in live_jobs(campaign):
        if job.name == driver_job_name(campaign):
            raise UserError(f"{campaign.directory} already has a driver: job {job.id}. Let it run.")
    arguments = ["--profile", profile, "--config", f"campaign={file}"]
    try:
        job_id = submit_driver(campaign, arguments, resources, limit)
    except NoAnswerError as error:
        raise UserError(f"sbatch: {error}. Run the same command again later.") from None
    print(f"The driver is job {job_id}. It writes to {campaign.directory / 'driver-job.log'}.")
    print("`edu status` shows progress, and `edu cancel` stops the driver and its cases.")
