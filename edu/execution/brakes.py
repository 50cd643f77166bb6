"""Stops a campaign before a fault of the site or the set-up costs its budget."""

import shlex
import time
from collections import Counter
from pathlib import Path

from edu.campaign.config import Variant
from edu.campaign.store.attempt import Attempt
from edu.campaign.store.campaign import Campaign, Point
from edu.campaign.store.case import Case, tail
from edu.campaign.store.records import Name, parsed
from edu.errors import UserError
from edu.execution import patterns
from edu.execution.patterns import Life, Visit
from edu.execution.policy import CRASHES
from edu.files import read_json, replace_file, to_json

FORGIVEN_AFTER_SECONDS = 3 * 86400
"""By then a bad node may have been repaired."""
FEWEST_TO_COMPLAIN_OF = 5
"""Fewer failures can be chance, unless nothing else has come of the campaign."""
_NO_SUCH_PROGRAM = (126, 127)
# The driver asks often, and a finished case stays as it is until its result is written again.
_finished: dict[tuple[Path, int, int], tuple[list[Attempt], int]] = {}


def lives(campaign: Campaign) -> dict[Variant, list[Life]]:
    """The cases that have begun, for each variant."""
    left_out, accepted = campaign.withdrawals(), accepted_cases(campaign)
    found: dict[Variant, list[Life]] = {}
    for batch in campaign.batches():
        for number, point in zip(batch.cases, batch.points, strict=True):
            for case in campaign.cases_of(number):
                names, seen = {number, case.name}, campaign.config.seen_by(case.part, point)
                if names.isdisjoint(left_out) and (
                    life := _life(case, seen, bool(names & accepted))
                ):
                    found.setdefault(Variant(batch.fidelity, case.part), []).append(life)
    return found


def _life(case: Case, point: Point, is_accepted: bool) -> Life | None:
    result, (attempts, reopened) = case.result(), _history(case)
    recent = [attempt for attempt in attempts if attempt.number > reopened]
    if not (recent or (attempts and result)):
        return None
    ends = [attempt.end for attempt in recent if attempt.end]
    is_crashing = bool(ends) and all(e.outcome in CRASHES and not e.progressed for e in ends)
    return Life(
        case.name,
        point,
        (recent or attempts)[0].start.time,
        result.status if result else "crashing" if is_crashing else "under way",
        tuple(visit for attempt in recent or attempts if (visit := _visit(attempt))),
        lacks_a_program=bool(ends) and ends[-1].exit_code in _NO_SUCH_PROGRAM,
        is_accepted=is_accepted,
    )


def _history(case: Case) -> tuple[list[Attempt], int]:
    try:
        status = case.record_file.stat()
    except OSError:
        return case.attempts(), case.reopened_after()
    key = (case.record_file.absolute(), status.st_ino, status.st_mtime_ns)
    if key not in _finished:
        _finished[key] = case.attempts(), case.reopened_after()
    return _finished[key]


def _visit(attempt: Attempt) -> Visit | None:
    end = attempt.end
    if end is None or attempt.step.name == "after":
        return None
    has_worked = end.progressed or (end.outcome == "finished" and attempt.step.name == "solver")
    is_telling = has_worked or end.outcome in CRASHES
    return Visit(end.time, frozenset(attempt.start.nodes), has_worked) if is_telling else None


def bad_nodes(campaign: Campaign) -> dict[str, list[Name]]:
    """The nodes to keep away from, each with the cases that crashed there and not elsewhere."""
    everything = [life for level in lives(campaign).values() for life in level]
    return patterns.bad_nodes(everything, time.time() - FORGIVEN_AFTER_SECONDS)


def nodes_that_crashed(case: Case) -> set[str]:
    visits = map(_visit, case.attempts_since_retry())
    return {node for visit in visits if visit and not visit.has_worked for node in visit.nodes}


def streak(campaign: Campaign) -> tuple[str, list[Life]]:
    """What has stopped the campaign, in words, and the cases that did; nothing if it may go on."""
    for variant, level in lives(campaign).items():
        enough = campaign.at(*variant).config.job.stop_after_failures
        cases = f"{variant} cases".strip()
        if first := patterns.opening_failures(level, enough):
            rest = [life for life in level if life.state != "under way" and life not in first]
            return f"the first {len(first)} {cases} all failed", first + rest
        if found := patterns.unexpected_streak(level, enough):
            verb = "misfired" if all(life.state == "misfire" for life in found) else "failed"
            return f"{len(found)} {cases} in a row {verb}, which earlier runs do not explain", found
    return "", []


def refuse_if_broken(campaign: Campaign) -> None:
    what, found = streak(campaign)
    if found:
        raise UserError(
            f"{campaign.directory}: {what}, so the rest of the budget is not spent.\n"
            + _cause_and_mend(campaign, [life.case for life in found])
        )


def _cause_and_mend(campaign: Campaign, numbers: list[Name]) -> str:
    """Shows a case with the commonest kind of reason."""
    told = {number: _reason(campaign.case(number)) for number in numbers}
    kinds = Counter(reason[:30] for reason, _ in told.values())
    number = max(told, key=lambda number: kinds[told[number][0][:30]])
    (reason, log_tail), folder = told[number], shlex.quote(str(campaign.directory))
    return (
        f"{campaign.case(number).folder}: {reason}\n"
        + "".join(f"  | {line}\n" for line in log_tail.splitlines())
        + "Mend the campaign file or the template and run the same command again. If the cause "
        f"lay elsewhere, first run `edu retry {folder}`. These runs then cost no budget. If the "
        f"settings really fail, run `edu accept {folder}`."
    )


def _reason(case: Case) -> tuple[str, str]:
    if result := case.result():
        return result.reason, result.log_tail
    ended = [attempt for attempt in case.attempts() if attempt.end]
    return (ended[-1].end.reason, tail(ended[-1].log)) if ended and ended[-1].end else ("", "")


def closing_complaint(campaign: Campaign) -> str:
    """Why a campaign that has ended must not pass for a success; empty if it may."""
    for variant, own in lives(campaign).items():
        wrong = [x for x in own if x.state in ("failed", "misfire") and not x.is_accepted]
        too_many = min(len(own), max(FEWEST_TO_COMPLAIN_OF, len(own) // 2 + 1))
        if variant.fidelity == "fine" and wrong and len(wrong) >= too_many:
            runs = f"{variant} runs".strip()
            return (
                f"{campaign.directory}: {len(wrong)} of {len(own)} {runs} failed or misfired.\n"
                + _cause_and_mend(campaign, [life.case for life in wrong])
            )
    return ""


def accepted_cases(campaign: Campaign) -> set[Name]:
    return set(read_json(campaign.directory / "accepted.json") or ())


def set_accepted(campaign: Campaign, cases: set[Name]) -> None:
    if cases != accepted_cases(campaign):
        replace_file(campaign.directory / "accepted.json", to_json(sorted(cases, key=parsed)))
