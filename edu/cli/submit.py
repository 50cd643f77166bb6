import sys
from pathlib import Path
from typing import Annotated

import typer

from edu.campaign.config import seconds
from edu.campaign.config.loading import load_config
from edu.campaign.store.lock import DriverLock
from edu.cli.arguments import ProfileName
from edu.driver.profile import as_snakemake_would
from edu.errors import UserError
from edu.execution.manage import driver_job_name, live_jobs, scheduler_of
from edu.schedulers import Job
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
    name = settings.scheduler
    configured = as_configured(settings.shaping(load_config([file])))
    with DriverLock(configured.directory):
        campaign = put_into_force(configured, scheduler=name)
    for own in live_jobs(campaign):
        if own.name == driver_job_name(campaign):
            raise UserError(f"{campaign.directory} already has a driver: job {own.id}. Let it run.")
    arguments = ["--profile", profile, "--config", f"campaign={file}"]
    driver = [sys.executable, "-P", "-m", "snakemake", *arguments]
    job = Job(driver_job_name(campaign), campaign.directory, driver, ".", seconds=limit)
    resources = settings.resources | {"driver_partition": partition, "driver_extra": extra}
    campaign.cancelled_file.unlink(missing_ok=True)
    job_id = scheduler_of(campaign, resources).submit_driver(job, campaign.cancelled_file)
    print(f"The driver is job {job_id}. It writes to {campaign.directory / 'driver-job.log'}.")
    print("`edu status` shows progress, and `edu cancel` stops the driver and its cases.")
