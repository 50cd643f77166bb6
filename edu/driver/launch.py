"""From a Snakefile to a driver. With invocation.py, all that leans on Snakemake's insides."""

import logging
import os
import re
import sys
from collections.abc import Callable, Iterator
from concurrent.futures import Future
from contextlib import contextmanager
from dataclasses import replace
from importlib.metadata import version
from typing import Any

from snakemake.exceptions import WorkflowError

from edu.campaign.config import Config
from edu.campaign.store.campaign import Campaign, NewerFormatError
from edu.driver.invocation import Invocation
from edu.driver.journal import Journal
from edu.driver.profile import Profile
from edu.driver.steps import Driver
from edu.driver.targets import Targets, views_of
from edu.driver.threads import Pool
from edu.errors import UserError
from edu.schedulers import SCHEDULERS, usable
from edu.schedulers.base import Site
from edu.steps.configure import as_configured

TESTED = "9.27"
FRAMES_PER_CASE = 30
LOGIN_NODE_CORES = 8
SNAKEMAKES_LOG = logging.getLogger("snakemake.logging")


def load_campaign(workflow: Any, default_file: str, named_cases: bool = False) -> Driver:
    """The driver of the campaign that Snakemake was given. Writes nothing yet.

    The rules of older working directories know cases only by number, and lack `named_cases`.
    """
    try:
        with _leaning_on_snakemake():
            invocation = Invocation(workflow, default_file)
    except UserError as error:
        raise WorkflowError(f"edu: {error}") from None
    try:
        with _leaning_on_snakemake():
            invocation.read()
            config = invocation.config()
        if any(config.parts) and not named_cases:
            raise UserError(
                "The rules in workflow/ are too old for operating_points and prepare. Move that "
                "folder away, and run `edu init .` for new ones."
            )
        # Each `use rule` reads a module's Snakefile again.
        drivers = vars(workflow).setdefault("edu_drivers", {})
        if config.folder not in drivers:
            with _leaning_on_snakemake():
                drivers[config.folder] = _driver(invocation, config)
        driver: Driver = drivers[config.folder]
        return driver
    except (UserError, OSError) as error:
        _leave_word(invocation, error)
        if invocation.command is None:
            raise WorkflowError(f"edu: {error}") from None
        print(f"edu: {error}", file=sys.stderr)
        sys.exit(2)


def _leave_word(invocation: Invocation, error: Exception) -> None:
    """A driver that renews itself meets a bad edit while nobody is looking."""
    folder, looks = invocation.folder(), ("dryrun", "lint", "summary", "rulegraph", "dag", "report")
    if folder is None or invocation.asks_for(*looks):
        return
    try:
        stored = Campaign.read(folder)
    except NewerFormatError:
        return
    except (UserError, OSError):
        stored = None
    notify = stored.config.notify if stored and not os.isatty(2) else None
    journal = Journal(folder, stored.config.name if stored else folder.name, notify)
    journal.log(f"A driver did not start: {error}")
    journal.notify("stopped", f"A driver did not start: {error}")
    journal.await_notifiers()


def _driver(invocation: Invocation, config: Config) -> Driver:
    workflow, profile, scheduler = invocation.workflow, invocation.profile, invocation.scheduler
    config.solver().script()  # a campaign that is run elsewhere says so here
    if scheduler != "local":
        SCHEDULERS[scheduler](Site("", profile.resources))  # which refuses wrong resources
        config = profile.shaping(config)
    waiting = 1 if workflow.nodes else 0  # it is free, unless --jobs limits the jobs
    campaign = as_configured(config, accept_changes=invocation.accept_changes)
    driver = Driver(campaign, scheduler, profile, cores_to_wait=waiting, command=invocation.command)
    driver.life.workdir = invocation.origin
    if invocation.asks_for("rulegraph"):
        driver.receipts.cover_everything(campaign.parts)
    elif invocation.asks_for("report") and not invocation.asks_for("report_after_run"):
        driver.receipts.rounds = []  # the report is of what there is
    driver.targets = Targets(
        campaign.directory, driver.receipts, workflow.snakemake_tmp_dir, views_of(campaign)
    )
    # Batch k waits for batch k-1, and Snakemake walks that chain recursively.
    links = len(driver.plan.batch_of) * (2 if config.prepare else 1)
    sys.setrecursionlimit(sys.getrecursionlimit() + FRAMES_PER_CASE * links)
    workflow.execute = _around(workflow.execute, invocation, driver)
    return driver


def _around(execute: Callable[..., Any], invocation: Invocation, driver: Driver) -> Any:
    """In place of onstart and onsuccess, which a module never gets and a user's own replace."""
    workflow = invocation.workflow

    def attended(*arguments: Any, **keywords: Any) -> Any:
        # Cases wait in threads of this process, also where no profile says so.
        workflow.execution_settings.use_threads = True
        # A killed driver may have been writing the tables, which are safely made again.
        workflow.dag_settings.force_incomplete = True
        users_own, level = workflow._onstart, SNAKEMAKES_LOG.level

        def onstart(log: Any) -> None:
            users_own(log)
            _begin(invocation, driver)

        workflow._onstart = onstart
        try:
            return execute(*arguments, **keywords)
        except BaseException as error:
            if driver.is_started and driver.life.end(f"Snakemake stopped the driver: {error}"):
                driver.journal.notify("stopped", f"Snakemake stopped the driver: {error}")
            raise
        finally:
            driver.finish()
            driver.life.restore_signals()
            SNAKEMAKES_LOG.setLevel(level)
            SNAKEMAKES_LOG.removeFilter(_is_news)

    return attended


def _begin(invocation: Invocation, driver: Driver) -> None:
    """Snakemake calls this on its main thread, and not for -n."""
    workflow = invocation.workflow
    due = {job.rule for job in workflow.dag.needrun_jobs() if not job.is_norun}
    own = {rule for rule in due if _has_product(rule, driver.receipts.path(""))}
    if workflow.touch or not own:
        return  # another target, such as the benchmark study

    @_leaning_on_snakemake()
    def prepare() -> None:
        if driver.scheduler_name != "local":
            _heed_the_rule(workflow, driver, invocation.profile)
        elif not invocation.names_scheduler and driver.plan.unfinished:
            if workflow.non_local_exec:
                raise UserError(
                    "edu submits its own jobs, and does not use Snakemake's --executor, so the "
                    "solver would start on this machine. For SLURM, use --profile slurm. Another "
                    "queue needs a scheduler plug-in (docs/extending.md), named with --config "
                    "scheduler=NAME. To run here, add --config scheduler=local."
                )
            refuse_on_a_login_node(driver.campaign)
        _share_threads(workflow, driver)

    driver.life.run(prepare)
    SNAKEMAKES_LOG.addFilter(_is_news)
    if not workflow.output_settings.verbose:
        # Ten lines for each of hundreds of steps would bury the campaign's own progress.
        level = SNAKEMAKES_LOG.level
        SNAKEMAKES_LOG.setLevel(logging.WARNING)
        if due - own:
            driver.afterwards = lambda: SNAKEMAKES_LOG.setLevel(level)
    driver.start()


def _share_threads(workflow: Any, driver: Driver) -> None:
    def hold(job: Any) -> Future[None] | None:
        is_own = not job.is_group() and _has_product(job.rule, driver.receipts.path(""))
        if not (is_own and "case" in job.wildcards_dict):
            return None
        if _has_product(job.rule, driver.receipts.path("simulate-")):
            return driver.tend(job.wildcards.case, job.log[0] if job.log else None)
        (ready := Future[None]()).set_result(None)
        return ready

    scheduler = workflow.scheduler
    executor = scheduler._local_executor or scheduler._executor
    executor.pool = Pool(executor.pool, hold)
    if not workflow.non_local_exec:
        scheduler.job_rate_limiter = None  # which starts a timer's thread at every turn


@contextmanager
def _leaning_on_snakemake() -> Iterator[None]:
    """A part of it that has moved is no fault of the user's, nor of the campaign."""
    try:
        yield
    except (AttributeError, ImportError, KeyError, TypeError) as error:
        if (installed := version("snakemake")).startswith(f"{TESTED}."):
            raise
        raise UserError(
            f"This edu works with Snakemake {TESTED}, and {installed} has changed a part that it "
            f"needs ({error}). Run: pip install 'snakemake=={TESTED}.*'"
        ) from None


def _is_news(record: logging.LogRecord) -> bool:
    """The tables are written after every batch, long before the rule that declares them runs."""
    return not re.search(r"rule \w*publish\w* were not present when the DAG", record.getMessage())


def _has_product(rule: Any, prefix: str) -> bool:
    return any(str(file).startswith(prefix) for file in [*rule.output, *rule.log])


def _heed_the_rule(workflow: Any, driver: Driver, profile: Profile) -> None:
    """Its final name and its `resources:` are only known once every Snakefile has been read."""
    settings = workflow.resource_settings
    for rule in workflow.rules:
        if _has_product(rule, driver.receipts.path("simulate-")):
            others = [
                settings._parsed_default_resources,
                settings._parsed_overwrite_resources.get(rule.name, {}),
            ]
            profile.rule = rule.name
            profile.directive = {
                name: value
                for name, value in rule.resources.items()
                if not any(name in other and other[name] == value for other in others)
            }
    driver.campaign = replace(driver.campaign, config=profile.shaping(driver.campaign.config))


def refuse_on_a_login_node(campaign: Campaign) -> None:
    configs = [level.config for level in campaign.variants.values()]
    heavy = [config.job for config in configs if not config.solver().is_light()]
    cores = max((job.tasks * job.cpus_per_task for job in heavy), default=0)
    is_large = cores > min(os.cpu_count() or 1, LOGIN_NODE_CORES)
    if is_large and any(each.is_login_node() for each in usable()):
        raise UserError(
            f"Each run asks for {cores} cores, and this seems to be a login node. "
            "Add --profile slurm, or --config scheduler=local if you mean it."
        )


def start(workflow: Any, driver: Driver) -> None:
    """The rules of older working directories call this. load_campaign has seen to the start."""
