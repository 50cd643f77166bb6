"""From Snakemake's command line to a driver. All that leans on Snakemake's insides is here."""

import logging
import os
import shutil
import sys
from contextlib import chdir
from pathlib import Path
from typing import Any

from snakemake.cli import get_argument_parser

from edu.campaign.config import Config
from edu.campaign.config.loading import load_config, merged, parse_yaml
from edu.driver.profile import Profile, pairs, read_profiles
from edu.driver.steps import Driver
from edu.errors import UserError, suggestion
from edu.schedulers import SCHEDULERS
from edu.schedulers.slurm_commands import site_options
from edu.steps.configure import as_configured

FRAMES_PER_CASE = 30
LOGIN_NODE_RANKS = 8


def load_campaign(workflow: Any, default_file: str) -> Driver:
    """The driver of the campaign that Snakemake's command line names. Writes nothing yet."""
    try:
        return _load(workflow, default_file)
    except (UserError, OSError) as error:
        print(f"edu: {error}", file=sys.stderr)
        sys.exit(2)


def _load(workflow: Any, default_file: str) -> Driver:
    arguments = get_argument_parser().parse_args()
    with chdir(workflow.workdir_init):  # as they were before --directory
        names = [name for name in arguments.profile or [] if name != "none"]
        if arguments.workflow_profile and Path(arguments.workflow_profile).exists():
            names.append(arguments.workflow_profile)
        profile = read_profiles(names)
    profile.add_resources(arguments.default_resources, arguments.set_resources)
    if arguments.executor == "slurm" or any(key.startswith("slurm_") for key in profile.resources):
        profile.config.setdefault("scheduler", "slurm")

    overrides = merged(_as_typed(profile.config), _as_typed(pairs(arguments.config)))
    is_chosen = "scheduler" in overrides
    scheduler = _scheduler(profile, overrides.pop("scheduler", "local"))
    accept_changes = _is_true("accept_changes", overrides.pop("accept_changes", "false"))
    # Read by us and alone: Snakemake would merge a campaign file into the default one.
    files = [_shown(file) for file in workflow.overwrite_configfiles]
    if "campaign" in overrides:
        files = [Path(overrides.pop("campaign"))]
    config = load_config(files or [Path(default_file)], overrides)

    config.solver().script()  # a campaign that is run elsewhere says so here
    if scheduler == "local":
        if not is_chosen:
            _refuse_ranks_on_a_login_node(config)
        cores = config.local_cores()
    else:
        site_options(profile.resources)
        cores = 1 if arguments.jobs else 0  # waiting is free, unless --jobs limits the jobs
    driver = Driver(
        as_configured(config, accept_changes=accept_changes),
        scheduler,
        profile.resources,
        cores_per_case=cores,
    )
    # Batch k waits for batch k-1, and Snakemake walks that chain recursively.
    sys.setrecursionlimit(sys.getrecursionlimit() + FRAMES_PER_CASE * config.budget)
    # Its pool of threads is sized by the cores, and every waiting case needs a thread.
    settings = workflow.resource_settings
    settings.cores = (settings.cores or 1) + len(driver.plan.unfinished)
    return driver


def _as_typed(entries: dict[str, Any]) -> dict[str, Any]:
    """Values stay text, as in a campaign file, except for sections such as job={tasks: 4}."""
    return entries | {
        key: parse_yaml(value, f"--config {key}")
        for key, value in entries.items()
        if isinstance(value, str) and value.startswith(("{", "["))
    }


def _shown(file: Path) -> Path:
    return file.relative_to(Path.cwd()) if file.is_relative_to(Path.cwd()) else file


def _is_true(key: str, text: str) -> bool:
    if text.lower() not in ("true", "yes", "1", "false", "no", "0"):
        raise UserError(f"--config {key}: cannot be '{text}'. Write true or false.")
    return text.lower() in ("true", "yes", "1")


def _scheduler(profile: Profile, asked: str) -> str:
    if asked not in SCHEDULERS:
        raise UserError(
            f"--config: there is no scheduler '{asked}'. {suggestion(asked, SCHEDULERS)}"
        )
    if profile.config.get("scheduler", asked) != asked:
        raise UserError(
            f"--config scheduler={asked} contradicts the profile, which runs cases on "
            f"{profile.config['scheduler']}. Leave out one of the two."
        )
    return asked


def _refuse_ranks_on_a_login_node(config: Config) -> None:
    is_login_node = shutil.which("sbatch") and "SLURM_JOB_ID" not in os.environ
    if is_login_node and config.local_cores() > min(os.cpu_count() or 1, LOGIN_NODE_RANKS):
        raise UserError(
            f"This would start {config.local_cores()} ranks here, on what seems a login node. "
            "Add --profile slurm, or --config scheduler=local if you mean it."
        )


def start(workflow: Any, driver: Driver) -> None:
    """Snakemake calls this on its main thread, and not for -n."""
    outputs = (output for job in workflow.dag.needrun_jobs() for output in job.output)
    if not any(Path(output).parent == driver.receipts.folder for output in outputs):
        return  # another target, such as the benchmark study
    if not workflow.use_threads:
        driver.exit(2, "edu: profiles/default is not in use. Add --force-use-threads.")
    if not workflow.output_settings.verbose:
        # Ten lines for each of hundreds of steps would bury the campaign's own progress.
        logging.getLogger("snakemake.logging").setLevel(logging.WARNING)
    driver.start()
