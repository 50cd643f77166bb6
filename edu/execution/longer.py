"""Telling an edit that only lets runs go on for longer, so that they keep their checkpoints."""

import re
from pathlib import Path
from typing import Any

from edu.campaign.config import Config
from edu.campaign.store.campaign import Point
from edu.execution.decks import context_for
from edu.tables.numbers import to_float
from edu.templates.template import Template

Deck = dict[str, Any]
"""Each file's content, or the digest of one that is not rendered and large."""
_WORD = re.compile(rb"[-+.\w]+|[^\s]")
# OpenFOAM's maxIter is a linear solver's.
_END = re.compile(
    rb"(?!maxIter$)(?i:(end|max|final|stop)_?time|t_?end"
    rb"|(max|n|num|time|ext|outer)?_?(iter(ation)?s?|steps)(_?(limit|max))?)"
)
_WRITING = re.compile(rb"writeInterval|purgeWrite")


def deck_of(template: Path | None, config: Config, point: Point, case: int) -> Deck:
    if template is None:
        return {}
    return Template(template, config.simulator.verbatim).contents(context_for(config, point, case))


def lengthened(old: Deck, new: Deck) -> list[str]:
    """The files that differ, if they only raise an end time or a limit of iterations."""
    changed = [name for name in old.keys() | new.keys() if old.get(name) != new.get(name)]
    is_raised = False
    for name in changed:
        if not (isinstance(old.get(name), bytes) and isinstance(new.get(name), bytes)):
            return []
        was, now = (_WORD.findall(deck[name]) for deck in (old, new))
        if len(was) != len(now):
            return []
        for at in (at for at in range(len(was)) if was[at] != now[at]):
            before, after = (to_float(words[at].decode("latin-1")) for words in (was, now))
            key = next((word for word in was[at - 1 :: -1] if word not in b"=:\"'"), b"")
            if before is None or after is None:
                return []
            if _END.fullmatch(key) and after > before:
                is_raised = True
            elif not _WRITING.fullmatch(key):
                return []
    return changed * is_raised
