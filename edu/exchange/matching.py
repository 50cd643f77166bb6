"""Which of the runs that an import finds are new, and which earlier readings they replace."""

import math
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

from edu.campaign.store.campaign import Point
from edu.campaign.store.runs import Run
from edu.exchange.earlier import Earlier
from edu.exchange.run_tables import agree, same_outcome

REPLACED = "replaced by a later import"


class Source(NamedTuple):
    """Where an imported run came from, as in `Earlier`. Empty if that is not known."""

    origin: str = ""
    digest: str = ""


@dataclass
class Matched:
    new: list[Earlier] = field(default_factory=list)
    replaced: list[int] = field(default_factory=list)
    """The case numbers of the imported runs that are now read otherwise."""
    repeats: list[Earlier] = field(default_factory=list)
    """The new runs that have the point of another, and a different result."""


class _Shelves:
    """Runs that agree have nearly the same size, so only neighbouring shelves are searched."""

    def __init__(self, names: Sequence[str]) -> None:
        self._names = names
        self._shelves: dict[int, list[Run]] = defaultdict(list)

    def _shelf(self, params: Point) -> int:
        numbers = [params[name] for name in self._names if not isinstance(params[name], str)]
        return round(1e6 * sum(math.asinh(number) / len(numbers) for number in numbers))

    def add(self, run: Run) -> None:
        if run.params.keys() >= set(self._names):
            self._shelves[self._shelf(run.params)].append(run)

    def at(self, run: Run) -> list[Run]:
        return [
            other
            for step in (-1, 0, 1)
            for other in self._shelves[self._shelf(run.params) + step]
            if other.fidelity == run.fidelity
            and all(agree(other.params[name], run.params[name]) for name in self._names)
        ]


def match(
    found: Sequence[Earlier],
    runs: Sequence[Run],
    sources: dict[int, Source],
    names: Sequence[str],
    needed: Sequence[str],
) -> Matched:
    """`sources` has each imported run's. `needed` outputs tell one result from another."""
    # What a user withdrew stays known, so that no import brings it back.
    runs = [run for run in runs if run.status != "pending" and not run.reason.startswith(REPLACED)]
    live = {run.case: run for run in runs if run.case < 0 and run.status != "withdrawn"}
    shelves, matched = _Shelves(names), Matched()
    for run in runs:
        shelves.add(run)
    confirmed: set[int] = set()
    outdone: set[int] = set()
    fresh: dict[Source, list[Run]] = defaultdict(list)
    for each in found:
        run, source = _as_run(each), Source(each.origin, each.digest)
        fresh[source].append(run)
        twins = [old for old in shelves.at(run) if _are_twins(run, old, needed)]
        poorer = {
            old.case
            for old in twins
            if old.case in live and _is_outdone(old, run, _is_same(sources[old.case], source))
        }
        outdone |= poorer
        confirmed |= {old.case for old in twins}
        if all(old.case in poorer for old in twins):
            matched.new.append(each)
            shelves.add(run)
    for source, again in fresh.items():
        before = [run for case, run in live.items() if _is_same(sources[case], source)]
        is_same_content = {run.case for run in before if sources[run.case].digest == source.digest}
        outdone |= (is_same_content if source.digest else set()) - confirmed
        outdone |= _corrected(before, again, names, needed, not source.digest) - confirmed
    matched.replaced = sorted(outdone, reverse=True)
    for each in matched.new:
        run = _as_run(each)
        others = [old for old in shelves.at(run) if old.case not in outdone and old != run]
        matched.repeats += [each] if any(old.status != "withdrawn" for old in others) else []
    return matched


def _as_run(each: Earlier) -> Run:
    result = each.result
    run = Run(0, 0, each.params, result.status, result.outputs, fidelity=result.fidelity)
    return replace(run, cases={part: Run(0, 0, {}, **vars(x)) for part, x in each.cases.items()})


def _are_twins(new: Run, old: Run, needed: Sequence[str]) -> bool:
    """Of two runs at one point. One may lack some of the other's operating points."""
    if not (new.cases and old.cases):
        return same_outcome(_of(new), _of(old), *needed)
    parts = new.cases.keys() & old.cases.keys()
    return len(parts) == min(len(new.cases), len(old.cases)) and all(
        same_outcome(
            _of(new.cases[part]),
            _of(old.cases[part]),
            *(name.partition(".")[2] for name in needed if name.startswith(f"{part}.")),
        )
        for part in parts
    )


def _of(run: Run) -> dict[str, float]:
    return run.outputs if run.status in ("ok", "withdrawn") else {}


def _is_same(first: Source, second: Source) -> bool:
    return any(mine and mine == theirs for mine, theirs in zip(first, second, strict=True))


def _is_outdone(old: Run, new: Run, is_same_source: bool) -> bool:
    """Of two readings of one run: the new one has more outputs, or corrects one."""
    differs = old.status != new.status or any(
        not agree(value, old.outputs.get(name, value)) for name, value in new.outputs.items()
    )
    if is_same_source:
        return differs or bool(new.outputs.keys() - old.outputs.keys())
    return not differs and new.outputs.keys() > old.outputs.keys()


def _corrected(
    before: Sequence[Run],
    again: Sequence[Run],
    names: Sequence[str],
    needed: Sequence[str],
    is_folder: bool,
) -> set[int]:
    """The runs that a source still has by their point or result, if it has most of them so.

    With fewer, the file's name has been used again for other runs.
    """
    shelves = _Shelves(names)
    for run in again:
        shelves.add(run)

    def result(run: Run) -> tuple[str, ...] | None:
        has_all = _of(run).keys() >= set(needed)
        return (run.fidelity, *(f"{run.outputs[n]:.8g}" for n in needed)) if has_all else None

    placed = [run for run in before if run.params.keys() >= set(names)]
    by_point = {run.case for run in placed if shelves.at(run)}
    old = _Shelves(names)
    for run in placed:
        old.add(run)
    moved = {result(run) for run in again if not old.at(run)} - {None}
    by_result = {run.case for run in placed if result(run) in moved}
    if 2 * len(by_point) > len(before):
        return by_point | by_result
    # Two runs can have one result by chance, but hardly all of several.
    is_telling = by_point or is_folder or len(moved) > 2
    return (
        by_point | by_result if is_telling and len(by_point | by_result) == len(before) else set()
    )
