"""The programs that the last attempt's scripts started, and the one from which the next goes on.

A script such as `Allrun` may reset the fields or scale the mesh each time that it runs. So it
runs under journal.sh, which on a later attempt skips all that comes before the `target`.
"""

import shutil
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

from edu.files import names_in, replace_file

JOURNAL = ".journal"
SIGNALLED = (129, 130, 137, 143)  # the statuses of a script that was ended from outside
_SHELL = Path(__file__).with_name("journal.sh")


def journalled(command: str, is_strict: bool) -> str:
    """Bash that runs a quoted command. If it `is_strict`, a killed or missing program halts it."""
    return f"""\
export edu_case=$PWD edu_journal=$PWD/{JOURNAL} edu_is_strict={"1" * is_strict}
[ -d "$edu_journal" ] || {{ eval {command}; exit; }}
cat "$edu_journal/said" 2>/dev/null
printf %s {command} > "$edu_journal/command"
cmp -s "$edu_journal/command" "$edu_journal/targeted" || export edu_is_edited=1
shopt -s extglob
(. "$edu_journal/journal.sh"; eval {command}; exit)
edu_status=$?
cat "$edu_journal/mishaps" 2>/dev/null
case $edu_status in {"|".join(map(str, SIGNALLED))}) ;; *) : > "$edu_journal/ended" ;; esac
exit $edu_status
"""


@dataclass(frozen=True)
class Entry:
    """One start of a program."""

    number: int
    place: str
    """Tells it from the script's other commands, but not from other turns of a loop."""
    words: list[str]
    status: int | None
    began: int
    """In nanoseconds, by the clock of the case's disk."""

    @property
    def was_lost(self) -> bool:
        """It was killed, or could not be started."""
        return self.status in (126, 127, *range(131, 138), 139)

    def names(self, program: str) -> bool:
        return program in (Path(word).name for word in self.words)


@dataclass(frozen=True)
class Journal:
    case: Path

    @property
    def folder(self) -> Path:
        return self.case / JOURNAL

    def has(self, mark: str) -> bool:
        """`skipping` until the target is met, `halt` once the script is to go no further, `halted`
        if it would have, and `ended` when the command has returned. `leg` halts it after the
        target, which is `running` meanwhile."""
        return (self.folder / mark).exists()

    @cached_property
    def entries(self) -> list[Entry]:
        found = []
        for number in sorted(map(int, filter(str.isdecimal, names_in(self.folder)))):
            with suppress(ValueError, OSError):  # a node that dies can leave half a file
                file = self.folder / str(number)
                place, words = file.read_text(errors="surrogateescape").splitlines()
                ending = file.with_suffix(".status")
                status = int(ending.read_text().split()[0]) if ending.exists() else None
                found.append(Entry(number, place, words.split(), status, file.stat().st_mtime_ns))
        return found

    def writer_of(self, log: Path, program: str) -> Entry | None:
        """The command that ran this program into this log."""
        written = log.stat().st_mtime_ns
        begun = [each for each in self.entries if each.began <= written]
        own = [each for each in begun if "-postProcess" not in each.words and each.names(program)]
        earlier = [each for each in begun if each.began < written]
        return next(reversed(own or earlier), None)

    def begin(self, target: Entry | None = None, after: bool = False, solver: str = "") -> None:
        """For a new attempt, which goes on at the target or `after` it."""
        if target:
            turns = sum(x.place == target.place for x in self.entries if x.number <= target.number)
            is_named = [each for each in self.entries if each.names(solver)] == [target]
            text = f"{'after' if after else 'at'} {solver * is_named}\n{target.place}\n{turns}\n"
            replace_file(self.folder / "target", text.encode(errors="surrogateescape"))
            with suppress(FileNotFoundError):
                (self.folder / "command").replace(self.folder / "targeted")
        if self.has("target"):
            turns = int((self.folder / "target").read_bytes().split()[-1])
            replace_file(self.folder / "skipping", f"{turns}\n")
        for name in {*names_in(self.folder)} - {"target", "targeted", "skipping", "said"}:
            (self.folder / name).unlink()
        replace_file(self.folder / "count", "1\n")
        shutil.copyfile(_SHELL, self.folder / _SHELL.name)

    def restore_afterwards(self, control: Path, content: bytes) -> None:
        """So that what was overruled for the target does not hold for a later stage."""
        (self.folder / "home").symlink_to(Path("..", control.parents[1].relative_to(self.case)))
        replace_file(self.folder / "control", content)

    def mark(self, name: str) -> None:
        if self.folder.exists():
            (self.folder / name).touch()
