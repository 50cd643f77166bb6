"""What the words in a user's table say about how a run ended."""

import re
from typing import Literal

from edu.errors import UserError
from edu.tables import Row
from edu.tables.headings import fold, name_and_unit

Ending = Literal["ok", "misfire", "failed", "none"]

_GOOD = r"ok(ay)?|converged?|done|finished|completed?|success(ful)?|succeeded|good|valid|pass(ed)?"
# In this order, so that "not converged" is not taken for "converged".
_WORDS: dict[Ending, str] = {
    "none": r"withdrawn|pending|queued|submitted|running|planned|waiting|todo|skipped|cancell?ed"
    r"|not (yet )?(run|started)|in progress|pruned|early stopped|stopped early|abandoned|staged"
    r"|candidate|scheduled|reserved|suspended|dispatched",
    "misfire": r"misfired?|no ignition|did not ignite",
    "failed": r"fail(ed|ure)?|crash(ed)?|diverg(ed|ence|ent)|error|abort(ed)?|timeout|timed out"
    r"|time limit|walltime|killed|stopped|stalled|unstable|bl[oe]w(n)? ?up|nan|bad|invalid|nok"
    r"|out of memory|oom|node fail|incomplete|rejected|oscillating|no convergence"
    r"|errored|broken"
    rf"|(not|did not|didn't|non|un) ?(fully |yet )?({_GOOD}|finish)",
    "ok": _GOOD,
}
_YES = {"yes": True, "y": True, "true": True, "1": True}
_YES |= {"no": False, "n": False, "false": False, "0": False}
_MEASURES = ("error", "walltime", "divergence")
_QUESTIONS = {"converged", "finished", "completed", "valid", "success", "ok"}


def _tidy(text: str) -> str:
    text = re.sub(r"^Trial(State|Status)\.", "", text)
    return " ".join(re.sub(r"[-_]", " ", text.lower()).split()).rstrip(".!")


def ending_of(row: Row) -> tuple[Ending, str]:
    """The ending, and the cell that tells it. `none` is a run that has no result, or no longer."""
    status = row.words.get("status", "")
    if _tidy(status) and (ending := _status(row, status)) != "ok":
        return ending, status
    # Under any other heading, only a cell that says nothing else is believed.
    for heading, cell in row.others.items():
        answer, question = _YES.get(_tidy(cell)), fold(name_and_unit(heading)[0]).rstrip("?")
        if answer is not None and not re.fullmatch(_WORDS["misfire"], question):
            is_failure = re.fullmatch(_WORDS["failed"], question) and question not in _MEASURES
            if is_failure and not name_and_unit(heading)[1] if answer else question in _QUESTIONS:
                return "failed", f"{heading}: {cell}"
        elif answer:
            return "misfire", f"{heading}: {cell}"
        elif not status and _tidy(cell) != "nan":
            is_state = re.search("state|status|outcome|result", question)
            endings: list[Ending] = ["misfire", "failed", "none"]
            for ending in endings[: 3 if is_state else 2]:
                if re.fullmatch(_WORDS[ending], _tidy(cell)):
                    return ending, cell
    return "ok", status


def _status(row: Row, status: str) -> Ending:
    text = _tidy(status)
    whole = [ending for ending, words in _WORDS.items() if re.fullmatch(words, text)]
    # "failed at 20 CAD" is clear, where "ok after a crash" is not.
    opening = [ending for ending, words in _WORDS.items() if re.match(rf"({words})\b", text)]
    has_doubt = opening == ["ok"] and re.search(rf"\b({_WORDS['failed']}|not|but)\b", text)
    if whole or (opening and not has_doubt):
        return (whole or opening)[0]
    raise UserError(
        f"{row.place}: the status '{status}' may mean a good run or a failed one. Write ok, "
        "failed, misfire or pending, or rename the column if it means something else."
    )


def has_doubtful_remark(row: Row) -> bool:
    """Whether a cell that was not used mentions a failure among other words."""
    remarks = [_tidy(cell) for cell in row.others.values() if " " in cell]
    return any(re.search(rf"\b({_WORDS['failed']})\b", remark) for remark in remarks)
