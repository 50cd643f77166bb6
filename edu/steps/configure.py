"""Putting a campaign file into force, in a new folder or one with results."""

import platform
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from functools import cache
from importlib import metadata
from pathlib import Path

from edu.campaign.config import Config
from edu.campaign.config.loading import load_config
from edu.campaign.config.rules import design_beyond_budget
from edu.campaign.store import migration
from edu.campaign.store.attempt import Step
from edu.campaign.store.campaign import MANIFEST, Campaign, measured, open_campaign
from edu.campaign.store.curves import digest_of_curves, save_curves
from edu.campaign.store.lock import DriverLock, current_driver
from edu.campaign.store.records import Name
from edu.campaign.store.runs import read_runs
from edu.campaign.store.views import is_for_today
from edu.errors import UserError
from edu.execution import brakes, settle
from edu.execution.policy import solved_by
from edu.files import read_json, replace_file, to_json, write_once
from edu.schedulers.base import own_user
from edu.steps.collect import tables_of
from edu.steps.inheriting import inheriting
from edu.steps.meaning import (
    changes_of_meaning,
    deck_changes,
    heir_of,
    rendered_otherwise,
    successor,
)
from edu.steps.parse import read_all_again
from edu.templates.template import Template
from edu.values import meant

PACKAGES = ("edu-cfd", "snakemake", "torch", "botorch", "gpytorch", "numpy", "scipy", "cantera")


def as_configured(config: Config, *, accept_changes: bool = False) -> Campaign:
    """The campaign as it will be under `config`. Writes nothing."""
    old = Campaign.read(config.folder)
    if old is None and any(
        any(config.folder.glob(f"{top}/[0-9]*")) for top in ("cases", "records")
    ):
        raise UserError(
            f"{config.folder} has cases but no {MANIFEST}. Restore that file, or choose "
            "another `directory`."
        )
    digest_of = cache(_template_digest)
    new = replace(
        old or Campaign(config.folder, config),
        directory=config.folder,
        config=config,
        has_typed_values=True,
        template_digest=digest_of(config.simulator.template),
        data_digest=digest_of_curves(measured(config)),
        template_digests={
            variant: digest_of(config.at(*variant).simulator.template)
            for variant in config.variants
            if str(variant)
        },
    )
    new = replace(new, heir=heir_of(old, new) if old else None)
    new = inheriting(old, new) if old else new
    if not config.is_sweep and (fault := design_beyond_budget(new.config)):
        raise UserError(f"{config.name}: {fault}")
    if old and not accept_changes and (changes := changes_of_meaning(old, new)):
        start_over = "delete this rehearsal's folder" if config.dry_run else "choose a new `name`"
        raise UserError(
            f"{old.directory} has runs that would now mean something else:\n"
            + "".join(f"  - {change}\n" for change in changes)
            + f"Undo that, or {start_over}. To keep the old runs and go on "
            "regardless, run once with `--config accept_changes=true`. Runs that have only "
            "failed then start afresh."
        )
    return new


def _template_digest(template: str | None) -> str | None:
    return Template(Path(template).expanduser()).digest() if template else None


def needs_a_driver(campaign: Campaign) -> bool:
    """Whether there is something to do, or to say, even if no case is left to run."""
    return campaign.format < campaign.format_needed or bool(brakes.closing_complaint(campaign))


def due_again(campaign: Campaign) -> set[Name]:
    """The cases that the edit which is about to come into force gives another chance."""
    old = Campaign.read(campaign.directory)
    if old is None or old.manifest() == campaign.manifest():
        return set()
    due, streak = set(), {life.case for life in brakes.streak(old)[1]}
    for variant, lives in brakes.lives(old).items():
        if not (now := successor(old, campaign, variant)):
            continue
        was = old.at(*variant)
        has_new_deck = bool(deck_changes(was, now)) or _meshing(old) != _meshing(campaign)
        has_new_launch = has_new_deck or _launch(was) != _launch(now)
        has_worked = any(life.state == "ok" for life in lives)
        for life in lives:
            case = campaign.case(life.case)
            attempts = case.attempts()
            if not attempts[-1].end:
                continue
            is_suspect = life.case in streak or not (has_worked or life.is_accepted)
            if life.state == "misfire":
                is_mended = has_new_deck and is_suspect
            elif life.state in ("failed", "crashing"):
                has_new_job = was.config.job != now.config.job and not solved_by(attempts)
                is_stuck = life.case in streak or len(lives) >= campaign.config.budget
                is_mended = is_suspect and (has_new_launch or (has_new_job and is_stuck))
            else:
                is_mended = False
            if was.after_steps != now.after_steps and solved_by(attempts):
                has_files = case.has_folder() and not case.cleaned_file.exists()
                step = settle.next_for(campaign, case)
                is_mended |= has_files and isinstance(step, Step) and case.is_finished()
            if is_mended:
                due.add(case.name)
    return due


def _meshing(campaign: Campaign) -> object:
    return campaign.config.prepare and campaign.config.prepare.model_dump(exclude={"job"})


def _launch(level: Campaign) -> object:
    settings = level.config.simulator
    whole = {name for name, parameter in level.config.parameters.items() if parameter.integer}
    return settings.model_dump(include=set(settings.LAUNCH_KEYS - {"after", "template"})), whole


def put_into_force(
    campaign: Campaign, *, scheduler: str = "local", announce: Callable[[str], None] = print
) -> Campaign:
    """Record the configuration in the folder. The caller holds the driver's lock."""
    stored = Campaign.read(campaign.directory)
    if stored:
        migration.gather_records(stored)
        if files := rendered_otherwise(stored, campaign, meant):
            announce(
                f"Warning: values now reach the template as they were typed, as in 0.10 for 0.1. "
                f"So new cases differ from the earlier ones in {', '.join(files)}."
            )
        for name in {*tables_of(stored)} - {*tables_of(campaign)}:  # it would pass for today's
            (campaign.directory / name).unlink(missing_ok=True)
    for case in map(campaign.case, due_again(campaign)):
        result = case.result()
        case.reopen(stands=bool(result.status == "ok" if result else case.standing_in()))
    if campaign.data and not campaign.data_file.exists():
        save_curves(campaign.data_file, campaign.data)
    _withdraw_unrunnable(campaign)
    for level in campaign.variants.values():
        template, copy = level.config.simulator.template, level.template_copy
        if template and copy and not copy.exists():
            Template(Path(template).expanduser()).snapshot(copy)
    if stored and migration.is_copy(stored):
        migration.claim_cases_folder(stored)
        announce(f"{campaign.directory} is a copy of {stored.location}, and gets its own jobs.")
        stored = None
    users = {
        *(stored.slurm_users if stored else ()),
        *([own_user()] if scheduler == "slurm" else ()),
    }
    campaign = replace(
        campaign,
        identity=stored.identity if stored else migration.new_identity(campaign.config.name),
        slurm_users=tuple(sorted(users)),
        scheduler={"local": campaign.scheduler, "slurm": ""}.get(scheduler, scheduler),
        location=str(campaign.directory.resolve()),
        format=campaign.format_needed,
    )
    manifest = campaign.manifest() | {"versions": _versions()}
    if manifest != read_json(campaign.directory / MANIFEST):
        replace_file(campaign.directory / MANIFEST, to_json(manifest))
    campaign.spare_file.touch()
    read_all_again(campaign, announce)
    return campaign


def _withdraw_unrunnable(campaign: Campaign) -> None:
    """After an accepted change, a proposed point may lack one of the parameters."""
    for run in read_runs(campaign):
        if run.status == "pending" and not run.params.keys() >= campaign.config.parameters.keys():
            reason = to_json({"reason": "proposed before the parameters changed"})
            if not any(case.attempts() for case in campaign.cases_of(run.case)):
                write_once(campaign.withdrawal_file(run.case), reason)
    for batch in (each for each in campaign.batches() if not is_for_today(campaign, each)):
        reason = to_json({"reason": "it was to verify the table of another objective"})
        for number in batch.cases:
            if not any(case.rendered_file.exists() for case in campaign.cases_of(number)):
                write_once(campaign.withdrawal_file(number), reason)
    _withdraw_forbidden(campaign)


def _withdraw_forbidden(campaign: Campaign) -> None:
    """At an added operating point, an earlier point's borrowed settings may break a constraint."""
    config = campaign.config
    for batch in campaign.batches() if config.operating and config.constraints else ():
        for number, point in zip(batch.cases, batch.points, strict=True):
            whole = config.operating.completed(point)
            borrowed = {config.operating.owner(name) for name in whole.keys() - point.keys()}
            cases = [campaign.case(number, part) for part in borrowed]
            cases = [case for case in cases if campaign.is_due(case) and not case.attempts()]
            if cases and config.can_place(whole):
                space = config.space([whole])
                for case in () if space.feasible(space.to_unit([whole]))[0] else cases:
                    reason = to_json({"reason": "its borrowed settings break a constraint"})
                    write_once(campaign.withdrawal_file(case.name), reason)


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
    """The campaign with its file in force, unless a driver is at work on another version."""
    campaign = as_named(path)
    stored = Campaign.read(campaign.directory)
    is_usable = stored and stored.config.parameters == campaign.config.parameters
    if stored and is_usable and (stored == campaign or current_driver(campaign.directory)):
        return open_campaign(path)
    with DriverLock(campaign.directory):
        return put_into_force(campaign)
