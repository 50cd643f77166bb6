"""Adding earlier runs. They inform the search and cost nothing of the budget."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from edu.campaign.config import MAX_BUDGET, Config
from edu.campaign.store.campaign import Campaign
from edu.campaign.store.case import Result
from edu.campaign.store.curves import digest_of_curves, save_curves
from edu.campaign.store.runs import Run, formula_notes, read_runs, recorded_runs
from edu.errors import UserError
from edu.exchange.earlier import Earlier, as_points, case_folders, from_folder, from_table
from edu.exchange.matching import REPLACED, Matched, Source, match
from edu.exchange.run_tables import NOT_A_SOLVER, TableOptions
from edu.files import read_json, to_json, write_once
from edu.steps.configure import as_named, open_or_create

MAX_IMPORTED = MAX_BUDGET
# Further outside a range than this many of its widths, a value is a slip of units or typing.
_FARTHEST = 10


@dataclass
class Imported:
    added: int = 0
    without_value: int = 0
    """Of those added, the failed runs and the misfires."""
    known: int = 0
    notes: list[str] = field(default_factory=list)
    replaced: int = 0
    """Runs of earlier imports that were withdrawn, since their source is now read otherwise."""


def import_runs(
    path: Path,
    sources: Sequence[Path],
    options: TableOptions,
    announce: Callable[[str], None] = lambda text: None,
) -> Imported:
    """Add the runs in tables and case folders to the campaign at `path`: all of them, or none."""
    campaign, notes = as_named(path), list[str]()
    found = _find(campaign, sources, options, notes, announce)
    if len(found) > MAX_IMPORTED:
        raise UserError(f"These are {len(found)} runs; import at most {MAX_IMPORTED}.")
    notes += _check_ranges(campaign.config, found)
    _refuse_invented(campaign.config, found)
    if any(run.result.source in NOT_A_SOLVER for run in found):
        notes.append("Some runs are from the stand-in or a test function, and stay marked so.")

    campaign = open_or_create(path)
    matched = _store(campaign, found, sources)
    if matched.replaced:
        cases = ", ".join(map(str, matched.replaced[:10])) + ", ..." * (len(matched.replaced) > 10)
        notes.append(
            f"Case {cases}: the earlier reading is replaced, and now withdrawn. To keep both, use "
            "`edu withdraw --undo`."
        )
    for run in matched.repeats[:1]:
        notes.append(
            f"{len(matched.repeats)} repeat a known point with another result (first: "
            f"{run.place}). Both count; `edu withdraw` leaves a wrong one out."
        )
    if campaign.config.derived:
        notes += formula_notes([run for run in read_runs(campaign) if run.case < 0])
    if partial := [
        run for run in matched.new if 0 < len(run.cases) < len(campaign.config.operating.names)
    ]:
        notes.append(
            f"{len(partial)} points lack an operating point (first: {partial[0].place}). Their "
            "cases inform the models all the same."
        )
    new, without_value = len(matched.new), sum(run.result.status != "ok" for run in matched.new)
    notes = list(dict.fromkeys(notes))
    return Imported(new, without_value, len(found) - new, notes, len(matched.replaced))


def _find(
    campaign: Campaign,
    sources: Sequence[Path],
    options: TableOptions,
    notes: list[str],
    announce: Callable[[str], None],
) -> list[Earlier]:
    runs, origins = recorded_runs(campaign), _sources(campaign)
    found: list[Earlier] = []
    for source in sources:
        # Units follow those of the other runs, but not of the reading that may be replaced here.
        own = str(source.resolve())
        known = [
            run for run in runs if origins.get(run.case, Source()).origin.split(" [")[0] != own
        ]
        for each in found:
            case = Run(0, 0, {}, "ok", units=each.result.units)
            known.append(replace(case, cases={each.part: case}))
        if source.is_dir():
            for folder in case_folders(campaign, source):
                announce(f"Reading {folder}")
                found += from_folder(campaign, folder, options, known, notes)
        else:
            found += from_table(campaign, source, options, known, notes)
    return as_points(campaign.config, found)


def _store(campaign: Campaign, found: list[Earlier], sources: Sequence[Path]) -> Matched:
    names, needed = list(campaign.config.parameters), campaign.config.needs.objective
    while True:  # until no other import has come between the reading and the writing
        number = max((int(file.stem) for file in campaign.import_files()), default=0) + 1
        runs = recorded_runs(campaign)
        matched = match(found, runs, _sources(campaign), names, needed)
        kept = sum(run.case < 0 and run.status != "withdrawn" for run in runs)
        if len(matched.new) + kept - len(matched.replaced) > MAX_IMPORTED:
            raise UserError(f"A campaign takes at most {MAX_IMPORTED} imported runs. Import fewer.")
        stored = {
            "sources": [str(source) for source in sources],
            "runs": [
                {
                    "params": r.params,
                    **_told(campaign, r.result),
                    "origin": r.origin,
                    "digest": r.digest,
                }
                | (
                    {"cases": {p: {"params": {}, **_told(campaign, x)} for p, x in r.cases.items()}}
                    if r.cases
                    else {}
                )
                for r in matched.new
            ],
        }
        file = campaign.directory / "imports" / f"{number:04d}.json"
        if not matched.new or write_once(file, to_json(stored)):
            break
    # Last, so that an import that is cut short loses nothing, and is completed by the next.
    for case in matched.replaced:
        write_once(campaign.withdrawal_file(case), to_json({"reason": REPLACED}))
    return matched


def _told(campaign: Campaign, result: Result) -> dict[str, Any]:
    """Its facts. Its curves go to a file that they name."""
    if not result.curves:
        return result.facts
    name = f"curves/{digest_of_curves(result.curves)}.npz"
    save_curves(campaign.directory / "imports" / name, result.curves)
    return result.facts | {"curves_file": name}


def _sources(campaign: Campaign) -> dict[int, Source]:
    """By case number. The first release recorded them only for an import as a whole."""
    sources = []
    for stored in map(read_json, campaign.import_files()):
        named = stored.get("sources", [])
        only = str(Path(named[0]).resolve()) if len(named) == 1 else ""
        sources += [
            Source(run.get("origin", only), run.get("digest", "")) for run in stored["runs"]
        ]
    return {-number: source for number, source in enumerate(sources, 1)}


def _refuse_invented(config: Config, runs: list[Earlier]) -> None:
    """A coarse or related run may come from any model, since it is never taken for a result."""
    own = config.solver().source()
    for run in runs:
        source, is_fine = run.result.source, run.result.fidelity == "fine"
        if is_fine and source in NOT_A_SOLVER and own not in (None, "analytic", source):
            raise UserError(
                f"{run.place} has {source} numbers, which must not mix with the solver's. "
                "Leave those runs out."
            )


def _check_ranges(config: Config, runs: list[Earlier]) -> list[str]:
    notes = []
    for name, span in config.ranges.items():
        limits = f"its range of {span.low:g} to {span.high:g}"
        if span.is_fixed:
            outside = [run for run in runs if not span.allows(run.params[name])]
            limits = f"its fixed value of {span.choices[0]}"
        else:
            shares = [(span.share(run.params[name]), run) for run in runs]
            outside = [run for share, run in shares if not 0 <= share <= 1]
            for run in (run for share, run in shares if abs(share - 0.5) > _FARTHEST + 0.5):
                raise UserError(
                    f"{run.place}: {name} is {run.params[name]:g}, far outside {limits}. "
                    "Check its unit, or leave the run out."
                )
        if outside:
            notes.append(
                f"{name} is outside {limits} in {len(outside)} of the runs (first: "
                f"{outside[0].place}). They inform the search all the same."
            )
    return notes
