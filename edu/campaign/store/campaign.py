"""A campaign folder, and the facts in it that belong to no single case."""

from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any

from edu.campaign.config import Config
from edu.campaign.config.loading import load_config, validate
from edu.campaign.store.case import Case
from edu.errors import UserError
from edu.files import read_json, to_json, write_once
from edu.solvers.base import Solver

FORMAT = 1
MANIFEST = "campaign.json"

Point = dict[str, float]


@dataclass(frozen=True)
class Batch:
    number: int
    cases: list[int]
    points: list[Point]
    method: str
    seed: int
    fit: dict[str, Any] = field(default_factory=dict)


@dataclass(frozen=True)
class Campaign:
    directory: Path
    config: Config
    identity: str = ""
    """The start of its jobs' names. It stays when the campaign is renamed or moved."""
    template_digest: str | None = None
    slurm_users: tuple[str, ...] = ()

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
            raise UserError(
                f"{file} has format {version}, from a newer edu; this one reads up to format "
                f"{FORMAT}. Upgrade edu. Nothing was changed."
            )
        return cls(
            directory,
            validate(stored["configuration"], file),
            stored["identity"],
            stored["template_digest"],
            tuple(stored["slurm_users"]),
        )

    def manifest(self) -> dict[str, Any]:
        return {
            "format": FORMAT,
            "identity": self.identity,
            "template_digest": self.template_digest,
            "slurm_users": list(self.slurm_users),
            "configuration": self.config.to_dict(),
        }

    @property
    def template_copy(self) -> Path | None:
        digest = self.template_digest
        return self.directory / "templates" / digest[:12] if digest else None

    def solver(self) -> Solver:
        """Given the folder's copy of the template, which every node can reach."""
        if self.template_copy is None:
            return self.config.solver()
        settings = self.config.simulator.model_copy(update={"template": str(self.template_copy)})
        return self.config.model_copy(update={"simulator": settings}).solver()

    @property
    def shelf(self) -> Path:
        return self.directory / "set-aside"

    def set_aside_cpu_hours(self) -> float:
        earlier = [Case(folder, 0) for folder in self.shelf.glob("*")]
        return sum(attempt.cpu_hours for case in earlier for attempt in case.attempts())

    @property
    def cancelled_file(self) -> Path:
        return self.directory / "cancelled"

    def case(self, number: int) -> Case:
        return Case(self.directory / "cases" / f"{number:04d}", number)

    def cases(self) -> list[Case]:
        """All that have been proposed."""
        return [self.case(number) for batch in self.batches() for number in batch.cases]

    def batch(self, number: int) -> Batch | None:
        stored = read_json(self._batch_file(number))
        return None if stored is None else Batch(**stored)

    def batches(self) -> list[Batch]:
        found = [Batch(**read_json(file)) for file in self.directory.glob("batches/[0-9]*.json")]
        return sorted(found, key=lambda batch: batch.number)

    def record(self, batch: Batch) -> None:
        write_once(self._batch_file(batch.number), to_json(asdict(batch)))

    def _batch_file(self, number: int) -> Path:
        return self.directory / "batches" / f"{number:04d}.json"

    def withdrawal_file(self, case: int) -> Path:
        return self.directory / "withdrawn" / f"{case}.json"

    def withdrawals(self) -> dict[int, str]:
        """The reason for each withdrawn case."""
        files = self.directory.glob("withdrawn/[-0-9]*.json")
        return {int(file.stem): read_json(file)["reason"] for file in files}

    def is_open(self, case: int) -> bool:
        """Whether the case is still to be run."""
        return not (self.case(case).is_finished() or self.withdrawal_file(case).exists())

    def import_files(self) -> list[Path]:
        """imports/0001.json and so on. Each has `runs`: a list of `params` with a result's keys."""
        return sorted(self.directory.glob("imports/[0-9]*.json"))

    def job_name(self, case: Case) -> str:
        return f"{self.identity}-{case.number:04d}"


def open_campaign(path: Path, *, started: bool = True) -> Campaign:
    """The campaign in a folder, or of a campaign file.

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
        return campaign
    if started:
        raise UserError(
            f"{path}: there is no campaign in {config.folder} yet. Start it with snakemake, "
            "or go to the directory that it was started from."
        )
    return Campaign(config.folder, config)
