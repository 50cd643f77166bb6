"""A matplotlib figure in the report's style, which knows the case behind each of its points."""

import io
import math
import re
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

import matplotlib.style
import numpy as np
from matplotlib import ticker
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from edu.space.space import Parameter

INK, MUTED, FAINT, RULE = "#1b2733", "#5c6b7a", "#9aa7b4", "#e3e8ed"
GOOD, DESIGNED, PREDICTED, WARNING, BAD = "#0b8a72", "#2f6fb3", "#6a4fc2", "#d9870b", "#c5372f"
COARSE = "#a9744f"
WIDTH = 10.0  # inches

STYLE = {
    "font.size": 9,
    "text.color": INK,
    "text.parse_math": False,  # a $ in a name is a $
    "svg.fonttype": "none",
    "svg.hashsalt": "edu",
    "pdf.fonttype": 42,  # journals refuse Type 3 fonts
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.edgecolor": FAINT,
    "axes.labelcolor": INK,
    "axes.grid": True,
    "axes.axisbelow": True,
    "axes.formatter.useoffset": False,
    "axes.formatter.limits": (-4, 6),
    "grid.color": RULE,
    "xtick.color": MUTED,
    "ytick.color": MUTED,
    "xtick.major.size": 0,
    "ytick.major.size": 0,
    "xtick.major.pad": 5,
    "legend.frameon": False,
    "legend.handlelength": 1.4,
    "legend.handletextpad": 0.5,
    "legend.columnspacing": 1.5,
}


@contextmanager
def styled() -> Iterator[None]:
    """Draw and save inside this. It also shuts out the user's own matplotlibrc."""
    with matplotlib.style.context(["default", STYLE]), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")  # the browser has its own fonts
        warnings.filterwarnings("ignore", "Some points lie outside")  # the bands show it
        yield


@dataclass(frozen=True)
class Hotspot:
    """A point or a line that names its case, or a closed outline, in the coordinates of the SVG."""

    case: int | str
    """Or another key. All that share it light up together."""
    text: str
    points: list[list[float]]


@dataclass(frozen=True)
class Picture:
    width: float
    height: float
    svg: str
    hotspots: list[Hotspot]
    note: str


class Chart:
    """A grid of panels. Its margins are fixed, since a layout engine doubles the drawing time."""

    def __init__(
        self,
        panels: int = 1,
        columns: int | None = None,
        *,
        width: float = WIDTH,
        height: float = 2.4,
        shared_y: bool = False,
        titled: bool = False,
    ) -> None:
        columns = columns or panels
        rows = math.ceil(panels / columns)
        left, right, top, below = 0.8, 0.2, 0.45, 0.6
        gap = 0.3 if shared_y else 0.95
        if titled:  # each panel has a heading, and may have a colour bar
            right, top, below, gap = 0.85, 0.7, 0.85, gap + 0.65 * shared_y
        panel_width = (width - left - right - gap * (columns - 1)) / columns
        total = top + rows * (height + below) - 0.25 * titled
        self.figure = Figure((width, total), dpi=72)
        self.panels: list[Axes] = []
        for row, column in (divmod(index, columns) for index in range(panels)):
            x, y = (
                left + column * (panel_width + gap),
                total - top - height - row * (height + below),
            )
            axes = self.figure.add_axes((x / width, y / total, panel_width / width, height / total))
            axes.locator_params(nbins=5, steps=[1, 2, 5, 10])
            axes.tick_params(labelleft=not (shared_y and column))
            self.panels.append(axes)
        self.note = ""
        """A sentence for the caption."""
        self._named: list[tuple[Axes, int | str, str, Any]] = []

    def name(self, axes: Axes, case: int | str, text: str, x: Any, y: Any) -> None:
        """Make the point, or the line, at `x` and `y` say `text` when hovered over."""
        self._named.append((axes, case, text, np.column_stack([x, y])))

    def legend(self, handles: Sequence[Any] = ()) -> None:
        found = [h for axes in self.panels for h in axes.get_legend_handles_labels()[0]]
        unique = list({handle.get_label(): handle for handle in [*found, *handles]}.values())
        corner = (0.7 / self.figure.get_figwidth(), 1)
        self.figure.legend(
            handles=unique, loc="upper left", bbox_to_anchor=corner, ncols=len(unique) or 1
        )

    def picture(self) -> Picture:
        buffer = io.StringIO()
        blank = dict.fromkeys(("Creator", "Date", "Format", "Type"))
        self.figure.savefig(buffer, format="svg", transparent=True, metadata=blank)
        body = buffer.getvalue().split("<svg", 1)[1].split(">", 1)[1].rpartition("</svg>")[0]
        # Several pictures share a page, where ids must not repeat.
        body = re.sub(r'<g id="[^"]*"', "<g", body)
        width, height = self.figure.bbox.size
        hotspots = []
        for axes, case, text, points in self._named:
            placed = axes.transData.transform(points) * (1, -1) + (0, height)
            if np.isfinite(placed).all():
                hotspots.append(Hotspot(case, text, placed.round(1).tolist()))
        return Picture(width, height, body, hotspots, self.note)

    def stamp(self, text: str) -> None:
        self.figure.text(0.995, 0.005, text, ha="right", va="bottom", color=BAD, size=8)

    def file(self, kind: str) -> bytes:
        buffer = io.BytesIO()
        self.figure.savefig(buffer, format=kind, dpi=300, bbox_inches="tight")
        return buffer.getvalue()


def ticks(span: Parameter, most: int = 6) -> dict[float, str]:
    """Round values within a parameter's range, and their labels."""
    if span.is_words:
        return {float(at): shortened(str(word), 12) for at, word in enumerate(span.choices)}
    locator: ticker.Locator = ticker.MaxNLocator(most, steps=[1, 2, 5, 10], integer=span.integer)
    if span.log and span.high >= 10 * span.low:
        is_short = span.high <= 10 ** (most / 3) * span.low
        locator = ticker.LogLocator(subs=(1, 2, 5) if is_short else (1,), numticks=most + 1)
    is_listed = 0 < len(span.choices) <= most + 1
    values = np.array(
        span.choices if is_listed else locator.tick_values(span.low, span.high), float
    )
    values = values[(values >= span.low - 1e-12 * abs(span.low))]
    values = values[(values <= span.high + 1e-12 * abs(span.high))]
    for digits in (6, 9, 12, 15):
        labels = {float(v): f"{v:z.{digits}g}".replace("-", "\N{MINUS SIGN}") for v in values}
        if len(set(labels.values())) == len(labels):
            break
    return labels


def padded(values: np.ndarray, epsilon: float) -> tuple[float, float]:
    values = values[np.isfinite(values)]
    room = 0.06 * max(np.ptp(values), epsilon, 1e-9 * np.abs(values).max())
    return float(values.min() - room), float(values.max() + room)


def shade_tolerable(axes: Axes, low: float, high: float) -> None:
    bottom, top = axes.get_ylim()
    if low < high:
        ends = max(low, bottom), min(high, top)
        axes.axhspan(*ends, color=GOOD, alpha=0.13, linewidth=0, label="tolerance")


def shortened(text: str, length: int = 36) -> str:
    text = " ".join(text.split())
    return text if len(text) <= length else text[: length - 1] + "\N{HORIZONTAL ELLIPSIS}"
