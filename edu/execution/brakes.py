"""Stops a campaign before a fault of the site or the set-up costs its budget."""

import shlex
import time
from collections import Counter
from dataclasses import replace

from edu.campaign.config import Variant
from edu.campaign.store.attempt import Attempt
from edu.campaign.store.campaign import Campaign, Point
from edu.campaign.store.case import Case, Result, tail
from edu.campaign.store.records import Name, parsed
from edu.campaign.store.runs import proposed_runs, with_formulas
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
_MOST_OF_THE_TIME = 0.02  # for walking all cases, in a driver that submits a thousand


class BrakeError(UserError):
    """The campaign is sound, and its tables are still of use."""


def lives(campaign: Campaign, may_lag: bool = False) -> dict[Variant, list[Life]]:
    """The cases that have begun, for each variant. Where that is slow to find, it `may_lag`."""
    until, found = campaign.memo.get("lives", (0, {}))
    if not may_lag or time.monotonic() > until:
        began, found = time.thread_time(), _lives(campaign)
        taken = time.thread_time() - began
        campaign.memo["lives"] = (
            time.monotonic() + taken / _MOST_OF_THE_TIME * (taken > 0.02),
            found,
        )
    return found


def _lives(campaign: Campaign) -> dict[Variant, list[Life]]:
    left_out, accepted = campaign.withdrawals(), accepted_cases(campaign)
    spoilt = _spoilt_by_formulas(campaign)
    found: dict[Variant, list[Life]] = {}
    for batch in campaign.batches():
        for number, point in zip(batch.cases, batch.points, strict=True):
            for case in campaign.cases_of(number):
                names, seen = {number, case.name}, campaign.config.seen_by(case.part, point)
                if names.isdisjoint(left_out) and (
                    life := _life(campaign, case, seen, bool(names & accepted))
                ):
                    is_spoilt = number in spoilt and case.part == campaign.parts[-1]
                    life = replace(life, state="failed") if is_spoilt else life
                    found.setdefault(Variant(batch.fidelity, case.part), []).append(life)
    return found


def _spoilt_by_formulas(campaign: Campaign) -> dict[int, str]:
    """The points that the solver finished well, and whose objective has no value, with why."""
    if campaign.config.derived.keys().isdisjoint(campaign.config.objective.names):
        return {}
    runs = with_formulas(campaign, proposed_runs(campaign))
    return {run.case: run.reason for run in runs if run.status == "failed" and run.valueless}


def _life(campaign: Campaign, case: Case, point: Point, is_accepted: bool) -> Life | None:
    result, attempts, reopened = _history(campaign, case)
    recent = [attempt for attempt in attempts if attempt.number > reopened]
    if not (recent or (attempts and result)):
        return None
    ends = [attempt.end for attempt in recent if attempt.end and not attempt.end.afresh]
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


def _history(campaign: Campaign, case: Case) -> tuple[Result | None, list[Attempt], int]:
    """The driver asks often, and a finished case stays as it is until its result is rewritten."""
    try:
        status = case.record_file.stat()
    except OSError:
        return case.result(), case.attempts(), case.reopened_after()
    key = (case.name, status.st_ino, status.st_mtime_ns)
    if key not in campaign.memo:
        campaign.memo[key] = case.result(), case.attempts(), case.reopened_after()
    return campaign.memo[key]


def _visit(attempt: Attempt) -> Visit | None:
    end = attempt.end
    if end is None or attempt.step.name == "after":
        return None
    has_worked = end.progressed or (end.outcome == "finished" and attempt.step.name == "solver")
    is_telling = has_worked or end.outcome in CRASHES
    return Visit(end.time, frozenset(attempt.start.nodes), has_worked) if is_telling else None


def bad_nodes(campaign: Campaign, may_lag: bool = False) -> dict[str, list[Name]]:
    """The nodes to keep away from, each with the cases that crashed there and not elsewhere."""
    everything = [life for level in lives(campaign, may_lag).values() for life in level]
    return patterns.bad_nodes(everything, time.time() - FORGIVEN_AFTER_SECONDS)


def nodes_that_crashed(case: Case) -> set[str]:
    visits = map(_visit, case.attempts_since_retry())
    return {node for visit in visits if visit and not visit.has_worked for node in visit.nodes}


def streak(campaign: Campaign, may_lag: bool = False) -> tuple[str, list[Life]]:
    """What has stopped the campaign, in words, and the cases that did; nothing if it may go on."""
    for variant, level in lives(campaign, may_lag).items():
        enough = campaign.at(*variant).config.job.stop_after_failures
        cases = f"{variant} cases".strip()
        if first := patterns.opening_failures(level, enough):
            rest = [life for life in level if life.state != "under way" and life not in first]
            return f"the first {len(first)} {cases} all failed", first + rest
        if found := patterns.unexpected_streak(level, enough):
            verb = "misfired" if all(life.state == "misfire" for life in found) else "failed"
            return f"{len(found)} {cases} in a row {verb}, which earlier runs do not explain", found
    return "", []


def refuse_if_broken(campaign: Campaign, may_lag: bool = False) -> None:
    what, found = streak(campaign, may_lag)
    if found:
        raise BrakeError(
            f"{campaign.directory}: {what}, so the rest of the budget is not spent.\n"
            + _cause_and_mend(campaign, [life.case for life in found])
        )


def _cause_and_mend(campaign: Campaign, numbers: list[Name]) -> str:
    """Shows a case with the commonest kind of reason."""
    told = {number: _reason(campaign.case(number)) for number in numbers}
    spoilt = _spoilt_by_formulas(campaign)
    told |= {name: (spoilt[n], "") for name in numbers if (n := parsed(name)[0]) in spoilt}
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
