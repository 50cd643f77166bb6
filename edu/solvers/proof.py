"""`finished_when`: the user's word on what shows that a command's solver has finished."""

import re
from pathlib import Path
from typing import Self

from pydantic import Field, model_validator

from edu.schema import Section
from edu.solvers.declared import check_pattern, matching_files
from edu.solvers.logs import Written
from edu.text import MB

_SEARCHED_BYTES = 50 * MB


class Proof(Section):
    file: str | None = Field(
        default=None,
        description="File in the case folder. With `*`, each match that the attempt wrote must "
        "show the pattern. By default, what the command printed.",
    )
    pattern: str | None = Field(
        default=None,
        description="Regular expression for what the solver writes only when it has finished. "
        "Without one, it is enough that the attempt wrote the file.",
    )

    @model_validator(mode="after")
    def _is_usable(self) -> Self:
        if not self.file and self.pattern is None:
            raise ValueError("give `file`, `pattern` or both")
        if self.file and (Path(self.file).is_absolute() or ".." in Path(self.file).parts):
            raise ValueError("`file` must lie inside the case folder, or cases would share it")
        if self.pattern is not None:
            check_pattern(self.pattern)
        return self

    def files(self, folder: Path) -> list[Path]:
        return matching_files(folder, self.file) if self.file else []

    def look(self, folder: Path, log: Path) -> tuple[float | None, str]:
        """When this attempt gave the proof, or else None and what is lacking."""
        written = Written(folder, log)
        present = self.files(folder) if self.file else [log]
        times = {path: time for path in present if (time := written.time(path)) is not None}
        name = self.file or "the log"
        if not times:
            return None, f"{name} is left from before" if present else f"there is no {name}"
        for path in times if self.pattern else ():
            if not self._is_in(written.text(path, _SEARCHED_BYTES)):
                return None, f"{path.name if self.file else name} has no match of '{self.pattern}'"
        return max(times.values()), ""

    def _is_in(self, text: str) -> bool:
        search = re.compile(str(self.pattern), re.MULTILINE).search
        # Fortran pads its lines, which the user cannot see.
        return bool(search(text) or search("\n".join(map(str.rstrip, text.split("\n")))))
