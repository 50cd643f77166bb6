"""The lookup table as maps over its conditions, or as curves if it has only one."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from matplotlib import ticker
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection, PolyCollection
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from edu.campaign.store.runs import Run
from edu.exchange.lookup.table import LookupTable
from edu.findings.findings import NothingToShowError
from edu.findings.quantities import Quantity, along, positions, share_of
from edu.report.bands import CHANCE, bands_for, edges_around
from edu.report.chart import BAD, FAINT, INK, PREDICTED, RULE, WIDTH, Chart, shortened, ticks
from edu.search.answers.table import OUTSIDE
from edu.space.space import Parameter

MOST_SETTINGS = 9
MOST_NAMED_CELLS = 450
USABLE = ("good", "uncertain")
# Each kind of run's marker, fill and edge. They must show on any colour.
RUNS = {
    "coarse or related run": ("D", "none", "#5c3a21"),
    "run not tolerable": ("o", "white", INK),
    "failed or misfired": ("X", BAD, "white"),
    "tolerable run": ("o", INK, "white"),
}
_VOID: dict[str, dict[str, Any]] = {
    "no good setting": {"facecolor": "white", "edgecolor": FAINT, "hatch": "////", "lw": 0},
    OUTSIDE: {"facecolor": RULE, "edgecolor": RULE, "lw": 0},
}
_BOX = np.array([[0, 1, 1, 0, 0], [0, 0, 1, 1, 0]])  # a cell's outline, in edges from its own


@dataclass(frozen=True)
class Layer:
    """One panel: a number for each cell, NaN where it has none."""

    title: str
    values: np.ndarray
    colours: str = ""
    """A colormap's name; empty for the chance."""
    span: Parameter | None = None
    least: float = 0.0
    """Smaller differences are sampling error, and must not look like a pattern."""

    @property
    def is_chance(self) -> bool:
        return not self.colours


class Ruler:
    """A condition along a side of a panel, in shares of its range."""

    def __init__(self, table: LookupTable, name: str) -> None:
        self.name, self.span = name, table.findings.spans[name]
        self.label = shortened(table.findings.parameters[name].label)
        self.cells = self.of(table.grid.settings[name])
        centres = np.unique(self.cells)
        self.edges = edges_around(centres)
        self.index = centres.searchsorted(self.cells)

    def of(self, values: Any) -> np.ndarray:
        return share_of(self.span, positions(self.span, values))

    def covers(self, shares: np.ndarray) -> np.ndarray:
        return (shares >= self.edges[0]) & (shares <= self.edges[-1])

    def draw(self, axis: Any, most_ticks: int, *, labelled: bool = True) -> None:
        shown, (low, high) = self.span, along(self.span, np.sort(self.cells)[[0, -1]])
        if not shown.choices:  # the limits of the day may leave only a part of the range
            shown = replace(shown, low=low, high=high)
        labels = ticks(shown, most_ticks)
        axis.set_ticks(share_of(self.span, np.array(list(labels))), list(labels.values()))
        axis.set_view_interval(self.edges[0], self.edges[-1], ignore=True)
        axis.set_label_text(self.label if labelled else "")


def map_chart(table: LookupTable) -> Chart:
    axes = table.grid.axes
    names = [name for name in axes if len(axes[name]) > 1]
    if not names:
        raise NothingToShowError("The table has a single cell.")
    middle = {name: axes[name][len(axes[name]) // 2] for name in names[2:]}
    shown = np.ones(len(table.verdicts), dtype=bool)
    for name, value in middle.items():
        shown &= table.grid.settings[name].to_numpy() == value
    rows, rulers = np.flatnonzero(shown), [Ruler(table, name) for name in names[:2]]

    layers = _layers(table)
    columns = 2 if len(layers) in (1, 2, 4) else 3
    is_map = len(rulers) == 2
    chart = Chart(
        len(layers),
        min(columns, len(layers)),
        width=WIDTH * (0.55 if len(layers) == 1 else 1),
        height=(2.7 if columns == 2 else 2.1) * (1 if is_map else 0.8),
        shared_y=is_map,
        titled=True,
    )
    for number, (panel, layer) in enumerate(zip(chart.panels, layers, strict=True)):
        panel.set_title(shortened(layer.title, 120 // columns), loc="left", size=10, weight="bold")
        if is_map:
            _map(chart, panel, layer, table, rulers, rows)
            rulers[1].draw(panel.yaxis, 6, labelled=number % columns == 0)
        else:
            _curve(chart, panel, layer, table, rulers[0])
        _runs(chart, panel, layer, table, rulers)
        rulers[0].draw(panel.xaxis, 7 if columns == 2 else 4)
    chart.legend(_keys(table, rows))
    if middle:
        quantities = table.findings.parameters
        held = ", ".join(f"{n} = {quantities[n].in_words(value)}" for n, value in middle.items())
        chart.note = f"These are the cells at {held}, with the runs at all values."
    return chart


def _layers(table: LookupTable) -> list[Layer]:
    findings, settings, predicted = table.findings, table.grid.settings, table.grid.predicted
    usable = np.isin(table.verdicts, USABLE)

    def layer(title: str, values: Any, colours: str, span: Parameter | None = None) -> Layer:
        return Layer(title, np.where(usable, values, np.nan), colours, span)

    free = [name for name in findings.varied if name not in table.grid.axes][:MOST_SETTINGS]
    layers = [
        layer(findings.parameters[name].label, positions(span, settings[name]), "viridis", span)
        for name, span in ((name, findings.spans[name]) for name in free)
    ]
    layers.append(Layer("Chance of being tolerable", table.chances))
    if findings.goal.target is None or not free:
        layers.append(layer(f"Predicted {findings.output.label}", predicted["mean"], "magma"))
    if (preferred := findings.preferred) and "saved" in predicted:
        if preferred.name not in (*free, findings.output.name):
            layers.append(layer(f"Predicted {preferred.label}", predicted["preferred"], "magma"))
        saved = Quantity("Saved by the preference", preferred.unit)
        layers.append(layer(saved.label, predicted["saved"], "Blues"))
        layers[-1] = replace(
            layers[-1], least=0.2 * float(np.nanmax(np.abs(layers[-1].values), initial=0))
        )
    return layers


def _map(
    chart: Chart, panel: Axes, layer: Layer, table: LookupTable, rulers: list[Ruler], rows: Any
) -> None:
    x, y = (rulers[side].edges[rulers[side].index[:, None] + _BOX[side]] for side in (0, 1))
    boxes, verdicts = np.stack([x, y], axis=2), np.array(table.verdicts)
    filled = rows[np.isfinite(layer.values[rows])]
    bands = (
        CHANCE
        if layer.is_chance
        else bands_for(layer.values[filled], layer.span, layer.colours, layer.least)
    )
    cells = PolyCollection(
        boxes[filled], cmap=bands.colours, norm=bands.norm, edgecolors="face", lw=0.3
    )
    cells.set(array=layer.values[filled], rasterized=len(rows) > MOST_NAMED_CELLS)
    panel.add_collection(cells)
    if len(filled):
        bar = chart.figure.colorbar(cells, panel.inset_axes((1.03, 0, 0.045, 1)))
        bar.set_ticks(list(bands.labels), labels=list(bands.labels.values()))
        if layer.span and layer.span.is_words and len(bands.labels) < 5:
            bar.ax.set_yticklabels(list(bands.labels.values()), rotation=90, va="center")
        bar.minorticks_off()
        bar.outline.set_visible(False)
    for verdict, style in _VOID.items():
        if not layer.is_chance or verdict == OUTSIDE:
            panel.add_collection(PolyCollection(boxes[rows[verdicts[rows] == verdict]], **style))

    # A jump is drawn on the two corners that its cells share.
    walls = [
        [corner for corner in boxes[first, :4] if (corner == boxes[second]).all(axis=1).any()]
        for first, second in _jumps(table, rows)
    ]
    panel.add_collection(LineCollection(walls, colors="white", lw=4.5, capstyle="round"))
    panel.add_collection(LineCollection(walls, colors=BAD, lw=2.2, capstyle="round"))
    panel.grid(visible=False)
    panel.set_autoscale_on(False)
    for row in rows if len(rows) <= MOST_NAMED_CELLS else ():
        chart.name(panel, f"cell {row}", _describe(table, row), x[row], y[row])


def _curve(chart: Chart, panel: Axes, layer: Layer, table: LookupTable, ruler: Ruler) -> None:
    x, y, rows = ruler.cells, layer.values, np.arange(len(layer.values))
    jumps = [second for _, second in _jumps(table, rows)]
    is_joined = not (ruler.span.is_words or (layer.span and layer.span.is_words))
    line = np.insert(x, jumps, np.nan), np.insert(y, jumps, np.nan)
    panel.plot(*line, ".-" if is_joined else "o", color=PREDICTED, lw=2, zorder=3)
    for row in jumps:
        panel.axvline(ruler.edges[ruler.index[row]], color=BAD, lw=2.2)
    for row, verdict in enumerate(table.verdicts):
        if verdict in _VOID:
            panel.axvspan(*ruler.edges[ruler.index[row] + np.arange(2)], **_VOID[verdict])
        chart.name(panel, f"cell {row}", _describe(table, row), x[row], y[row])
    if layer.span:
        panel.set_yscale("log" if layer.span.log else "linear")
        labels = ticks(layer.span)
        panel.set_yticks(list(labels), list(labels.values()))
        panel.minorticks_off()
    elif layer.least:
        panel.update_datalim([(x[0], 0)])
    elif layer.is_chance:
        panel.set(ylim=(-0.04, 1.04))
        panel.yaxis.set_major_formatter(ticker.PercentFormatter(1))


def _runs(chart: Chart, panel: Axes, layer: Layer, table: LookupTable, rulers: list[Ruler]) -> None:
    findings = table.findings
    runs = [run for run in findings.placed if run.status in ("ok", "failed", "misfire")]
    places = [ruler.of(run.params[ruler.name] for run in runs) for ruler in rulers]
    inside = np.all([r.covers(at) for r, at in zip(rulers, places, strict=True)], axis=0)
    if len(rulers) == 1:
        name = next((name for name, span in findings.spans.items() if span is layer.span), None)
        if name is None:
            return
        places.append(positions(findings.spans[name], (run.params[name] for run in runs)))
    x, y = places
    kinds = np.array([_kind(run) for run in runs])
    for kind, (marker, fill, edge) in RUNS.items():
        if (rows := inside & (kinds == kind)).any():
            size = (3.8 if len(runs) < 200 else 2.4) * {"X": 1.5, "D": 0.8}.get(marker, 1)
            (dots,) = panel.plot(x[rows], y[rows], marker, mfc=fill, mec=edge, ms=size, label=kind)
            dots.set(mew=0.5, alpha=0.5 if len(rulers) == 1 and fill == "white" else 1)
    for row in np.flatnonzero(inside):
        chart.name(panel, runs[row].case, findings.describe(runs[row]), x[row], y[row])


def _kind(run: Run) -> str:
    if run.fidelity != "fine":
        return "coarse or related run"
    if run.status != "ok":
        return "failed or misfired"
    return "tolerable run" if run.tolerable else "run not tolerable"


def _jumps(table: LookupTable, rows: np.ndarray) -> list[tuple[int, int]]:
    pairs = table.pairs.loc[table.pairs["jump"], ["first", "second"]].to_numpy()
    return [(first, second) for first, second in pairs[np.isin(pairs, rows).all(axis=1)]]


def _keys(table: LookupTable, rows: np.ndarray) -> list[Any]:
    verdicts = set(np.array(table.verdicts)[rows])
    keys: list[Any] = [Patch(label=v, **style) for v, style in _VOID.items() if v in verdicts]
    return keys + [Line2D([], [], color=BAD, lw=2.2, label="jump")] * bool(_jumps(table, rows))


def _describe(table: LookupTable, row: int) -> str:
    findings, chance = table.findings, table.chances[row]
    setting = table.grid.settings.iloc[row].dropna()
    lines = [f"{table.verdicts[row].capitalize()}" + f": {chance:.0%}" * bool(np.isfinite(chance))]
    lines += [
        f"{name} = {findings.parameters[name].in_words(value)}"
        for name, value in setting.items()
        if name in findings.varied
    ]
    return "\n".join(lines[:13])
