"""Figures for two kinds of goal: a trade-off's front, and curves over their measurement."""

from itertools import combinations
from typing import Any

import numpy as np

from edu.campaign.store.runs import best_first
from edu.findings.findings import Findings, NothingToShowError
from edu.formulas import Formula
from edu.report.chart import GOOD, INK, WIDTH, Chart, shortened
from edu.report.run_charts import TRACE_COLOURS
from edu.report.search_charts import plot_runs
from edu.tables import units

_MOST_POINTS = 600  # of a line, which the page holds as text


def front_chart(findings: Findings) -> Chart:
    """Each pair of objectives. A run's place is where it is judged to be."""
    names = findings.goal.objectives
    runs = [run for run in findings.scored if run.judged.keys() >= {*names}]
    if not runs:
        raise NothingToShowError("No run has given a result yet.")
    pairs, on_front = list(combinations(names, 2)), np.array([run.on_front for run in runs])
    chart = Chart(
        len(pairs), min(len(pairs), 3), height=3.4 if len(pairs) == 1 else 2.4, width=WIDTH
    )
    for axes, pair in zip(chart.panels, pairs, strict=True):
        x, y = (_near_the_front(np.array([run.judged[n] for run in runs]), on_front) for n in pair)
        plot_runs(chart, axes, findings, runs, x, y)
        axes.plot(x[on_front], y[on_front], "o", color=GOOD, mfc="none", ms=8, label="on the front")
        labels = (findings.worst.get(name, findings.quantity(name)).label for name in pair)
        axes.set(**dict(zip(("xlabel", "ylabel"), map(shortened, labels), strict=True)))
    chart.legend()
    chart.note = "Runs far from the front are drawn at the edge."
    return chart


def _near_the_front(values: np.ndarray, on_front: np.ndarray) -> np.ndarray:
    low, high = np.quantile(values, [0.25, 0.75])
    low, high = values[on_front].min(initial=low), values[on_front].max(initial=high)
    return values.clip(low - 2 * (high - low), high + 2 * (high - low)) if high > low else values


def compared(findings: Findings) -> list[tuple[str, str]]:
    """Each output and measurement that stand in one formula."""
    config = findings.config
    formulas = [Formula(each.formula).names for each in config.derived.values()]
    curves = {name for run in findings.runs for name in run.curves}
    pairs = [
        (a, b) for own in formulas for a in own for b in own if a in curves and b in config.data
    ]
    return list(dict.fromkeys(pairs))


def match_chart(findings: Findings) -> Chart:
    """The basket's curves, or else the best runs', and how far they miss."""
    pairs = compared(findings)
    runs = (findings.basket + best_first(findings.campaign, findings.scored))[
        : 2 * len(TRACE_COLOURS)
    ]
    runs = list({run.case: run for run in runs}.values())[: len(TRACE_COLOURS)]
    if not (pairs and runs):
        raise NothingToShowError(
            "No run has a curve that can be compared with the measurement yet."
        )
    chart = Chart(2 * len(pairs), 2, height=2.6)
    for (name, data), left, right in zip(pairs, chart.panels[::2], chart.panels[1::2], strict=True):
        measured = findings.campaign.data[data]
        few = slice(None, None, len(measured.y) // _MOST_POINTS + 1)
        x = measured.abscissae[few]
        left.plot(x, measured.y[few], ".", color=INK, ms=3, label="measured")
        right.axhline(0, color=INK, linewidth=0.8)
        for rank, run in enumerate(run for run in runs if name in run.curves):
            y = run.curves[name].at(measured).y[few] * _factor(run.curves[name].unit, measured.unit)
            style: dict[str, Any] = {"color": TRACE_COLOURS[rank], "lw": 1, "zorder": 9 - rank}
            left.plot(x, y, label=f"case {run.case}", **style)
            right.plot(x, y - measured.y[few], **style)
            known = np.flatnonzero(np.isfinite(y))[:: len(x) // 50 + 1]
            chart.name(left, run.case, findings.describe(run), x[known], y[known])
        unit = f" [{measured.unit}]" if measured.unit else ""
        along = findings.config.data[data].along or "Abscissa"
        left.set(xlabel=shortened(along), ylabel=shortened(name + unit))
        right.set(xlabel=shortened(along), ylabel=shortened(f"{name} less {data}{unit}"))
    chart.legend()
    return chart


def _factor(unit: str, wanted: str) -> float:
    return (unit and wanted and units.factor(unit, wanted)) or 1.0
