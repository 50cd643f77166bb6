"""Files that must not be taken for the next attempt's. Nothing is deleted."""

import os
from collections.abc import Iterable
from itertools import count
from pathlib import Path

DISCARDED = "discarded"


def set_aside(case: Path, paths: Iterable[Path]) -> None:
    """Move some of a case's files to a new folder under `discarded` in it."""
    places = (case / DISCARDED / str(number) for number in count(1))
    place = next(each for each in places if not each.exists())
    for path in filter(os.path.lexists, paths):
        target = place / path.relative_to(case)
        target.parent.mkdir(parents=True, exist_ok=True)
        path.rename(target)
