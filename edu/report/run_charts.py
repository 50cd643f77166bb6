"""Figures of the runs themselves: what happened in the cylinder, and when the jobs ran."""

import time
from typing import Any

import numpy as np
from matplotlib.patches import Patch

from edu.campaign.store.case import Attempt, Case
from edu.campaign.store.runs import Run
from edu.errors import UserError
from edu.findings.findings import Findings, NothingToShowError
from edu.findings.quantities import counted
from edu.formulas import Curve
from edu.report.chart import BAD, COARSE, DESIGNED, FAINT, GOOD, INK, PREDICTED, WARNING, Chart
from edu.solvers.curves import thinned
from edu.status.summary import hours_text

TRACES = {
    "pressure": "Pressure [MPa]",
    "heat_release_rate": "Heat release rate [J/CAD]",
    "heat_release": "Heat released [J]",
}
MOST_TRACES = 40
Traced = tuple[Run, Case, dict[str, np.ndarray]]
TRACE_COLOURS = (GOOD, DESIGNED, WARNING, PREDICTED, BAD)

ENDINGS = {
    "finished": GOOD,
    "stopped at a checkpoint": DESIGNED,
    "cut off": WARNING,
    "crashed": BAD,
    "no end recorded yet": FAINT,
}
TIME_UNITS = {"days": 86400, "hours": 3600, "minutes": 60, "seconds": 1}


def trace_chart(findings: Findings) -> Chart:
    traced, missing = _read_traces(findings)
    chart = Chart(3, height=2.3)
    first, last = _burn_window([trace for *_, trace in traced])
    for rank, (run, case, trace) in enumerate(traced):
        rows = np.flatnonzero((trace["crank"] >= first) & (trace["crank"] <= last))
        style: dict[str, Any] = {"color": FAINT, "lw": 0.6, "zorder": 2, "label": "other cases"}
        if rank < len(TRACE_COLOURS):
            style = {"color": TRACE_COLOURS[rank], "zorder": 9 - rank, "label": str(case)}
        for axes, name in zip(chart.panels, TRACES, strict=True):
            x, y = trace["crank"][rows], trace[name][rows]
            axes.plot(x, y, **style)
            line = thinned(Curve(x, y), 150, 2e-3)[0]
            chart.name(axes, run.case, findings.describe(run, case.part), line.x, line.y)
    for axes, label in zip(chart.panels, TRACES.values(), strict=True):
        axes.set(xlim=(first, last), xlabel="Crank angle [CAD]", ylabel=label)
    chart.legend()
    if len(traced) < (count := sum(len(run.by_part) for run in findings.basket)):
        chart.note = f"It shows {len(traced)} of the basket's {count} cases."
    if missing:
        chart.note += f" {counted(len(missing), 'case')} could not be read: {missing[0]}"
    return chart


def _read_traces(findings: Findings) -> tuple[list[Traced], list[str]]:
    campaign, traced, missing = findings.campaign, list[Traced](), []
    for run, part in [(x, p) for x in findings.basket if x.case > 0 for p in x.by_part]:
        case = campaign.case(run.case, part)
        if len(traced) == MOST_TRACES:
            break
        try:
            if not case.folder.exists():
                raise UserError(f"the folder of {case} has been moved or deleted.")
            traced.append((run, case, campaign.variant_of(case).solver().traces(case.folder)))
        except (UserError, OSError) as error:
            missing.append(str(error))
    if not traced:
        reason = missing[0] if missing else "the basket has no case that was run here."
        raise NothingToShowError(f"There are no traces: {reason}")
    return traced, missing


def _burn_window(traces: list[dict[str, np.ndarray]]) -> tuple[float, float]:
    """The crank angles around the burn; the rest of a cycle would squeeze it into a spike."""
    angles = [
        trace["crank"][np.argmax(trace["heat_release"] >= share * trace["heat_release"].max())]
        for trace in traces
        for share in (0.02, 0.95)
    ]
    first = max(min(angles) - 20, min(trace["crank"][0] for trace in traces))
    return first, min(max(angles) + 15, max(trace["crank"][-1] for trace in traces))


def timeline_chart(findings: Findings) -> Chart:
    attempts = [(case, each) for case, some in findings.attempts.items() for each in some]
    if not attempts:
        raise NothingToShowError("No job has run in this campaign's folder.")
    cases = np.array([case for case, _ in attempts])
    times = np.array([(attempt.start.time, attempt.last_seen) for _, attempt in attempts])
    began, length = times.min(), np.ptp(times)
    unit = next((name for name, size in TIME_UNITS.items() if length >= 3 * size), "seconds")
    times = (times - began) / TIME_UNITS[unit]

    chart = Chart(2, height=2.8)
    jobs, cost = chart.panels
    endings = np.array([_ending(attempt) for _, attempt in attempts])
    thickness = float(np.clip(150 / cases.max(), 0.8, 8))
    # An attempt that ended at once must still be seen.
    ends = np.maximum(times[:, 1], times[:, 0] + 0.004 * times.max())
    for ending, colour in ENDINGS.items():
        rows = endings == ending
        jobs.hlines(cases[rows], times[rows, 0], ends[rows], colour, lw=thickness)
    coarse = {run.case for run in findings.coarse}
    for (case, attempt), span in zip(attempts, times, strict=True):
        chart.name(jobs, case, describe(case, attempt, case in coarse), span, (case, case))
    for case in coarse & set(cases):
        jobs.axhspan(
            case - 0.5, case + 0.5, color=COARSE, alpha=0.13, lw=0, label="coarse", zorder=0
        )
    jobs.set(ylabel="Case", ylim=(cases.max() * 1.02 + 0.6, 0.4 - cases.max() * 0.02))
    jobs.locator_params(axis="y", integer=True, min_n_ticks=1)

    moments = np.unique(times)
    hours = np.array([attempt.cpu_hours for _, attempt in attempts])
    spent = sum(np.interp(moments, span, (0, h)) for span, h in zip(times, hours, strict=True))
    cost.plot(moments, spent, color=INK)
    cost.fill_between(moments, spent, color=INK, alpha=0.07, linewidth=0)
    cost.set(ylabel="CPU hours", ylim=(0, None))
    cost.yaxis.set_major_formatter("{x:,.9g}")
    for axes in chart.panels:
        axes.set_xlabel(f"{unit.capitalize()} since {clock(began)}")
    chart.legend([Patch(color=c, label=name) for name, c in ENDINGS.items() if name in endings])
    folders = {attempt.case_folder for _, attempt in attempts}
    solving = sum(
        each.step.name == "solver" and not (each.end and each.end.afresh) for _, each in attempts
    )
    steps = f", with {counted(len(attempts) - solving, 'other step')}," * (solving < len(attempts))
    chart.note = (
        f"{counted(solving, 'attempt')} of the solver at {counted(len(folders), 'case')}{steps} "
        f"took {hours_text(hours.sum())} CPU hours."
    )
    if aside := findings.campaign.set_aside_cpu_hours():
        chart.note += f" Attempts that were set aside took {hours_text(aside)} more."
    return chart


def _ending(attempt: Attempt) -> str:
    match attempt.end and attempt.end.outcome:
        case None:
            return "no end recorded yet"
        case "finished":
            return "finished"
        case "stopped":
            return "stopped at a checkpoint"
        case "crashed" | "stalled" | "out-of-memory":
            return "crashed"
        case _:
            return "cut off"


def describe(case: int, attempt: Attempt, is_coarse: bool) -> str:
    start, end = attempt.start, attempt.end
    name = (
        f"Case {case}{attempt.case_folder.suffix}{', coarse' * is_coarse}, attempt {attempt.number}"
    )
    step = "" if attempt.step.name == "solver" else f" ({attempt.step.name})"
    lines = [
        f"{name}{step}: {end.outcome if end else _ending(attempt)}",
        end.reason[:200] if end else "",
        f"{f'Job {start.job}' if start.job else 'Local run'}, from {clock(start.time)}",
        f"{hours_text(attempt.cpu_hours)} CPU hours on {counted(start.cores, 'core')}",
    ]
    return "\n".join(filter(None, lines))


def clock(moment: float) -> str:
    return time.strftime("%Y-%m-%d %H:%M %Z", time.localtime(moment))
