"""Figures of the search: its progress, and what its surrogate believes."""

import math
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from edu.campaign.store.runs import Run, best_first
from edu.findings.findings import Findings, NothingToShowError
from edu.findings.quantities import positions, sweep
from edu.goal.trade_off import is_unbeaten
from edu.report.chart import (
    COARSE,
    FAINT,
    GOOD,
    INK,
    PREDICTED,
    WARNING,
    WIDTH,
    Chart,
    padded,
    shade_tolerable,
    shortened,
    ticks,
)

if TYPE_CHECKING:
    from edu.search.optimizer import Optimizer


def progress_chart(findings: Findings) -> Chart:
    if not findings.scored:
        raise NothingToShowError("No run has given a result yet.")
    runs = sorted(findings.finished, key=lambda run: run.case)
    chart = Chart(2)
    plot = _plot_shortfalls if findings.goal.is_relative else _plot_best
    plot = _plot_hypervolume if findings.goal.trade_off else plot
    plot(chart, chart.panels[0], findings)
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
    cases, values = np.array([(run.case, run.judged[goal.output]) for run in runs]).T
    values = goal.objective(values)
    heights = _fenced(values, runs, findings)
    plot_runs(chart, axes, findings, runs, cases, heights)
    if (beyond := heights != values).any():
        axes.plot(cases[beyond], heights[beyond], "*", color=INK, ms=5, label="off scale")
    better, ideal = (np.fmax, math.inf) if goal.goal == "maximize" else (np.fmin, -math.inf)
    eligible = goal.within_limits([run.judged for run in runs]) & [run.counts for run in runs]
    best = better.accumulate(np.where(eligible, values, np.nan))
    axes.step(cases, best, where="post", color=INK, label="best so far")
    limits = padded(np.r_[heights, findings.threshold], goal.epsilon)
    axes.set(ylim=limits, ylabel=shortened(findings.objective.label))
    shade_tolerable(axes, *sorted((ideal, findings.threshold)))


def _plot_hypervolume(chart: Chart, axes: Axes, findings: Findings) -> None:
    import moocore

    goal, runs = findings.goal, sorted(findings.scored, key=lambda run: run.case)
    assert goal.trade_off
    values = [run.judged[goal.output] if run.counts else math.nan for run in runs]
    loss = goal.losses(values, [run.judged for run in runs])
    rows = np.flatnonzero(np.isfinite(loss).all(axis=1))
    axes.set(ylabel="Hypervolume, as a share of today's", ylim=(0, 1.05))
    if len(rows):
        reference = goal.trade_off.reference(loss[is_unbeaten(loss)], loss[rows])
        shown = np.unique(np.linspace(0, len(rows) - 1, 200).astype(int))
        volumes = np.array([moocore.hypervolume(loss[rows[: n + 1]], ref=reference) for n in shown])
        axes.step(
            [runs[row].case for row in rows[shown]],
            volumes / (volumes[-1] or 1),
            where="post",
            color=INK,
        )
    chart.note = "The hypervolume is the room between the front and the worst that matters."


def _plot_shortfalls(chart: Chart, axes: Axes, findings: Findings) -> None:
    """Where each condition has its own best, the best run so far says nothing."""
    runs = [run for run in findings.scored if run.case in findings.shortfalls]
    cases = np.array([run.case for run in runs])
    gaps = findings.fenced(np.array([findings.shortfalls[run.case] for run in runs]))
    plot_runs(chart, axes, findings, runs, cases, gaps)
    epsilon, label = findings.goal.epsilon, replace(findings.output, name="Short of the best").label
    axes.set(ylim=padded(np.r_[gaps, 0, epsilon], epsilon), ylabel=shortened(label))
    shade_tolerable(axes, -math.inf, epsilon)
    chart.note = "The best at each run's conditions is the surrogate's estimate."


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
    surrogate = findings.surrogate
    centre = next(iter(best_first(findings.campaign, findings.placed)), None)
    if centre is None:
        raise NothingToShowError(
            "The slices pass through the best fine run, and there is none yet."
        )
    spans, output = findings.varied, findings.output
    predicted = pd.concat({name: _slice(surrogate, centre, name, findings) for name in spans})
    predicted["low"] = predicted["mean"] - 2 * predicted["sd"]
    predicted["high"] = predicted["mean"] + 2 * predicted["sd"]
    # With one parameter the slice is the whole space, so every run lies on it.
    runs = list(findings.left_out["run"]) if len(spans) == 1 else [centre]
    results = np.array([run.outputs[output.name] for run in runs])
    shown = np.r_[predicted["low"], predicted["high"], results, findings.tolerable_outputs]
    limits = padded(shown, findings.goal.epsilon)

    columns = len(spans) if len(spans) <= 4 else 3 if len(spans) in (5, 6, 9) else 4
    chart = Chart(len(spans), columns, height=2.2 if len(spans) <= 4 else 1.5, shared_y=True)
    for axes, (name, span) in zip(chart.panels, spans.items(), strict=True):
        part, label = predicted.loc[name], "predicted, \N{PLUS-MINUS SIGN} 2 sd"
        x, band = part["place"].to_numpy(), (part["low"], part["high"])
        if span.is_words:
            axes.vlines(x, *band, color=PREDICTED, alpha=0.18, linewidth=12)
        else:
            axes.fill_between(x, *band, color=PREDICTED, alpha=0.18, linewidth=0)
        style = "_" if span.is_words else ".-" if len(x) < 30 else "-"
        axes.plot(x, part["mean"], style, color=PREDICTED, ms=6 + 6 * span.is_words, label=label)
        _shade_where(axes, x, part["p_success"] < 0.5, WARNING, "likely to fail or misfire")
        _shade_where(axes, x, ~part["allowed"], FAINT, "outside the constraints")
        at = positions(span, [run.params[name] for run in runs])
        axes.plot(at, results, "o", color=INK, ms=4.5, label="simulated", clip_on=False)
        for run, run_x, run_y in zip(runs, at, results, strict=True):
            chart.name(axes, run.case, findings.describe(run), run_x, run_y)
        axes.set_xscale("log" if span.log else "linear")
        axes.minorticks_off()
        labels = ticks(span, 4 if columns > 2 else 8)
        axes.set_xticks(list(labels), list(labels.values()))
        room = 0.5 * span.is_words
        axes.set(xlim=(min(span.low - room, *at), max(span.high + room, *at)), ylim=limits)
        axes.set_xlabel(shortened(findings.parameters[name].label, 120 // columns))
        shade_tolerable(axes, *findings.tolerable_outputs)
    for axes in chart.panels[::columns]:
        axes.set_ylabel(shortened(output.label, 26))
    chart.legend()
    if surrogate.space.dependent:
        chart.note = "In each equality, one other parameter moves so that it holds."
    return chart


def _slice(surrogate: "Optimizer", centre: Run, name: str, findings: Findings) -> pd.DataFrame:
    """The prediction along one parameter, with each value's `place` and whether it is `allowed`."""
    span, space = findings.spans[name], surrogate.space.holding([name])
    line = sweep(span, 81)
    points = [centre.params | {name: value} for value in line]
    if space.dependent:
        points = space.from_unit(space.snap(space.to_unit(points)))
        points = [point | {name: value} for point, value in zip(points, line, strict=True)]
    allowed = space.contains(space.to_unit(points))
    return surrogate.predict(points).assign(place=positions(span, line), allowed=allowed)


def left_out_chart(findings: Findings) -> Chart:
    table = findings.left_out
    if table.empty:
        raise NothingToShowError("No fine run has given a result yet.")
    observed, mean, sd = table[["observed", "mean", "sd"]].to_numpy().T
    chart = Chart(width=WIDTH * 0.56, height=3.2)
    axes = chart.panels[0]
    limits = padded(np.r_[observed, mean], findings.goal.epsilon)
    axes.plot(limits, limits, color=INK, linewidth=0.8)
    axes.vlines(observed, mean - 2 * sd, mean + 2 * sd, color=PREDICTED, alpha=0.35, linewidth=1)
    plot_runs(chart, axes, findings, list(table["run"]), observed, mean)
    label = shortened(findings.output.label)
    axes.set(xlim=limits, ylim=limits, xlabel=f"Simulated {label}", ylabel=f"Predicted {label}")
    chart.legend()
    return chart


def plot_runs(
    chart: Chart, axes: Axes, findings: Findings, runs: list[Run], x: np.ndarray, y: np.ndarray
) -> None:
    good = np.array([run.tolerable for run in runs], dtype=bool)
    coarse = np.array([run.fidelity != "fine" for run in runs], dtype=bool)
    size = 4.5 if len(runs) < 200 else 2.8
    if coarse.any():
        axes.plot(
            x[coarse],
            y[coarse],
            "D",
            color=COARSE,
            mfc="none",
            ms=size - 1,
            label=findings.source_kind,
        )
    for rows, colour, label in (
        (~good & ~coarse, FAINT, "not tolerable"),
        (good, GOOD, "tolerable"),
    ):
        if rows.any():
            axes.plot(x[rows], y[rows], "o", color=colour, ms=size, mew=0, label=label)
    for run, run_x, run_y in zip(runs, x, y, strict=True):
        chart.name(axes, run.case, findings.describe(run), run_x, run_y)


def _fenced(values: np.ndarray, runs: list[Run], findings: Findings) -> np.ndarray:
    """Pulls in runs so bad that they would flatten all the others into a line."""
    sign = -1 if findings.goal.goal == "maximize" else 1
    loss, epsilon = sign * values, findings.goal.epsilon
    believed = loss[[run.counts or run.fidelity != "fine" for run in runs]]
    best, usual = np.quantile(believed if len(believed) else loss, [0, 0.8])
    room = 5 * max(usual - best, epsilon)
    return sign * loss.clip(*padded(loss[(loss >= best - room) & (loss <= usual + room)], epsilon))


def _shade_where(axes: Axes, x: np.ndarray, where: pd.Series, colour: str, label: str) -> None:
    if where.any():
        shade = axes.fill_between(x, where.astype(float), step="mid", color=colour, label=label)
        shade.set(transform=axes.get_xaxis_transform(), alpha=0.2, linewidth=0)
