"""Figures of the search: its progress, and what its surrogate believes."""

import math

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from edu.campaign.store.runs import Run
from edu.report.chart import FAINT, GOOD, INK, PREDICTED, WARNING, WIDTH, Chart, shortened, ticks
from edu.report.findings import Findings, NothingToShowError
from edu.report.quantities import along


def progress_chart(findings: Findings) -> Chart:
    if not findings.scored:
        raise NothingToShowError("No run has given a result yet.")
    runs = sorted(findings.finished, key=lambda run: run.case)
    chart = Chart(2)
    _plot_best(chart, chart.panels[0], findings)
    _plot_count(chart, chart.panels[1], findings, runs)
    searched = [run.case for run in runs if run.batch > 0]
    for axes in chart.panels:
        axes.set_xlabel("Case" + (" (imported runs are below 0)" if runs[0].case < 0 else ""))
        axes.locator_params(axis="x", integer=True, nbins=8, min_n_ticks=1)
        if searched:
            axes.axvline(searched[0] - 0.5, color=FAINT, linestyle="--", label="search begins")
    chart.legend()
    return chart


def _plot_best(chart: Chart, axes: Axes, findings: Findings) -> None:
    goal, runs = findings.goal, sorted(findings.scored, key=lambda run: run.case)
    cases, values = np.array([(run.case, run.objective) for run in runs]).T
    heights = _fenced(values, findings)
    _plot_runs(chart, axes, findings, runs, cases, heights)
    if (beyond := heights != values).any():
        axes.plot(cases[beyond], heights[beyond], "d", color=INK, ms=4, label="off scale")
    better, ideal = (np.fmax, math.inf) if goal.goal == "maximize" else (np.fmin, -math.inf)
    eligible = np.where(goal.within_limits([run.outputs for run in runs]), values, np.nan)
    axes.step(cases, better.accumulate(eligible), where="post", color=INK, label="best so far")
    limits = _padded(np.r_[heights, findings.threshold], goal.epsilon)
    axes.set(ylim=limits, ylabel=shortened(findings.objective.label))
    _shade_tolerable(axes, *sorted((ideal, findings.threshold)))


def _plot_count(chart: Chart, axes: Axes, findings: Findings, runs: list[Run]) -> None:
    cases, totals = [run.case for run in runs], np.cumsum([run.tolerable for run in runs])
    stairs = [cases[0] - 0.5, *cases, cases[-1] + 0.5], [0, *totals, totals[-1]]
    axes.step(*stairs, where="post", color=GOOD, linewidth=2)
    axes.fill_between(*stairs, step="post", color=GOOD, alpha=0.1, linewidth=0)
    axes.set(ylabel="Tolerable runs", ylim=(0, max(totals[-1], 1) * 1.08))
    axes.locator_params(axis="y", integer=True)
    for run, total in zip(runs, totals, strict=True):
        if run.tolerable:
            chart.name(axes, run.case, findings.describe(run), run.case, total)


def slice_chart(findings: Findings) -> Chart:
    surrogate, centre = findings.surrogate, findings.best
    assert centre is not None
    spans, output = findings.spans, findings.output
    lines = {name: np.unique(along(span, np.linspace(0, 1, 81))) for name, span in spans.items()}
    held = {name: centre.params[name] for name in spans}
    points = pd.concat({name: pd.DataFrame(held | {name: line}) for name, line in lines.items()})
    predicted = surrogate.predict(points)
    predicted["allowed"] = surrogate.space.feasible(surrogate.space.to_unit(points))
    predicted["low"] = predicted["mean"] - 2 * predicted["sd"]
    predicted["high"] = predicted["mean"] + 2 * predicted["sd"]
    # With one parameter the slice is the whole space, so every run lies on it.
    runs = [r for r in findings.placed if r.objective is not None] if len(spans) == 1 else [centre]
    results = np.array([run.outputs[output.name] for run in runs])
    shown = np.r_[predicted["low"], predicted["high"], results, findings.tolerable_outputs]
    limits = _padded(shown, findings.goal.epsilon)

    columns = len(spans) if len(spans) <= 4 else 3 if len(spans) in (5, 6, 9) else 4
    chart = Chart(len(spans), columns, height=2.2 if len(spans) <= 4 else 1.5, shared_y=True)
    for axes, (name, x) in zip(chart.panels, lines.items(), strict=True):
        part, span = predicted.loc[name], spans[name]
        label = "predicted, \N{PLUS-MINUS SIGN} 2 sd"
        axes.fill_between(x, part["low"], part["high"], color=PREDICTED, alpha=0.18, linewidth=0)
        marker = "." if span.integer and len(x) < 30 else ""
        axes.plot(x, part["mean"], color=PREDICTED, marker=marker, label=label)
        _shade_where(axes, x, part["p_success"] < 0.5, WARNING, "likely to fail or misfire")
        _shade_where(axes, x, ~part["allowed"], FAINT, "outside the constraints")
        at = np.array([run.params[name] for run in runs])
        axes.plot(at, results, "o", color=INK, ms=4.5, label="simulated", clip_on=False)
        for run, run_x, run_y in zip(runs, at, results, strict=True):
            chart.name(axes, run.case, findings.describe(run), run_x, run_y)
        axes.set_xscale("log" if span.log else "linear")
        axes.minorticks_off()
        labels = ticks(span, 4 if columns > 2 else 8)
        axes.set_xticks(list(labels), list(labels.values()))
        axes.set(xlim=(min(span.low, *at), max(span.high, *at)), ylim=limits)
        axes.set_xlabel(shortened(findings.parameters[name].label, 120 // columns))
        _shade_tolerable(axes, *findings.tolerable_outputs)
    for axes in chart.panels[::columns]:
        axes.set_ylabel(shortened(output.label, 26))
    chart.legend()
    return chart


def left_out_chart(findings: Findings) -> Chart:
    table = findings.left_out
    observed, mean, sd = table[["observed", "mean", "sd"]].to_numpy().T
    chart = Chart(width=WIDTH * 0.56, height=3.2)
    axes = chart.panels[0]
    limits = _padded(np.r_[observed, mean], findings.goal.epsilon)
    axes.plot(limits, limits, color=INK, linewidth=0.8)
    axes.vlines(observed, mean - 2 * sd, mean + 2 * sd, color=PREDICTED, alpha=0.35, linewidth=1)
    _plot_runs(chart, axes, findings, list(table["run"]), observed, mean)
    label = shortened(findings.output.label)
    axes.set(xlim=limits, ylim=limits, xlabel=f"Simulated {label}", ylabel=f"Predicted {label}")
    chart.legend()
    return chart


def _plot_runs(
    chart: Chart, axes: Axes, findings: Findings, runs: list[Run], x: np.ndarray, y: np.ndarray
) -> None:
    good = np.array([run.tolerable for run in runs])
    size = 4.5 if len(runs) < 200 else 2.8
    for rows, colour, label in ((~good, FAINT, "not tolerable"), (good, GOOD, "tolerable")):
        if rows.any():
            axes.plot(x[rows], y[rows], "o", color=colour, ms=size, mew=0, label=label)
    for run, run_x, run_y in zip(runs, x, y, strict=True):
        chart.name(axes, run.case, findings.describe(run), run_x, run_y)


def _fenced(values: np.ndarray, findings: Findings) -> np.ndarray:
    """Pulls in runs so bad that they would flatten all the others into a line."""
    sign = -1 if findings.goal.goal == "maximize" else 1
    best, usual = np.quantile(sign * values, [0, 0.8])
    return sign * np.minimum(sign * values, usual + 5 * max(usual - best, findings.goal.epsilon))


def _padded(values: np.ndarray, epsilon: float) -> tuple[float, float]:
    values = values[np.isfinite(values)]
    room = 0.06 * max(np.ptp(values), epsilon, 1e-9 * np.abs(values).max())
    return float(values.min() - room), float(values.max() + room)


def _shade_tolerable(axes: Axes, low: float, high: float) -> None:
    bottom, top = axes.get_ylim()
    if low < high:
        ends = max(low, bottom), min(high, top)
        axes.axhspan(*ends, color=GOOD, alpha=0.13, linewidth=0, label="tolerance")


def _shade_where(axes: Axes, x: np.ndarray, where: pd.Series, colour: str, label: str) -> None:
    if where.any():
        shade = axes.fill_between(x, where.astype(float), step="mid", color=colour, label=label)
        shade.set(transform=axes.get_xaxis_transform(), alpha=0.2, linewidth=0)
