"""Proposals, and making up for one whose file was lost."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from edu.campaign.store.records import Fidelity, Point, load
from edu.errors import UserError
from edu.files import names_in, read_json

VERIFY = "verify"  # the method of a batch that checks the table, and costs no budget


@dataclass(frozen=True)
class Batch:
    number: int
    cases: list[int]
    points: list[Point]
    method: str
    seed: int
    fit: dict[str, Any] = field(default_factory=dict)
    fidelity: Fidelity = "fine"

    def __post_init__(self) -> None:
        if len(self.cases) != len(self.points):
            raise ValueError("it must have one point for each case")


def batch_file(directory: Path, number: int) -> Path:
    return directory / "batches" / f"{number:04d}.json"


def read_batches(directory: Path) -> list[Batch]:
    """All of them in order. A case's number is never given to a second point."""
    numbers = _numbers(directory / "batches", ".json")
    batches = {n: batch for n in numbers if (batch := load(Batch, batch_file(directory, n)))}
    batch_of = {case: batch.number for batch in batches.values() for case in batch.cases}
    folders = {name.partition(".")[0] for name in names_in(directory / "records")}
    last = max([*batch_of, *map(int, filter(str.isdecimal, folders))], default=0)
    case, filed = 0, set(batches)
    while True:
        case += 1
        if case in batch_of:
            continue
        trace = _trace_of(directory, case, case <= last)
        if trace is None and case > last:
            return sorted(batches.values(), key=lambda batch: batch.number)
        before = batch_of.get(case - 1, -1)
        number = (trace or {}).get("batch")
        if number is None:
            number = before + 1 if before in filed or before < 0 else before
        if number in filed and trace is not None:
            trace = None
        if trace is None:
            # Another process may have proposed it since the folder was listed.
            if _numbers(directory / "batches", ".json") != numbers:
                return read_batches(directory)
            raise UserError(
                f"{batch_file(directory, number)}, which proposed case {case}, is missing or "
                "altered. Restore it from a backup. No result is lost: they are in "
                f"{directory / 'records'}."
            )
        lost = Batch(number, [], [], "recovered", 0, fidelity=trace.get("fidelity", "fine"))
        batch = batches.setdefault(number, lost)
        batch.cases.append(case)
        batch.points.append(trace["params"])
        batch_of[case] = number


def _numbers(folder: Path, suffix: str) -> list[int]:
    stems = (name.removesuffix(suffix) for name in names_in(folder) if name.endswith(suffix))
    return sorted(int(stem) for stem in stems if stem.isdecimal())


def _trace_of(directory: Path, case: int, may_have_parts: bool) -> dict[str, Any] | None:
    """What the case's own files say of its proposal."""
    for file in directory.glob(f"records/{case:04d}.*/rendered.json") if may_have_parts else ():
        if isinstance(record := read_json(file), dict) and record.get("point"):
            return record | {"params": record["point"]}
    for name in ("result.json", "rendered.json"):
        record = read_json(directory / "records" / f"{case:04d}" / name)
        if isinstance(record, dict) and record.get("params"):
            return record
    params = read_json(directory / "cases" / f"{case:04d}" / "params.json")
    return {"params": params} if isinstance(params, dict) else None
