"""What a Snakemake profile says about the scheduler and the site.

Read from the profile's own file: a `--config` or `--default-resources` on the command line makes
Snakemake discard the profile's, which would put a cluster's runs on the login node.
"""

import os
from collections.abc import Iterable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from edu.campaign.config.loading import parse_yaml
from edu.errors import UserError
from edu.text import read_text


@dataclass
class Profile:
    config: dict[str, Any] = field(default_factory=dict)
    resources: dict[str, str] = field(default_factory=dict)

    def add_resources(self, defaults: Any, per_rule: Any) -> None:
        """From `default-resources` and `set-resources`, as mappings or as lists of key=value."""
        given = pairs(defaults)
        for key, value in pairs(per_rule).items():
            if key == "simulate":
                given |= pairs(value)
            elif key.startswith("simulate:"):
                given[key.removeprefix("simulate:")] = value
        self.resources |= {
            key: os.path.expandvars(_unquoted(str(value or ""))) for key, value in given.items()
        }


def pairs(entries: Any) -> dict[str, Any]:
    if isinstance(entries, dict):
        return dict(entries)
    listed = [entries] if isinstance(entries, str) else entries or []
    return {key.strip(): value for key, _, value in (str(e).partition("=") for e in listed)}


def _unquoted(text: str) -> str:
    """Snakemake's users know to put a second pair of quotes around slurm_extra."""
    is_quoted = len(text) > 1 and text[0] == text[-1] and text[0] in "'\""
    return text[1:-1] if is_quoted and text[0] not in text[1:-1] else text


def read_profiles(names: Iterable[str]) -> Profile:
    profile = Profile()
    for name in names:
        file = _file_of(name)
        content = parse_yaml(read_text(file), file) or {}
        profile.config |= pairs(content.get("config"))
        profile.add_resources(content.get("default-resources"), content.get("set-resources"))
        if "slurm" in (file.parent.name, content.get("executor")):
            # A site's own profile means the cluster too, though it has never heard of edu.
            profile.config.setdefault("scheduler", "slurm")
    return profile


def _file_of(name: str) -> Path:
    from snakemake.cli import get_profile_dir

    found = get_profile_dir(name)
    if found is None:
        raise UserError(
            f"There is no profile '{name}' here. Go to the directory that has the Snakefile, "
            "or make one with `edu init`."
        )
    return Path(found[1])
