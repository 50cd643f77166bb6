"""The runs on any two parameters. The page moves the marks itself; papers get a figure."""

from dataclasses import dataclass

import numpy as np
from matplotlib.lines import Line2D

from edu.campaign.store.runs import Run, value_of
from edu.findings.findings import Findings, NothingToShowError
from edu.findings.quantities import positions, share_of
from edu.report.chart import (
    BAD,
    COARSE,
    DESIGNED,
    FAINT,
    GOOD,
    INK,
    WARNING,
    Chart,
    shortened,
    ticks,
)
from edu.space.space import Parameter

# Each kind of mark's label, colour and matplotlib marker, in drawing order.
KINDS = {
    "pending": ("not finished", FAINT, "s"),
    "coarse": ("coarse", COARSE, "D"),
    "related": ("related", COARSE, "D"),
    "swept": ("finished", DESIGNED, "o"),
    "other": ("not tolerable", FAINT, "o"),
    "misfire": ("misfire", WARNING, "^"),
    "failed": ("failed", BAD, "X"),
    "initial": ("tolerable, from the start", DESIGNED, "o"),
    "found": ("tolerable, found by the search", GOOD, "o"),
}
SMALL_RADIUS = 2.6  # points


@dataclass(frozen=True)
class Scale:
    """Something to plot along: where its ticks and each mark fall, as shares of its length."""

    label: str
    ticks: list[tuple[float, str]]
    places: list[float]
    is_words: bool = False


@dataclass(frozen=True)
class Mark:
    run: Run
    kind: str
    radius: float


@dataclass(frozen=True)
class PairMap:
    marks: list[Mark]
    scales: dict[str, Scale]
    """The parameters, and then the outputs. The first two are shown first."""

    @property
    def placed(self) -> list[tuple[Mark, tuple[float, ...]]]:
        places = zip(*(scale.places for scale in self.scales.values()), strict=True)
        return list(zip(self.marks, places, strict=True))

    @property
    def kinds(self) -> dict[str, tuple[str, str, str]]:
        used = {mark.kind for mark in self.marks}
        return {kind: KINDS[kind] for kind in reversed(KINDS) if kind in used}


def kind_of(run: Run) -> str:
    if run.fidelity != "fine":
        return run.fidelity
    if run.tolerable:
        return "found" if run.batch > 0 else "initial"
    return "other" if run.status == "ok" else run.status


def pair_map(findings: Findings) -> PairMap:
    runs = [run for run in findings.placed if run.status != "withdrawn"]
    if not runs:
        raise NothingToShowError("No run has been proposed yet.")
    margins = {
        run.case: abs(findings.threshold - (run.objective or 0)) for run in runs if run.tolerable
    }
    widest = max([findings.goal.epsilon, *margins.values()])
    largest = float(np.clip(75 / np.sqrt(len(margins) + 1), 5.5, 12))

    def mark(run: Run) -> Mark:
        if findings.config.is_sweep and kind_of(run) == "other":
            return Mark(run, "swept", 1.5 * SMALL_RADIUS)
        if not run.tolerable:
            return Mark(run, kind_of(run), SMALL_RADIUS)
        merit = float(np.nan_to_num(margins[run.case] / widest, nan=0.2))
        return Mark(run, kind_of(run), largest * (0.35 + 0.65 * merit))

    marks = sorted(map(mark, runs), key=lambda mark: (mark.run.tolerable, -mark.radius))
    scales = {
        name: _scale(
            findings.parameters[name].label,
            findings.spans[name],
            positions(findings.spans[name], [mark.run.params[name] for mark in marks]),
        )
        for name in findings.leading
    }
    for output in (findings.output, *findings.other_outputs.values()):
        values = np.array([value_of(mark.run, output.name) for mark in marks])
        is_objective = output is findings.output and not findings.config.is_sweep
        values = findings.fenced(values) if is_objective else values
        known = values[np.isfinite(values)]
        if len(known) or len(scales) == 1:
            size = np.abs(known).max(initial=0)
            room = max(findings.goal.epsilon * is_objective, 1e-9 * size, 1e-300) / 2
            span = Parameter(known.min() - room, known.max() + room) if size else Parameter(0, 1)
            key = output.name if output.name not in scales else f"output_{output.name}"
            scales[key] = _scale(output.label, span, values)
    return PairMap(marks, scales)


def _scale(label: str, span: Parameter, values: np.ndarray) -> Scale:
    # Imported runs may lie outside today's range.
    seen = values[np.isfinite(values) & ((values > 0) | (not span.log))]
    ends = seen.min(initial=span.low), seen.max(initial=span.high)
    if ends != (span.low, span.high):
        span = Parameter(*ends, span.integer and bool(np.all(seen == seen.round())), span.log)
    margin = 0.5 / len(span.choices) if span.is_words else 0.05

    def place(values: np.ndarray) -> list[float]:
        """Runs with no value sit on the axis itself."""
        return (
            np.nan_to_num(margin + (1 - 2 * margin) * share_of(span, values))
            .clip(0, 1)
            .round(4)
            .tolist()
        )

    labels = ticks(span, 8) if len(seen) else {}
    places = place(np.array(list(labels)))
    if span.is_words:  # side by side, so that runs with the same word do not hide one another
        values = values + np.random.default_rng(0).uniform(-0.15, 0.15, len(values))
    return Scale(
        shortened(label, 60),
        list(zip(places, labels.values(), strict=True)),
        place(values),
        span.is_words,
    )


def pair_chart(findings: Findings, pair: tuple[str, str] | None = None) -> Chart:
    shown = pair_map(findings)
    across, up = (shown.scales[name] for name in pair or list(shown.scales)[:2])
    chart = Chart(width=6.4, height=4.2)
    axes = chart.panels[0]
    for kind, (_, colour, marker) in reversed(shown.kinds.items()):
        rows = [row for row, mark in enumerate(shown.marks) if mark.kind == kind]
        axes.scatter(
            np.take(across.places, rows),
            np.take(up.places, rows),
            [(2 * shown.marks[row].radius) ** 2 for row in rows],
            colour,
            marker=marker,
            alpha=0.85,
            edgecolors="white",
            linewidths=0.6,
            clip_on=False,
        )
    for mark, x, y in zip(shown.marks, across.places, up.places, strict=True):
        if mark.run.tolerable and mark.run is findings.best and findings.has_a_best:
            axes.scatter(x, y, (2 * mark.radius) ** 2, "none", edgecolors=INK, linewidths=1.5)
    for axis, scale in ((axes.xaxis, across), (axes.yaxis, up)):
        axis.set_ticks([at for at, _ in scale.ticks], [text for _, text in scale.ticks])
        axis.set_label_text(scale.label)
    axes.set(xlim=(0, 1), ylim=(0, 1))
    handles = [
        Line2D([], [], color=colour, marker=marker, linestyle="", label=label)
        for label, colour, marker in shown.kinds.values()
    ]
    axes.legend(handles=handles, loc="lower left", bbox_to_anchor=(0, 1), ncols=3)
    return chart
