"""What Snakemake was given, by its command line, its API, a Snakefile or a `module`."""

import inspect
import os
import shlex
import sys
from collections.abc import Iterator, Mapping
from contextlib import chdir, suppress
from pathlib import Path
from typing import Any

from snakemake.common.configfile import load_configfile
from snakemake.resources import Resources

from edu.campaign.config import Config
from edu.campaign.config.loading import load_config, merged, parse_yaml
from edu.driver.profile import Profile, pairs, read_profiles
from edu.errors import UserError, suggestion
from edu.schedulers import SCHEDULERS
from edu.text import read_text

DRIVER_KEYS = ("scheduler", "accept_changes", "campaign")
SNAKEMAKES_KEYS = ("pathvars",)


class Invocation:
    def __init__(self, workflow: Any, default_file: str) -> None:
        self.workflow = workflow
        cli = _of_the_command_line()
        self.arguments, self._parser = cli.get("args"), cli.get("parser")
        """None under snakemake.api, which has no command line and no profiles."""
        handler = cli["workflow_api"]._workdir_handler if cli else None
        self.origin = str(getattr(handler, "olddir", None) or Path.cwd())
        """Where the command was typed, before any --directory."""
        self.files = [Path(default_file)]
        self.overrides: dict[str, Any] = {}

    @property
    def command(self) -> str | None:
        """What starts this driver again."""
        if not self.arguments:
            return None
        if submitted_by := os.environ.get("EDU_SUBMITTED_BY"):
            return submitted_by
        words = self._sources.get("command_line", {}).get("", (None, []))[1]
        return shlex.join(["snakemake", *(w for w in words if w != "accept_changes=true")])

    @property
    def _sources(self) -> dict[str, Any]:
        return dict(self._parser.get_source_to_settings_dict()) if self._parser else {}

    def asks_for(self, *options: str) -> bool:
        return any(getattr(self.arguments, option, None) for option in options)

    def read(self) -> None:
        self.profile = self._read_profile()
        outer = merged(_as_typed(self.profile.config), self._given_config())
        if self.workflow.modifier.skip_configfile:  # a module with its own `config:`
            own = {key: outer[key] for key in ("scheduler", "accept_changes") if key in outer}
            self.files, self.overrides = [], own | self._module_config()
        else:
            self._read_main(outer)
        keys = {key: self.overrides.pop(key, None) for key in (*DRIVER_KEYS, *SNAKEMAKES_KEYS)}
        if keys["campaign"]:
            self.files = [Path(keys["campaign"])]
        self.names_scheduler = keys["scheduler"] is not None
        self.scheduler = _scheduler(self.profile, str(keys["scheduler"] or "local"))
        self.profile.config["scheduler"] = self.scheduler
        self.accept_changes = _is_true("accept_changes", str(keys["accept_changes"] or "false"))

    def config(self) -> Config:
        try:
            config = load_config(self.files, self.overrides)
        except UserError as error:
            if self.files:
                raise
            raise UserError(str(error).replace("--config:", "Snakemake's config:")) from None
        folder = self.workflow.modifier.modify_path(str(config.folder))  # a module's `prefix:`
        if folder == str(config.folder):
            return config
        directory = folder.removesuffix("-dry-run") if config.dry_run else folder
        return config.model_copy(update={"directory": str(directory)})

    def folder(self) -> Path | None:
        """The campaign's folder, even if its configuration is faulty."""
        typed: dict[str, Any] = {}
        for file in self.files:
            with suppress(UserError, OSError, AttributeError):
                typed = merged(typed, parse_yaml(read_text(file), file))
        typed = merged(typed, self.overrides)
        if str(typed.get("dry_run", "false")).lower() != "false" or "name" not in typed:
            return None
        return Path(str(typed.get("directory") or f"campaigns/{typed['name']}")).expanduser()

    def _read_profile(self) -> Profile:
        with chdir(self.origin):
            profile = read_profiles(self._parser._default_config_files if self._parser else [])
        sources = self._sources
        from_profiles = {key for s in sources if s.startswith("config_file") for key in sources[s]}
        settings = self.workflow.resource_settings
        if "default-resources" not in from_profiles:
            given = Resources.from_mapping(settings.default_resources or {})
            profile.add_resources({n: r for n, r in given.items() if not _is_built_in(n, r)}, None)
        if "set-resources" not in from_profiles:
            profile.add_resources(None, settings._parsed_overwrite_resources)
        is_slurm = getattr(self.arguments, "executor", None) == "slurm"
        if is_slurm or any(name.startswith("slurm_") for name in profile.resources):
            profile.config.setdefault("scheduler", "slurm")
        return profile

    def _given_config(self) -> dict[str, Any]:
        """From --config, or from the API. Snakemake reads name=007 as the number 7."""
        settings = self.workflow.config_settings
        typed = pairs(settings.config_args) if self.arguments else {}
        plain = {key: text for key, text in typed.items() if text[:1] not in "{['\""}
        return dict(settings.config) | plain

    def _read_main(self, outer: dict[str, Any]) -> None:
        """A campaign file is read alone: Snakemake's way would merge it into the default one."""
        given = list(self.workflow.overwrite_configfiles)
        named = [Path(file) for file in self.workflow.configfiles if file not in given]
        files = [file for file in named if "parameters" in load_configfile(file)] + given
        if files or ("parameters" in outer and not self.arguments):
            self.files = [_shown(file) for file in files]
        loaded: dict[str, Any] = {}
        for file in [*named, *given]:
            loaded = merged(loaded, load_configfile(file))
        loaded = merged(loaded, self.workflow.config_settings.config)
        edits = _changed(self.workflow.config, loaded)  # as a Snakefile may make them
        known = {*Config.model_fields, *DRIVER_KEYS}
        self.overrides = merged(outer, {key: edits[key] for key in edits if key in known})

    def _module_config(self) -> dict[str, Any]:
        """YAML 1.1 has read NO as false, and 36:00:00 as 129600. The files still have the text."""
        config = dict(self.workflow.config)
        for file in reversed(self.workflow.configfiles):
            with suppress(UserError):
                typed = parse_yaml(read_text(Path(file)), file)
                sections = list(_sections(load_configfile(file), typed))
                if sections:
                    read, typed = max(sections, key=lambda each: _shared(config, each[0]))
                    config = as_written(config, read, typed)
        return config


def _of_the_command_line() -> dict[str, Any]:
    """What Snakemake has parsed. It hands a workflow no list of the profiles that it used."""
    frame = inspect.currentframe()
    entry = getattr(sys.modules.get("snakemake.cli"), "args_to_api", None)
    while frame and entry:
        if frame.f_code is entry.__code__:
            return dict(frame.f_locals)
        frame = frame.f_back
    return {}


def _is_built_in(name: str, resource: Any) -> bool:
    """With any --default-resources, Snakemake adds a memory limit of 1 GB for small jobs."""
    return name == "mem_mb" and resource.is_evaluable() and resource.raw is None


def _changed(now: Mapping[Any, Any], before: Mapping[Any, Any]) -> dict[Any, Any]:
    return {
        key: _changed(value, before[key])
        if isinstance(value, Mapping) and isinstance(before.get(key), Mapping)
        else value
        for key, value in now.items()
        if key not in before or (value != before[key] and repr(value) != "nan")
    }


def _are_twins(read: Any, typed: Any) -> bool:
    return isinstance(read, dict) and isinstance(typed, dict) and len(read) == len(typed)


def _sections(read: Any, typed: Any) -> Iterator[tuple[dict[Any, Any], dict[Any, Any]]]:
    if _are_twins(read, typed):
        yield read, typed
        for inner in zip(read.values(), typed.values(), strict=True):
            yield from _sections(*inner)


def _shared(one: Mapping[Any, Any], other: Mapping[Any, Any]) -> int:
    return sum(key in other and other[key] == value for key, value in one.items())


def as_written(value: Any, read: Any, typed: Any) -> Any:
    """`value`, with the text of `typed` wherever it is still what was `read` from that text."""
    if value == read and "?" not in repr(typed):  # which marks an expression of Snakemake's
        return typed
    if not (isinstance(value, dict) and _are_twins(read, typed)):
        return value
    spelt = dict(zip(read, typed, strict=True))
    return {
        spelt.get(key, key): as_written(item, read[key], typed[spelt[key]]) if key in read else item
        for key, item in value.items()
    }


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
