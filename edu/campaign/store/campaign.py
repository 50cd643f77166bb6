"""A campaign folder, and the facts in it that belong to no single case."""

import hashlib
import json
import sys
from collections.abc import Mapping
from dataclasses import asdict, dataclass, field, fields, replace
from functools import cached_property, partial
from pathlib import Path
from typing import Any

from edu.campaign.config import PREPARE, Config, Variant
from edu.campaign.config.loading import load_config, validate
from edu.campaign.store.attempt import Step
from edu.campaign.store.batches import Batch, batch_file, read_batches
from edu.campaign.store.case import Case, Result
from edu.campaign.store.curves import load_curves
from edu.campaign.store.records import Name, Point, load, name_of, parsed
from edu.campaign.store.scripts import digest_of, with_tables
from edu.errors import UserError, suggestion
from edu.files import read_json, to_json, write_once
from edu.formulas import Curve
from edu.solvers.base import Solver

__all__ = ["FORMAT", "MANIFEST", "Batch", "Campaign", "Point", "open_campaign"]

FORMAT = 3
"""The newest. A campaign that uses none of its keys is still written in format 2."""
MANIFEST = "campaign.json"


class NewerFormatError(UserError):
    """Nothing may be written to such a folder, not even to its log."""


@dataclass(frozen=True)
class Heir:
    """The operating point that the first points were run at, before the campaign named any."""

    name: str
    points: int


@dataclass(frozen=True)
class _Manifest:
    identity: str
    template_digest: str | None
    slurm_users: tuple[str, ...]
    configuration: dict[str, Any]
    coarse_template_digest: str | None = None
    location: str = ""
    template_digests: dict[str, str | None] = field(default_factory=dict)
    heir: Heir | None = None
    data_digest: str = ""
    has_typed_values: bool = False
    former: dict[str, dict[str, Any]] = field(default_factory=dict)
    scheduler: str = ""


@dataclass(frozen=True)
class _Withdrawal:
    reason: str


@dataclass(frozen=True)
class Campaign:
    directory: Path
    config: Config
    identity: str = ""
    """The start of its jobs' names. It stays when the campaign is moved; a copy gets its own."""
    template_digest: str | None = None
    slurm_users: tuple[str, ...] = ()
    template_digests: dict[Variant, str | None] = field(default_factory=dict)
    """Of each variant but the default."""
    location: str = ""
    """Where the folder was when it was last driven."""
    format: int = FORMAT
    heir: Heir | None = None
    data_digest: str = ""
    has_typed_values: bool = True
    """False while its cases are those of a release in which `false` was a word like any other."""
    former: dict[str, dict[str, Any]] = field(default_factory=dict)
    """For each parameter that was a constant, the value that it had: by point, or else at ""."""
    scheduler: str = ""
    """Another package's, if the campaign was last driven with one."""

    @property
    def queue(self) -> str:
        """The scheduler that may hold jobs of this campaign, if any does."""
        return self.scheduler or "slurm" * bool(self.slurm_users)

    @classmethod
    def read(cls, directory: Path) -> "Campaign | None":
        """The campaign in this folder, with the configuration in force; None if there is none."""
        file = directory / MANIFEST
        stored = read_json(file)
        if stored is None:
            return None
        version = stored.get("format") if isinstance(stored, dict) else None
        if not isinstance(version, int):
            raise UserError(f"{file} was not written by edu. Choose another directory.")
        if version > FORMAT:
            raise NewerFormatError(
                f"{file} has format {version}, from a newer edu; this one reads up to format "
                f"{FORMAT}. Upgrade edu. Nothing was changed."
            )
        facts = vars(load(_Manifest, file)).copy()
        config = validate(facts.pop("configuration"), file)
        digests = facts["template_digests"] | {"coarse/": facts.pop("coarse_template_digest")}
        facts["template_digests"] = {
            variant: digests.get("/".join(variant)) for variant in config.variants if str(variant)
        }
        return cls(directory, config, format=version, **facts)

    @property
    def format_needed(self) -> int:
        return FORMAT if self.config.needs_format_3 or self.former else 2

    def manifest(self) -> dict[str, Any]:
        manifest = {
            "format": self.format_needed,
            "identity": self.identity,
            "location": self.location,
            "template_digest": self.template_digest,
            "coarse_template_digest": self.template_digests.get(Variant("coarse")),
            "slurm_users": list(self.slurm_users),
            "configuration": self.config.to_dict(),
        }
        digests = {"/".join(each): x for each, x in self.template_digests.items() if each.part}
        more: dict[str, Any] = {
            "template_digests": digests,
            "heir": self.heir and asdict(self.heir),
        }
        more |= {"data_digest": self.data_digest, "has_typed_values": self.has_typed_values}
        more |= {"former": self.former, "scheduler": self.scheduler}
        return manifest | {key: value for key, value in more.items() if value}

    @cached_property
    def variants(self) -> "dict[Variant, Campaign]":
        """The campaign with each one's solver, template and job in place of its own. Ask those
        nothing about points or cases."""
        return {
            variant: replace(
                self,
                config=self.config.at(*variant),
                template_digest=self.template_digests.get(variant),
            )
            if str(variant)
            else self
            for variant in self.config.variants
        }

    def at(self, fidelity: str, part: str = "") -> "Campaign":
        """One of the `variants`. A run of a coarse level that is gone counts as a fine one."""
        variant = Variant("coarse" if fidelity == "coarse" and self.config.coarse else "fine", part)
        return self.variants[variant]

    def variant_of(self, case: Case) -> "Campaign":
        fidelity = self.proposal_of(case.number)["fidelity"] if self.config.coarse else "fine"
        return self.at(fidelity, case.part)

    @property
    def data_file(self) -> Path:
        return self.directory / "data" / f"{self.data_digest}.npz"

    @cached_property
    def data(self) -> dict[str, Curve]:
        """The measured curves: the folder's copy, or the user's own files until that is made."""
        return load_curves(self.data_file, is_measured=True) or measured(self.config)

    def fixed_values(self, rendered: Mapping[str, Any] | None = None) -> dict[str, Any]:
        """Of one variant, or of a case that was `rendered` so: what its template has beside the
        parameters. That is its defaults, the constants, and its operating point's values."""
        from edu.templates.template import Template, template_context

        config, folder = self.config, self.template_folder
        defaults = Template(folder).defaults if folder and folder.is_dir() else {}
        constants = (rendered or {}).get("constants", config.simulator.constants)
        return defaults | template_context(config.operating_values, constants)

    def holding_its_parameters(self, config: Config) -> Config:
        """`config`, with those of its constants fixed as parameters that are parameters here."""
        gone = self.config.parameters_as_typed.keys() - config.parameters_as_typed.keys()
        gone -= config.particular_names
        fixed = Campaign(self.directory, config).fixed_values() if gone else {}
        own = [name for name in self.config.parameters_as_typed if name in gone & fixed.keys()]
        return config.holding({name: fixed[name] for name in own})

    def completed(self, number: int, point: Point) -> Point:
        """With the parameters that there have been since it was proposed."""
        former = {name: own.get(str(number), own[""]) for name, own in self.former.items()}
        return self.config.completed(point | {n: x for n, x in former.items() if n not in point})

    def template_at(self, digest: str | None) -> Path | None:
        return self.directory / "templates" / digest[:12] if digest else None

    @property
    def template_copy(self) -> Path | None:
        return self.template_at(self.template_digest)

    @property
    def template_folder(self) -> Path | None:
        """The folder's copy, or the user's own until that is made."""
        copy, original = self.template_copy, self.config.simulator.template
        return copy if (copy and copy.exists()) or not original else Path(original).expanduser()

    def solver(self) -> Solver:
        """Given the folder's copy of the template, which every node can reach."""
        if self.config.operating:
            return self.at("fine", self.config.operating.names[0]).solver()
        if self.template_copy is None or not self.template_copy.exists():
            return self.config.solver()
        settings = self.config.simulator.model_copy(update={"template": str(self.template_copy)})
        return self.config.model_copy(update={"simulator": settings}).solver()

    @cached_property
    def reading_digest(self) -> str:
        """Changes with the settings that say how a finished run is read."""
        settings = self.config.simulator
        keys = set(settings.READING_KEYS)
        chosen = settings.model_dump(mode="json", include=keys, exclude_defaults=True)
        text = json.dumps([chosen, [asdict(step) for step in self.after_steps]], sort_keys=True)
        return hashlib.sha256(text.encode()).hexdigest()[:12]

    @cached_property
    def after_scripts(self) -> list[list[str]]:
        """For each command of `after`, the template's scripts that it runs and tables it reads."""
        settings = self.config.simulator
        if not (self.template_folder and settings.after):
            return [[] for _ in settings.after]
        solving = [self.config.command, *settings.before]
        return with_tables(self.template_folder, settings.after, solving)

    @cached_property
    def after_steps(self) -> tuple[Step, ...]:
        commands = zip(self.config.simulator.after, self.after_scripts, strict=True)
        return tuple(
            Step("after", index, command, digest_of(self.template_folder or Path(), scripts))
            for index, (command, scripts) in enumerate(commands)
        )

    @property
    def shelf(self) -> Path:
        return self.directory / "set-aside"

    def set_aside_cpu_hours(self) -> float:
        earlier = [Case(folder, 0, folder / ".records") for folder in self.shelf.glob("*")]
        return sum(attempt.cpu_hours for case in earlier for attempt in case.attempts())

    @property
    def cancelled_file(self) -> Path:
        return self.directory / "cancelled"

    @property
    def spare_file(self) -> Path:
        """Renamed to `cancelled_file` when no new file can be made."""
        return self.directory / ".spare"

    def case(self, name: Name, part: str = "") -> Case:
        """By its name, or by its point's number and its part."""
        if (name, part) not in self._cases:
            self._cases[name, part] = self._case(
                *parsed(name_of(int(name), part) if part else name)
            )
        return self._cases[name, part]

    def _case(self, number: int, part: str) -> Case:
        stem = f"{number:04d}.{part}" if part else f"{number:04d}"
        if self.heir and number <= self.heir.points and part in ("", self.heir.name):
            stem, part = f"{number:04d}", self.heir.name
        folder, records = (self.directory / f"{top}/{stem}" for top in ("cases", "records"))
        return Case(folder, number, records, partial(self._describe, number, part), part)

    def cases_of(self, number: int) -> list[Case]:
        """A point's, after the one that prepares it."""
        return [self.case(number, part) for part in self.parts]

    @cached_property
    def parts(self) -> list[str]:
        return self.config.parts

    def check_name(self, name: Name) -> tuple[int, str]:
        """The number and the part of a name that a user gave."""
        number, part = parsed(name)
        if part and part not in self.parts:
            hint = suggestion(part, self.parts) if any(self.parts) else f"Write {number}."
            raise UserError(f"{self.directory} has no operating point '{part}'. {hint}")
        return number, part

    def preparation_of(self, number: int) -> Case | None:
        return self.case(number, PREPARE) if self.config.prepare else None

    @cached_property
    def _cases(self) -> dict[tuple[Name, str], Case]:
        """Only their paths, which are slow to build by the thousand."""
        return {}

    @cached_property
    def memo(self) -> dict[Any, Any]:
        """For what higher floors find slow to work out again."""
        return {}

    def __getstate__(self) -> dict[str, Any]:
        return {each.name: getattr(self, each.name) for each in fields(self)}

    def _describe(self, number: int, part: str) -> dict[str, Any]:
        proposal = self.proposal_of(number)
        digest = self.at(proposal["fidelity"], part).reading_digest
        params = self.config.params_of(part, proposal["params"])
        return proposal | {"params": params, "read_with": digest}

    def proposal_of(self, case: int) -> dict[str, Any]:
        """A point's `params`, `batch` and `fidelity`."""
        if case not in self._proposals:
            for batch in self.batches():
                for number, point in zip(batch.cases, batch.points, strict=True):
                    params = self.completed(number, point)
                    about = {"params": params, "batch": batch.number, "fidelity": batch.fidelity}
                    self._proposals[number] = about
        if case not in self._proposals:
            raise UserError(f"{self.directory} has no case {case}. results.csv lists the cases.")
        return self._proposals[case]

    @cached_property
    def _proposals(self) -> dict[int, dict[str, Any]]:
        return {}

    def cases(self) -> list[Case]:
        """All that have been proposed."""
        return [case for batch in self.batches() for n in batch.cases for case in self.cases_of(n)]

    def batch(self, number: int) -> Batch | None:
        filed = load(Batch, batch_file(self.directory, number))
        return filed or next((each for each in self.batches() if each.number == number), None)

    def batches(self) -> list[Batch]:
        return read_batches(self.directory)

    def record(self, batch: Batch) -> None:
        # Without a needless key, a job of the former release can still read it.
        facts = {key: value for key, value in asdict(batch).items() if value != "fine"}
        write_once(batch_file(self.directory, batch.number), to_json(facts))

    def withdrawal_file(self, case: Name) -> Path:
        return self.directory / "withdrawn" / f"{case}.json"

    def withdrawals(self) -> dict[Name, str]:
        """The reason for each withdrawn point or case."""
        files = self.directory.glob("withdrawn/[-0-9]*.json")
        notes = {name_of(*parsed(file.stem)): load(_Withdrawal, file) for file in files}
        return {name: note.reason for name, note in notes.items() if note}

    def is_open(self, number: int) -> bool:
        """Whether any case of the point is still to be run."""
        return any(self.is_due(case) for case in self.cases_of(number) if case.part != PREPARE)

    def is_due(self, case: Case) -> bool:
        """Whether it is still to be run. No case is, if its point could not be prepared."""
        names = {case.number, case.name}
        if case.is_finished() or any(self.withdrawal_file(name).exists() for name in names):
            return False
        return self.is_open(case.number) if case.part == PREPARE else not self.mishap(case.number)

    def mishap(self, number: int) -> Result | None:
        """The result of the point's `prepare`, if that failed."""
        result = (case := self.preparation_of(number)) and case.result()
        return result if result and result.status != "ok" else None

    def import_files(self) -> list[Path]:
        """imports/0001.json and so on. Each has `runs`: a list of `params` with a result's keys."""
        files = sorted(self.directory.glob("imports/[0-9]*.json"))
        for number, file in enumerate(files, 1):
            # Imported runs are numbered by their place, and a withdrawal names that number.
            if file.stem != f"{number:04d}" and any(self.directory.glob("withdrawn/-*.json")):
                raise UserError(
                    f"{file.with_name(f'{number:04d}.json')} is missing, so other runs would be "
                    "taken for the withdrawn ones. Restore it from a backup."
                )
        return files

    def job_name(self, case: Case) -> str:
        return f"{self.identity}-{case.folder.name}"


def measured(config: Config) -> dict[str, Curve]:
    curves = {}
    for name, source in config.data.items():
        try:
            curves[name] = source.read()
        except UserError as error:
            raise UserError(f"data.{name}: {error}") from None
    return curves


def open_campaign(path: Path, *, started: bool = True) -> Campaign:
    """The campaign in a folder, or of a campaign file, with the configuration in force.

    With `started` false, a file whose campaign has not begun gives one with no facts yet.
    """
    if not path.exists():
        raise UserError(f"{path} does not exist. Give a campaign's folder or its file.")
    if path.is_dir() or path.name == MANIFEST:
        directory = path if path.is_dir() else path.parent
        if campaign := Campaign.read(directory):
            return campaign
        raise UserError(f"{directory} has no {MANIFEST}. Give a campaign's folder or its file.")
    config = load_config([path])
    if campaign := Campaign.read(config.folder):
        typed = campaign.holding_its_parameters(config).to_dict()
        typed |= (
            {"budget": campaign.config.budget} if config.is_sweep and config.design.is_given else {}
        )
        if edited := _differences(campaign.config.to_dict(), typed):
            print(
                f"edu: note: {path} differs from the campaign in force, in {', '.join(edited)}. "
                f"That is not used here. `snakemake` or `edu apply {path}` puts it into force.",
                file=sys.stderr,
            )
        return campaign
    if started:
        raise UserError(
            f"{path}: there is no campaign in {config.folder} yet. Start it with snakemake, "
            "or go to the directory that it was started from."
        )
    return Campaign(config.folder, config)


def _differences(was: Any, now: Any, key: str = "") -> list[str]:
    if not (isinstance(was, dict) and isinstance(now, dict)) or key.count(".") > 1:
        return [] if was == now or key == ".directory" else [key[1:]]
    return [
        found
        for name in was | now
        for found in _differences(was.get(name), now.get(name), f"{key}.{name}")
    ]
