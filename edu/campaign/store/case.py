"""One case: the solver's folder, and apart from it the records of attempts and result."""

import re
import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import asdict, dataclass, field, fields, replace
from pathlib import Path
from typing import Any, Literal

from edu.campaign.store.attempt import Attempt, End, Outcome, Start
from edu.campaign.store.curves import load_curves, save_curves
from edu.campaign.store.records import Fidelity, Point, load, name_of
from edu.errors import UserError
from edu.files import names_in, read_json, replace_file, to_json, write_once
from edu.formulas import Curve

__all__ = ["Attempt", "Case", "End", "Outcome", "Record", "Result", "Start", "tail"]

Status = Literal["ok", "misfire", "failed"]
# What programs find in cases/NNNN/result.json.
PUBLIC_KEYS = ("status", "outputs", "units", "reason", "source", "log_tail")
_STANDING = "standing.json"
_RECORD_NAME = re.compile(r"\d+\.\w+\.json|rendered\.json|submitted")


@dataclass(frozen=True)
class Result:
    status: Status
    outputs: dict[str, float] = field(default_factory=dict)
    units: dict[str, str] = field(default_factory=dict)
    reason: str = ""
    source: str = "solver"
    log_tail: str = ""
    fidelity: Fidelity = "fine"
    curves: dict[str, Any] = field(default_factory=dict, compare=False, repr=False)
    """They have a file of their own, so a stored result comes without them."""

    @property
    def facts(self) -> dict[str, Any]:
        return {each.name: getattr(self, each.name) for each in fields(Result) if each.compare}


@dataclass(frozen=True, kw_only=True)
class Record(Result):
    """A result with all that it takes to use it when everything else is lost."""

    params: Point
    batch: int | None = None
    read_with: str = ""
    """A digest of the settings under which it was read; empty if those are not known."""
    curves_file: str = ""
    cases: "dict[str, Record]" = field(default_factory=dict)
    """With `curves_file`, only an imported point has these."""

    @property
    def result(self) -> Result:
        return Result(**self.facts)

    @property
    def text(self) -> str:
        own = {"params": self.params, **self.facts}
        return to_json(own | {"batch": self.batch, "read_with": self.read_with})


class Case:
    """Format 1 kept the records among the logs, and its jobs outlive an upgrade.

    So a record is looked for there too, until the result is recorded; `adopt` brings them over.
    """

    LOGS = RECORDS = "attempts"

    def __init__(
        self,
        folder: Path,
        number: int,
        records: Path | None = None,
        describe: Callable[[], dict[str, Any]] | None = None,
        part: str = "",
    ) -> None:
        """`describe` gives what a Record has beyond a Result. `part` is as for a Variant."""
        self.part, self.name = part, name_of(number, part)
        self.folder = folder
        self.number = number
        self.logs = folder / self.LOGS
        self.records = records or self.logs
        self.params_file = folder / "params.json"
        self.result_file = folder / "result.json"
        self.record_file = self.records / "result.json"
        self.curves_file = self.records / "curves.npz"
        self.cleaned_file = self.records / "cleaned.json"
        self.describe = describe or (lambda: {"params": read_json(self.params_file) or {}})

    def __str__(self) -> str:
        return f"case {self.name}"

    def _find(self, name: str) -> Path:
        own, former = self.records / name, self.logs / name
        return former if not own.exists() and former.exists() else own

    @property
    def rendered_file(self) -> Path:
        return self._find("rendered.json")

    @property
    def submitted_file(self) -> Path:
        return self._find("submitted")

    def has_folder(self) -> bool:
        """False once the solver's files were archived or deleted."""
        return self.params_file.exists() or any(name[0].isdigit() for name in names_in(self.logs))

    def is_finished(self) -> bool:
        return self.stored() is not None

    def result(self) -> Result | None:
        record = self.stored()
        return record.result if record else None

    def stored(self) -> Record | None:
        if record := load(Record, self.record_file):
            return record
        result = self._public_result()
        return self._record_of(result, read_with="") if result else None

    def curves(self) -> dict[str, Curve]:
        return load_curves(self.curves_file)

    def _public_result(self) -> Result | None:
        """None also for a file of that name that a solver wrote for itself."""
        try:
            content = read_json(self.result_file)
        except UserError:
            starts, ends = (len(list(self.logs.glob(f"*.{x}.json"))) for x in ("start", "end"))
            if (self.logs / "rendered.json").exists() and starts == ends:
                raise  # in format 1, this is the only record
            return None
        is_ours = isinstance(content, dict) and len(content.keys() & PUBLIC_KEYS) >= 5
        return load(Result, self.result_file) if is_ours else None

    def _record_of(self, result: Result, **more: Any) -> Record:
        return Record(**(result.facts | self.describe() | more))

    def record(self, result: Result) -> None:
        """The first result stays."""
        self.adopt()
        if result.curves and not self.record_file.exists():
            save_curves(self.curves_file, result.curves)
        if write_once(self.record_file, self._record_of(result).text):
            self._publish(result)

    def revise(self, result: Result) -> None:
        """Put a new reading of the same run in place of the old."""
        self.adopt()
        if result.curves:
            save_curves(self.curves_file, result.curves)
        replace_file(self.record_file, self._record_of(result).text)
        self._publish(result)

    def _publish(self, result: Result) -> None:
        with suppress(OSError):  # the record is what counts, and scratch may be full or gone
            if self.folder.exists():
                if self.result_file.exists() and not self._has_public_result():
                    self.result_file.replace(self.folder / "result.solver.json")
                replace_file(
                    self.result_file, to_json({key: getattr(result, key) for key in PUBLIC_KEYS})
                )

    def _has_public_result(self) -> bool:
        with suppress(UserError):
            return self._public_result() is not None
        return False

    def adopt(self, read_with: str = "") -> None:
        """Copy into the records what so far lies only in the solver's folder. Safe to repeat."""
        if self.record_file.exists():
            return
        result = self._public_result()  # first, so that no attempt can end unseen after it
        for attempt in self.attempts():
            if attempt.folder != self.records and attempt.end is None:
                break  # its job shows its life by touching the file where it is
            for name in names_in(self.logs):
                if name.startswith(attempt.file("").name) and _RECORD_NAME.fullmatch(name):
                    self._copy_in(name)
        for name in ("rendered.json", "submitted"):
            self._copy_in(name)
        if result:
            record = self._record_of(result, read_with=read_with)
            write_once(self.record_file, record.text)

    def _copy_in(self, name: str) -> None:
        if (found := self._find(name)) != self.records / name:
            write_once(self.records / name, found.read_bytes())

    def standing_in(self) -> Record | None:
        """The result that holds while edited `after` steps are due, and if they fail."""
        return load(Record, self.records / _STANDING)

    def fall_back(self) -> bool:
        """To that result, if there is one."""
        if record := self.standing_in():
            write_once(self.record_file, record.text)
            self._publish(record.result)
        return record is not None

    def reopen(self, stands: bool = False) -> None:
        """Take back the result, unless it `stands` meanwhile. The faults so far no longer count."""
        self.adopt()
        if not stands:
            (self.records / _STANDING).unlink(missing_ok=True)
        elif record := self.stored():
            replace_file(self.records / _STANDING, record.text)
        for place in (self.records, self.logs):
            (place / "submitted").unlink(missing_ok=True)
        if last := self.last_attempt():
            former = self.stored()
            note = former and asdict(former)
            replace_file(self.records / last.file("result.json").name, to_json(note))
            if self._has_public_result():
                self.result_file.unlink()
            self.record_file.unlink(missing_ok=True)
            if not stands:
                self.curves_file.unlink(missing_ok=True)

    def _record_files(self) -> dict[str, Path]:
        own = {name: self.records for name in names_in(self.records)}
        return own if "result.json" in own else dict.fromkeys(names_in(self.logs), self.logs) | own

    def attempts(self) -> list[Attempt]:
        places, found = self._record_files(), []
        for name, place in places.items():
            number, _, suffix = name.partition(".")
            if suffix != "start.json" or not (start := load(Start, place / name)):
                continue
            ending = f"{number}.end.json"
            end = load(End, places[ending] / ending) if ending in places else None
            if end and f"{number}.finished.json" in places:
                end = replace(end, outcome="finished", reason="")
            if end and f"{number}.short.json" in places:
                reason = "its end has been moved"
                end = replace(end, outcome="stopped", reason=reason, exit_code=1, progressed=True)
            found.append(Attempt(place, int(number), start, end, self.folder))
        return sorted(found, key=lambda attempt: attempt.number)

    def last_attempt(self) -> Attempt | None:
        return next(reversed(self.attempts()), None)

    def reopened_after(self) -> int:
        """The number of the last attempt before `reopen`; 0 if it never was."""
        notes = (re.fullmatch(r"(\d+)\.result\.json", name) for name in self._record_files())
        return max((int(note[1]) for note in notes if note), default=0)

    def attempts_since_retry(self) -> list[Attempt]:
        reopened = self.reopened_after()
        return [attempt for attempt in self.attempts() if attempt.number > reopened]

    def claim(self, after: Attempt | None, start: Start) -> Attempt | None:
        """Begin the attempt that follows `after`. Of several claimants, only one gets it."""
        self.adopt()
        attempt = Attempt(self.records, after.number + 1 if after else 1, start, None, self.folder)
        return attempt if write_once(attempt.file("start.json"), to_json(asdict(start))) else None

    def set_aside(self, shelf: Path) -> None:
        """Make room for a fresh start. Nothing is deleted."""
        self.adopt()
        for place in (self.records, self.logs):  # from here on, no job starts in it
            (place / "rendered.json").unlink(missing_ok=True)
        name = f"{self.folder.name}-{time.strftime('%Y%m%d-%H%M%S')}-{time.time_ns() % 10**6}"
        # Bulky files stay on the disk that was chosen for them.
        cases = self.folder.parent
        bulk = cases / shelf.name if cases.is_symlink() else shelf
        if self.folder.exists():
            bulk.mkdir(parents=True, exist_ok=True)
            self.folder.rename(bulk / name)
        # The records go last: cut short, this leaves a case that is as finished as before.
        if self.records.exists():
            (shelf / name).mkdir(parents=True, exist_ok=True)
            self.records.rename(shelf / name / ".records")


def tail(log: Path, lines: int = 20) -> str:
    try:
        with log.open("rb") as file:
            file.seek(max(0, log.stat().st_size - 4000))
            text = file.read().decode(errors="replace").replace("\0", "")
    except OSError:
        return ""
    return "\n".join(text.rstrip().splitlines()[-lines:])
