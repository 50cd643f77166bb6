"""Putting a campaign file into force, in a new folder or one with results."""

import getpass
import platform
import re
import uuid
from contextlib import suppress
from dataclasses import replace
from importlib import metadata
from pathlib import Path

from edu.campaign import settle
from edu.campaign.case import Case
from edu.campaign.config import Config
from edu.campaign.folder import MANIFEST, Campaign, open_campaign
from edu.campaign.lock import DriverLock
from edu.campaign.runs import read_runs
from edu.errors import UserError
from edu.files import read_json, replace_file, to_json, write_once
from edu.solvers.template import Template

PACKAGES = ("edu-cfd", "snakemake", "torch", "botorch", "gpytorch", "numpy", "scipy", "cantera")
# These say how the solver is started or checked; all others, what its results mean.
LAUNCH_KEYS = {"command", "setup", "template", "checkpoints", "licence_pattern", "check_echo"}


def as_configured(config: Config, *, accept_changes: bool = False) -> Campaign:
    """The campaign as it will be under `config`. Writes nothing."""
    template = config.simulator.template
    digest = Template(Path(template).expanduser()).digest() if template else None
    old = Campaign.read(config.folder)
    if old is None:
        if any(config.folder.glob("cases/*")):
            raise UserError(
                f"{config.folder} has cases but no {MANIFEST}. Restore that file, or choose "
                "another `directory`."
            )
        return Campaign(config.folder, config, template_digest=digest)
    new = replace(old, config=config, template_digest=digest)
    if not accept_changes and (changes := _changes_of_meaning(old, new)):
        start_over = "delete this rehearsal's folder" if config.dry_run else "choose a new `name`"
        raise UserError(
            f"{old.directory} has runs that would now mean something else:\n"
            + "".join(f"  - {change}\n" for change in changes)
            + f"Undo that, or {start_over}. To keep the old runs and go on "
            "regardless, run once with `--config accept_changes=true`."
        )
    return new


def _changes_of_meaning(old: Campaign, new: Campaign) -> list[str]:
    before, after = old.config, new.config
    changes = []
    if set(before.parameters) != set(after.parameters) and (old.batches() or old.import_files()):
        names = [", ".join(config.parameters) for config in (before, after)]
        changes.append(f"parameters: were {names[0]}; are now {names[1]}")
    for name in before.parameters.keys() & after.parameters.keys():
        units = [config.parameters[name].unit for config in (before, after)]
        if all(units) and units[0] != units[1] and old.batches():
            changes.append(f"parameters.{name}.unit: was {units[0]}; is now {units[1]}")
    if before.objective.output != after.objective.output:
        good = [run for run in read_runs(old) if run.status == "ok"]
        if any(after.objective.output not in run.outputs for run in good):
            changes.append(f"objective.output: the runs so far have no {after.objective.output}")
    if (solver_changes := _solver_changes(old, new)) and _has_work(old):
        changes += solver_changes
    return changes


def _solver_changes(old: Campaign, new: Campaign) -> list[str]:
    before, after = old.config, new.config
    changes = []
    if old.template_digest != new.template_digest:
        changes.append(
            f"simulator.template: the content of {after.simulator.template or '(none)'} "
            f"differs from what was used, which is kept in {old.template_copy or '(none)'}"
        )
    was, now = (config.to_dict()["simulator"] for config in (before, after))
    for key in sorted((was.keys() | now.keys()) - LAUNCH_KEYS):
        is_addition = key == "outputs" and was.get(key, {}).items() <= now.get(key, {}).items()
        if was.get(key) != now.get(key) and not is_addition:
            changes.append(f"simulator.{key}: was {was.get(key)}; is now {now.get(key)}")
    if ("edu-standin" in before.command) != ("edu-standin" in after.command):
        changes.append("simulator.command: the stand-in's results would mix with real ones")
    if after.simulator.kind == "analytic" and list(before.ranges.items()) != list(
        after.ranges.items()
    ):
        changes.append("parameters: an analytic function is scaled to their ranges, in their order")
    return changes


def _has_work(campaign: Campaign) -> bool:
    """Whether any case has a result, or is on its way to one."""

    def has_work(case: Case) -> bool:
        if result := case.result():
            return result.status != "failed"
        return any(not a.end or a.end.progressed for a in case.attempts_since_retry())

    withdrawn = campaign.withdrawals()
    return any(has_work(case) for case in campaign.cases() if case.number not in withdrawn)


def is_mended(campaign: Campaign) -> bool:
    """Whether nothing has worked so far, and how cases are run has just been changed."""
    old = Campaign.read(campaign.directory)
    if old is None or _has_work(old):
        return False
    if old.config.job != campaign.config.job and settle.opening_failures(old):
        return True
    before, after = (
        (each.template_digest, each.config.simulator, each.config.solver_outputs)
        for each in (old, campaign)
    )
    return before != after


def put_into_force(campaign: Campaign, *, on_slurm: bool = False) -> Campaign:
    """Record the configuration in the folder. The caller holds the driver's lock."""
    if is_mended(campaign):
        for case in campaign.cases():
            if _is_broken_off(case):
                case.set_aside(campaign.shelf)
            case.submitted_file.unlink(missing_ok=True)
    _withdraw_unrunnable(campaign)
    template, copy = campaign.config.simulator.template, campaign.template_copy
    if template and copy and not copy.exists():
        Template(Path(template).expanduser()).snapshot(copy)
    if stored := Campaign.read(campaign.directory):
        campaign = replace(campaign, identity=stored.identity, slurm_users=stored.slurm_users)
    else:
        name = re.sub(r"[^A-Za-z0-9]+", "-", campaign.config.name).strip("-")[:24]
        campaign = replace(campaign, identity=f"edu-{name}-{uuid.uuid4().hex[:8]}")
    if on_slurm:
        users = sorted({*campaign.slurm_users, getpass.getuser()})
        campaign = replace(campaign, slurm_users=tuple(users))
    manifest = campaign.manifest() | {"versions": _versions()}
    if manifest != read_json(campaign.directory / MANIFEST):
        replace_file(campaign.directory / MANIFEST, to_json(manifest))
    return campaign


def _is_broken_off(case: Case) -> bool:
    """A run that reached its end and could not be read is read again, not run again."""
    last = case.last_attempt()
    if last and last.end and last.end.outcome == "finished":
        if case.is_finished():
            case.result_file.replace(last.file("result.json"))
        return False
    return last is not None


def _withdraw_unrunnable(campaign: Campaign) -> None:
    """After an accepted change, a proposed point may lack one of the parameters."""
    for run in read_runs(campaign):
        if run.status == "pending" and not run.params.keys() >= campaign.config.parameters.keys():
            reason = to_json({"reason": "proposed before the parameters changed"})
            if not campaign.case(run.case).submitted_file.exists():
                write_once(campaign.withdrawal_file(run.case), reason)


def _versions() -> dict[str, str]:
    versions = {"python": platform.python_version()}
    for package in PACKAGES:
        with suppress(metadata.PackageNotFoundError):
            versions[package] = metadata.version(package)
    return versions


def open_or_create(path: Path) -> Campaign:
    """As `open_campaign`, but makes the folder of a campaign that has not begun."""
    campaign = open_campaign(path, started=False)
    if campaign.identity:
        return campaign
    configured = as_configured(campaign.config)
    with DriverLock(campaign.directory):
        return put_into_force(configured)
