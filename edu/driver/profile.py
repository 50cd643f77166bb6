"""The scheduler and the site's resources, from every place where Snakemake takes them.

Snakemake lets one `--config` or `--default-resources` discard all that a profile says under that
key, which would drop the account, or put a cluster's runs on the login node. Here they add up.
"""

import os
import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from edu.campaign.config import Config
from edu.campaign.config.loading import merged, parse_yaml, validate
from edu.errors import UserError
from edu.schedulers import SCHEDULERS
from edu.text import read_text

WORKFLOW_PROFILE = "profiles/default"
MEMORY = ("mem", "mem_mb", "mem_mib", "mem_mb_per_cpu")
JOB_KEYS = {"runtime": "time", "tasks": "tasks", "nodes": "nodes", "cpus_per_task": "cpus_per_task"}
NUMBERS = (*MEMORY, *JOB_KEYS, "tasks_per_node")
EXPRESSION = re.compile(r"\b(wildcards\.|input\.|attempt\b.*\belse\b)")


@dataclass
class Profile:
    """A resource is text, a number, or Snakemake's own Resource."""

    config: dict[str, Any] = field(default_factory=dict)
    defaults: dict[str, Any] = field(default_factory=dict)
    """For all rules."""
    of_rules: dict[str, dict[str, Any]] = field(default_factory=dict)
    rule: str = "simulate"
    """The name of the rule that runs a case, which a module may change."""
    directive: dict[str, Any] = field(default_factory=dict)
    """That rule's own `resources:`."""

    def add_resources(self, defaults: Any, per_rule: Any) -> None:
        """From `default-resources` and `set-resources`, as mappings or as lists of key=value."""
        self.defaults = _over(self.defaults, pairs(defaults))
        for key, value in pairs(per_rule).items():
            rule, _, name = key.partition(":")
            given = {name: value} if name else pairs(value)
            self.of_rules[rule] = _over(self.of_rules.get(rule, {}), given)

    @property
    def _own(self) -> dict[str, Any]:
        return _over(self.directive, self.of_rules.get(self.rule, {}))

    @property
    def scheduler(self) -> str:
        """The queue that its resources are meant for."""
        named = str(self.config.get("scheduler"))
        return named if named != "local" and named in SCHEDULERS else "slurm"

    @property
    def resources(self) -> dict[str, str]:
        return self.resources_for(case=1, attempt=1)

    def resources_for(self, case: int | str, attempt: int) -> dict[str, str]:
        given = _over(self.defaults, self._own)
        return dict(
            _evaluated(name, value, case, attempt)
            for name, value in given.items()
            if name in MEMORY or SCHEDULERS[self.scheduler].takes(name)
        )

    def shaping(self, config: Config) -> Config:
        """With what is set for the rule itself in place of `job`. A default does not outrank it."""
        own = self._own
        job: dict[str, Any] = {"memory": None} if own.keys() & MEMORY else {}
        for name in own.keys() & JOB_KEYS:
            (_, first), (_, later) = (_evaluated(name, own[name], n, n) for n in (1, 2))
            if first != later:
                raise UserError(
                    f"The resource {name} must be the same for every case and attempt. Give it a "
                    f"number, or set job.{JOB_KEYS[name]} in the campaign file."
                )
            job[JOB_KEYS[name]] = first
        typed = merged(config.to_dict(), {"job": job})
        return validate(typed, f"the resources of rule {self.rule}") if job else config


def _over(lower: Mapping[str, Any], upper: Mapping[str, Any]) -> dict[str, Any]:
    """Memory by the node replaces memory by the core, and the other way round."""
    replaced = MEMORY if upper.keys() & MEMORY else ()
    return {name: value for name, value in lower.items() if name not in replaced} | dict(upper)


def _evaluated(name: str, value: Any, case: int | str, attempt: int) -> tuple[str, str]:
    """The resource's standard name, and its value as sbatch takes it."""
    value = value if getattr(value, "raw", None) is None else value.raw
    if value is None or isinstance(value, str | int):
        value = os.path.expandvars(_unquoted("" if value is None else str(value)))
        # Snakemake would work out an account named 2024-17, and find 2007.
        if not value or (name not in NUMBERS and not EXPRESSION.search(value)):
            return name, value

    from snakemake.iocontainers import InputFiles, Wildcards
    from snakemake.resources import Resources

    try:
        if isinstance(value, str):
            ((name, value),) = Resources.parse([f"{name}={value}"], allow_expressions=True).items()
        wildcards = Wildcards(fromdict={"case": str(case)})
        context = {"attempt": attempt, "threads": 1, "rulename": "simulate", "async_run": None}
        result = value.evaluate(wildcards, input=InputFiles(), **context).value
    except Exception as error:
        raise UserError(f"The resource {name} cannot be worked out: {error}. Mend it.") from None
    return name, "" if result is None else str(result)


def pairs(entries: Any) -> dict[str, Any]:
    if isinstance(entries, Mapping):
        return dict(entries.items())
    listed = [entries] if isinstance(entries, str) else entries or []
    return {key.strip(): value for key, _, value in (str(e).partition("=") for e in listed)}


def _unquoted(text: str) -> str:
    """Snakemake's users know to put a second pair of quotes around slurm_extra."""
    is_quoted = len(text) > 1 and text[0] == text[-1] and text[0] in "'\""
    return text[1:-1] if is_quoted and text[0] not in text[1:-1] else text


def read_profiles(names: Iterable[str | Path]) -> Profile:
    profile = Profile()
    for name in names:
        file = _file_of(str(name))
        content = _content_of(file)
        profile.config |= pairs(content.get("config"))
        profile.add_resources(content.get("default-resources"), content.get("set-resources"))
        if "slurm" in (file.parent.name, content.get("executor")):
            # A site's own profile means the cluster too, though it has never heard of edu.
            profile.config.setdefault("scheduler", "slurm")
    return profile


def as_snakemake_would(names: Iterable[str]) -> Profile:
    """These profiles, and the working directory's own after them."""
    return read_profiles([*names, *filter(os.path.isdir, [WORKFLOW_PROFILE])])


def _content_of(file: Path) -> dict[str, Any]:
    text = read_text(file)
    if "__use_yte__" in text:  # a profile that is a template
        import yte

        return dict(yte.process_yaml(text, require_use_yte=True))
    content = parse_yaml(text, file) or {}
    if not isinstance(content, dict):
        raise UserError(f"{file} holds no keys. Start from slurm/config.yaml.")
    return content


def _file_of(name: str) -> Path:
    from snakemake.cli import get_profile_dir

    found = get_profile_dir(name)
    if found is None:
        raise UserError(
            f"There is no profile '{name}' here. Go to the directory that has the Snakefile, "
            "or make one with `edu init`."
        )
    return Path(found[1])
