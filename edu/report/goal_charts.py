"""Figures for three kinds of study: a sweep, a trade-off, and a match to a measurement."""

from collections import defaultdict
from itertools import combinations, product
from typing import Any

import numpy as np
from matplotlib.collections import LineCollection

from edu.campaign.store.runs import Run, best_first, value_of
from edu.findings.findings import Findings, NothingToShowError
from edu.findings.quantities import positions
from edu.formulas import Curve, Formula
from edu.report.chart import DESIGNED, FAINT, GOOD, INK, WIDTH, Chart, shortened, ticks
from edu.report.run_charts import TRACE_COLOURS
from edu.report.search_charts import plot_runs

Compared = tuple[Run, Curve, Curve]
_MOST_PANELS = 24
_MOST_POINTS = 600  # of a line, which the page holds as text


def sweep_chart(findings: Findings) -> Chart:
    """Each output against each parameter. Lines join runs that differ in that one alone."""
    runs = [run for run in findings.placed if run.status == "ok" and run.outputs]
    if not runs:
        raise NothingToShowError("No run has given a result yet.")
    outputs, names = [findings.output.name, *findings.other_outputs], list(findings.varied)
    pairs = list(product(outputs, names))[: max(_MOST_PANELS // len(names), 1) * len(names)]
    columns = min(len(names) if len(names) > 1 else len(pairs), 4)
    chart = Chart(len(pairs), columns, height=1.9, width=WIDTH * (0.55 if columns == 1 else 1))
    for axes, (output, name) in zip(chart.panels, pairs, strict=True):
        span, y = findings.spans[name], np.array([value_of(run, output) for run in runs])
        x, lines = positions(span, [run.params[name] for run in runs]), defaultdict(list)
        for row in np.argsort(x):
            lines[(*(runs[row].params[n] for n in names if n != name),)].append((x[row], y[row]))
        axes.add_collection(LineCollection([*map(np.array, lines.values())], colors=FAINT, lw=0.6))
        axes.plot(x, y, "o", color=DESIGNED, ms=4.5 if len(runs) < 200 else 2.8, mew=0)
        for run, run_x, run_y in (
            zip(runs, x, y, strict=True) if len(runs) * len(pairs) < 5000 else ()
        ):
            chart.name(axes, run.case, findings.describe(run), run_x, run_y)
        axes.set_xscale("log" if span.log else "linear")
        axes.minorticks_off()
        labels = ticks(span, 4)
        axes.set_xticks(list(labels), list(labels.values()))
        axes.set_xlabel(shortened(findings.parameters[name].label, 26))
        axes.set_ylabel(shortened(findings.quantity(output).label, 26))
    if len(pairs) < len(outputs) * len(names):
        chart.note = "The plot below shows the other outputs."
    return chart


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


def match_chart(findings: Findings) -> Chart:
    """The basket's curves, then the best other runs', and how far they miss."""
    runs = findings.basket + best_first(findings.campaign, findings.scored)
    runs = list({run.case: run for run in runs}.values())[: len(TRACE_COLOURS)]
    rows = _comparisons(findings, runs)
    if not rows:
        raise NothingToShowError("No run has a curve that a formula compares with the data yet.")
    chart = Chart(2 * len(rows), 2, height=2.6)
    for (data, own), left, right in zip(rows, chart.panels[::2], chart.panels[1::2], strict=True):
        measured = own[0][2]
        few = slice(None, None, len(measured.y) // _MOST_POINTS + 1)
        x = measured.abscissae[few]
        left.plot(x, measured.y[few], ".", color=INK, ms=3, label=f"data: {data}")
        right.axhline(0, color=INK, linewidth=0.8)
        for run, curve, _ in own:
            y, rank = curve.y[few], runs.index(run)
            style: dict[str, Any] = {"color": TRACE_COLOURS[rank], "lw": 1, "zorder": 9 - rank}
            left.plot(x, y, label=f"case {run.case}", **style)
            right.plot(x, y - measured.y[few], **style)
            known = np.flatnonzero(np.isfinite(y))
            chart.name(left, run.case, findings.describe(run), x[known], y[known])
        source, unit = findings.config.data[data], f" [{measured.unit}]" * bool(measured.unit)
        left.set(xlabel=shortened(source.along or ""), ylabel=shortened(source.column + unit))
        right.set(xlabel=shortened(source.along or ""), ylabel=f"Simulated less measured{unit}")
    chart.legend()
    return chart


def _comparisons(findings: Findings, runs: list[Run]) -> list[tuple[str, list[Compared]]]:
    """For each two curves that meet in a formula, the data's name and each run's pair."""
    config, found = findings.config, dict[Any, list[Compared]]()
    firsts: dict[Any, str] = {}
    for name, derived in config.derived.items():
        names = Formula(derived.formula).names
        data = [each for each in names if each in config.data]
        curves = (*(n for n in names if n in data or any(n in run.curves for run in runs)),)
        for run in runs if data and firsts.setdefault(curves, name) == name else ():
            known = findings.campaign.data | run.params | run.outputs | run.curves
            for n, pair in enumerate(config.formulas.compared(name, known)):
                found.setdefault((data[min(n, len(data) - 1)], name, n), []).append((run, *pair))
    return [(key[0], own) for key, own in found.items()]
