"""Putting a campaign file into force, in a new folder or one with results."""

import getpass
import platform
import re
import uuid
from contextlib import suppress
from dataclasses import replace
from importlib import metadata
from pathlib import Path

from edu.campaign.config import Config
from edu.campaign.config.loading import load_config
from edu.campaign.store.campaign import MANIFEST, Campaign, open_campaign
from edu.campaign.store.case import Case
from edu.campaign.store.lock import DriverLock
from edu.campaign.store.runs import read_runs
from edu.errors import UserError
from edu.execution import settle
from edu.files import read_json, replace_file, to_json, write_once
from edu.templates.template import Template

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
    has_points = old.batches() or old.import_files()
    if set(before.parameters) != set(after.parameters) and has_points:
        names = [", ".join(config.parameters) for config in (before, after)]
        changes.append(f"parameters: were {names[0]}; are now {names[1]}")
    for name in before.parameters.keys() & after.parameters.keys():
        units = [config.parameters[name].unit for config in (before, after)]
        if all(units) and units[0] != units[1] and has_points:
            changes.append(f"parameters.{name}.unit: was {units[0]}; is now {units[1]}")
    for output in sorted(set(after.solver_outputs) - set(before.solver_outputs)):
        if any(run.status == "ok" and output not in run.outputs for run in read_runs(old)):
            changes.append(f"objective: the runs so far have no output {output}")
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
    if old is None or any(r.status != "failed" for c in old.cases() if (r := c.result())):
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
            if all(attempt.end for attempt in case.attempts()):
                case.reopen()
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


def _withdraw_unrunnable(campaign: Campaign) -> None:
    """After an accepted change, a proposed point may lack one of the parameters."""
    for run in read_runs(campaign):
        if run.status == "pending" and not run.params.keys() >= campaign.config.parameters.keys():
            reason = to_json({"reason": "proposed before the parameters changed"})
            if not campaign.case(run.case).attempts():
                write_once(campaign.withdrawal_file(run.case), reason)


def _versions() -> dict[str, str]:
    versions = {"python": platform.python_version()}
    for package in PACKAGES:
        with suppress(metadata.PackageNotFoundError):
            versions[package] = metadata.version(package)
    return versions


def as_named(path: Path) -> Campaign:
    """The campaign in a folder, or as its file now describes it. Writes nothing."""
    if path.is_file() and path.name != MANIFEST:
        return as_configured(load_config([path]))
    return open_campaign(path)


def open_or_create(path: Path) -> Campaign:
    """The campaign, with a folder that is ready for runs with the parameters of `path`."""
    campaign = as_named(path)
    stored = Campaign.read(campaign.directory)
    if stored and stored.config.parameters == campaign.config.parameters:
        return stored
    with DriverLock(campaign.directory):
        return put_into_force(campaign)
