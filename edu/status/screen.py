"""A campaign's state as lines that fit a terminal."""

import textwrap
import time
from typing import Any

from edu.campaign.store.records import name_of
from edu.status.summary import aligned, hours_text, shown
from edu.text import printable

State = dict[str, Any]
HEAD = ["case", "job", "state", "node", "elapsed", "progress", "finish", "seen"]
ROOM_FOR_A_LOG_LINE = 30
MOST_OF_A_FRONT = 10


def duration(seconds: float) -> str:
    minutes, hours = int(seconds // 60), int(seconds // 3600)
    if hours >= 48:
        return f"{hours // 24}d{hours % 24:02d}h"
    if hours:
        return f"{hours}h{minutes % 60:02d}m"
    return f"{minutes}m{int(seconds % 60):02d}s" if minutes else f"{int(max(0, seconds))}s"


def moment(when: float, now: float) -> str:
    if when - now > 300 * 86400:
        return "never?"
    local = time.localtime(when)
    if local[:3] == time.localtime(now)[:3]:
        return time.strftime("%H:%M", local)
    return time.strftime("%a %H:%M" if when - now < 6 * 86400 else "%d %b", local)


def progress(position: State) -> str:
    place = f"{position['now']:.4g} of {position['end']:.4g} {position['unit']}".rstrip()
    return f"{int(100 * position['share'])}% {place}"


def lines(state: State, width: int, height: int | None = None) -> list[str]:
    """With `height`, cases are left out until it fits."""
    above = _wrapped(_overview(state), width)
    remarks = [f"Case {each['case']} failed: {each['reason']}" for each in state["failures"]]
    if height:
        remarks = [_cut(remark, width) for remark in remarks[-2:]]
    below = _wrapped([*remarks, *state["notes"]], width)
    if state["driver_state"] == "missing":  # on one line, so that it can be copied
        above.append(f"  {printable(state['start_command'])}")
    room = height and max(2, height - len(above) - len(below) - 2)
    parts = [above, [] if height else _front(state, width), _table(state, width, room), below]
    return [line for part in parts if part for line in ["", *part]][1:]


def _front(state: State, width: int) -> list[str]:
    """A long one is shown by runs that are evenly spread along it."""
    if not (front := state.get("front")):
        return []
    picks = sorted(
        {round(n * (len(front) - 1) / (MOST_OF_A_FRONT - 1)) for n in range(MOST_OF_A_FRONT)}
    )
    table = aligned([list(front[0]), *([shown(x) for x in front[n].values()] for n in picks)])
    title = "The front:" if len(picks) == len(front) else f"{len(picks)} runs of front.csv:"
    return [title, *(_cut(line, width) for line in table.splitlines())]


def _overview(state: State) -> list[str]:
    now, said = state["time"], [f"{state['name']} in {state['directory']}", state["progress"]]
    if best := state["best"]:
        values = (f"{name} = {shown(x)}" for name, x in best["params"].items())
        said.append(f"Best at {', '.join(values)}")
    said.append(f"CPU hours so far: {hours_text(state['cpu_hours'])}")
    if to_come := state["cpu_hours_to_come"]:
        said[-1] += f"; to come: about {hours_text(to_come)}"
    if end := state["expected_end"]:
        said.append(
            f"Expected end: {moment(end, now)}, in {duration(end - now)}, plus waits in the queue"
        )
    return said + _driver(state)


def _driver(state: State) -> list[str]:
    process, job = state["driver"], state["driver_job"]
    match state["driver_state"]:
        case "alive":
            as_job = f" (job {job['job']})" if job and job["state"] == "running" else ""
            return [f"Driver: process {process['pid']} on {process['host']}{as_job}"]
        case "queued":
            why = job["reason"] if job["state"] == "pending" else "starting"
            return [f"Driver: queued as job {job['job']} ({why})"]
        case "missing":
            why = (state["driver_stopped"] or "").strip().partition("\n")[0]
            return [f"Driver: none running. {why}".rstrip(), "Start one:"]
    return []


def _table(state: State, width: int, room: int | None) -> list[str]:
    jobs = sorted(state["jobs"], key=lambda job: job["state"] != "running")
    if not jobs:
        return []
    rows = [HEAD, *(_cells(job, state["time"]) for job in jobs)]
    # A row's last cell may run on, so it sets no column's width.
    widths = [
        max((len(row[n]) for row in rows if row is HEAD or n < len(row) - 1), default=0)
        for n in range(len(HEAD))
    ]
    widths[-1] = max(len(row[-1]) for row in rows if len(row) == len(HEAD))
    gap = "  " if sum(widths) + 2 * (len(widths) - 1) <= width else " "
    for column in (HEAD.index("node"), HEAD.index("progress")):
        excess = sum(widths) + len(gap) * (len(widths) - 1) - width
        widths[column] = max(len(HEAD[column]), widths[column] - max(0, excess))
    texts = [
        gap.join([*(_cut(c, w).ljust(w) for c, w in zip(row[:-1], widths, strict=False)), row[-1]])
        for row in rows
    ]
    used = sum(widths) + len(gap) * len(widths)
    is_wide = width - used >= ROOM_FOR_A_LOG_LINE
    blocks = [[f"{texts[0]:{used}}last log line" if is_wide else texts[0]]]
    for job, text in zip(jobs, texts[1:], strict=True):
        said = job["last_log_line"]
        if said and is_wide and len(text) < used:
            blocks.append([f"{text:{used}}{said}"])
        else:
            blocks.append([text, f"{'':{widths[0]}}{gap}| {said}"] if said else [text])
    shown = [line for block in blocks for line in block]
    if room and len(shown) > room:
        shown = [block[0] for block in blocks]
    if room and len(shown) > room:
        shown[room - 1 :] = [f"and {len(shown) - room + 1} more, which `edu status` lists"]
    return [_cut(line.rstrip(), width) for line in shown]


def _cells(job: State, now: float) -> list[str]:
    name = f"{name_of(job['case'], job['part'])}{' coarse' if job['fidelity'] == 'coarse' else ''}"
    if job["state"] != "running":
        more = [job["state"]]
        if job["crashes"]:
            more.append(f"crashed {job['crashes']} time{'s' * (job['crashes'] > 1)}")
        if job["progress"]:
            more.append(f"at {progress(job['progress'])}")
        if job["expected_start"]:
            more.append(f"may start {moment(job['expected_start'], now)}")
        return [name, job["job"] or "-", ", ".join(more)]
    seen = job["last_output"] or job["last_seen"]
    return [
        name,
        job["job"] or "-",
        job["step"] if job["step"] in ("before", "after") else "running",
        job["node"] or "-",
        duration(job["elapsed_seconds"]),
        progress(job["progress"]) if job["progress"] else "-",
        moment(job["expected_finish"], now) if job["expected_finish"] else "-",
        duration(now - seen) if seen else "-",
    ]


def _cut(text: str, width: int) -> str:
    text = printable(text).replace("\n", " ")
    return text if len(text) <= width else f"{text[: width - 2]}.."


def _wrapped(paragraphs: list[str], width: int) -> list[str]:
    return [
        line
        for text in paragraphs
        for line in textwrap.wrap(
            printable(text), width, subsequent_indent="  ", break_on_hyphens=False
        )
    ]
