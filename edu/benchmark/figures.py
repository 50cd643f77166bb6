"""The paper's figures: coverage and gap against runs, and maps of runs and acquisitions."""

import io
from collections.abc import Iterator
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from edu.benchmark import engine
from edu.benchmark.results import replicates_of
from edu.benchmark.specs import ENGINE, MethodSpec, ProblemSpec
from edu.problems import PROBLEMS, get_problem
from edu.search.acquisition.utility import log_edu, log_improvement
from edu.search.model.fitting import fit
from edu.search.model.kernels import Structure
from edu.space.designs import lhs

_COLOURS = {
    "basket": "#009e73",
    "contour": "#cc79a7",
    "edu": "#0072b2",
    "ei": "#d55e00",
    "logei": "#e69f00",
    "random": "#888888",
    "robot": "#000000",
}
_DASHES = ["-", "--", ":", "-."]
_MARKERS: list[dict[str, Any]] = [
    {"label": "initial design", "s": 8, "color": "#888888"},
    {"label": "proposed", "s": 14, "color": "#d55e00"},
    {"label": "tolerable", "s": 60, "facecolor": "none", "edgecolor": "black"},
]
_AXIS = np.linspace(0, 1, 101)
_GRID = np.stack(np.meshgrid(_AXIS, _AXIS), axis=-1).reshape(-1, 2)


def figures(results: xr.Dataset, records: list[dict[str, Any]]) -> Iterator[tuple[str, bytes]]:
    """Each figure that the results allow, as a file name and a PNG."""
    for problem in map(str, results.problem.values):
        spec = ProblemSpec.parse(problem)
        stem = f"{spec.name}-d{spec.dimension}-{spec.initial}+{spec.runs}"
        methods = replicates_of(results, problem)
        yield f"{stem}-curves.png", _png(curves(spec, methods))
        own = [record for record in records if record["problem"] == problem]
        if spec.name == ENGINE or spec.dimension == 2:
            yield f"{stem}-runs.png", _png(run_maps(spec, own))
        if (spec.name, spec.dimension) == ("bowls", 2):
            yield "bowls-d2-acquisitions.png", _png(acquisition_maps())


def curves(spec: ProblemSpec, methods: dict[str, xr.Dataset]) -> Figure:
    """Means with quartile bands; one row of panels for each batch size."""
    batches = sorted({MethodSpec.parse(method).batch for method in methods})
    figure = Figure(figsize=(11, 3.4 * len(batches)), layout="constrained")
    figure.suptitle(_title(spec))
    rows = figure.subplots(len(batches), 2, squeeze=False, sharey="col")
    for batch, (left, right) in zip(batches, rows, strict=True):
        names: list[str] = []
        for method, own in methods.items():
            parsed = MethodSpec.parse(method)
            if parsed.batch != batch:
                continue
            style = {
                "color": _COLOURS.get(parsed.name, "#56b4e9"),
                "linestyle": _DASHES[names.count(parsed.name) % len(_DASHES)],
                "label": f"{method} ({own.sizes['seed']})",
            }
            names.append(parsed.name)
            _band(left, own.coverage if spec.name in PROBLEMS else own.tolerable, style)
            _band(right, own.gap / own.epsilon, style)
        title = "One at a time" if batch == 1 else f"Batches of {batch}"
        measure = "Coverage" if spec.name in PROBLEMS else "Tolerable runs"
        left.set(xlabel="Runs", ylabel=measure, title=title)
        right.set(xlabel="Runs", ylabel="Gap / epsilon", title=title)
        right.set_yscale("symlog", linthresh=0.001, linscale=0.3)
        right.set_ylim(bottom=0)
        right.axhline(1, color="black", linestyle=":", linewidth=1)
        right.legend(loc="upper left", bbox_to_anchor=(1, 1), title="Method (replicates)")
    return figure


def _band(axes: Axes, curve: xr.DataArray, style: dict[str, Any]) -> None:
    by_seed = curve.to_pandas()
    axes.plot(curve.run, by_seed.mean(), **style)
    quartiles = by_seed.quantile(0.25), by_seed.quantile(0.75)
    axes.fill_between(curve.run, *quartiles, color=style["color"], alpha=0.1, linewidth=0)


def run_maps(spec: ProblemSpec, records: list[dict[str, Any]]) -> Figure:
    """Where each method ran, at the seed that most methods have; the lowest, of several."""
    seeds = sorted(record["seed"] for record in records)
    seed = max(seeds, key=seeds.count)
    records = [record for record in records if record["seed"] == seed]
    columns = min(len(records), 5)
    rows = -(-len(records) // columns)
    figure = Figure(figsize=(max(2.4 * columns, 5), 2.5 * rows + 0.7), layout="constrained")
    figure.suptitle(f"{_title(spec)}, seed {seed}")
    for index, record in enumerate(records, start=1):
        axes = figure.add_subplot(rows, columns, index)
        axes.set_title(record["method"], fontsize="medium")
        points = np.array(record["points"])
        if spec.name == ENGINE:
            low, high = np.array([engine.BOUNDS["RPM"], engine.BOUNDS["CN"]]).T
            points = low + (high - low) * points[:, 2:]
            axes.set(xlabel="RPM", ylabel="CN")
        else:
            _draw_function(axes, spec.name, seed)
        tolerable = np.diff(record["curves"]["tolerable"], prepend=0) > 0
        initial = np.arange(len(points)) < spec.initial
        for chosen, style in zip((initial, ~initial, tolerable), _MARKERS, strict=True):
            axes.scatter(*points[chosen].T, clip_on=False, zorder=3, **style)
    figure.legend(*axes.get_legend_handles_labels(), loc="outside lower center", ncols=3)
    return figure


def acquisition_maps() -> Figure:
    """EI and EDU on the four bowls after 15 runs, which include three of the four minima."""
    bowls = get_problem("bowls", 2)
    x = np.vstack([lhs(12, 2, seed=0), [[0.25, 0.25], [0.25, 0.75], [0.75, 0.25]]])
    values = bowls(x)
    scores = (values - values.mean()) / values.std(ddof=1)
    mean, sd = fit(x, scores, Structure.joint(2)).predict(_GRID)
    gamma = scores.min() + bowls.epsilon / values.std(ddof=1)
    maps = {
        "EI": log_improvement(mean, sd, scores.min())[0],
        "EDU, lambda 0.5": log_edu(mean, sd, gamma, 0.5)[0],
    }
    figure = Figure(figsize=(10, 3.7), layout="constrained")
    first, *others = figure.subplots(1, 3)
    _draw_function(first, "bowls", 0)
    first.set_title("The four bowls")
    first.scatter(*x.T, s=16, color="black")
    for axes, (title, log_value) in zip(others, maps.items(), strict=True):
        value = np.exp(log_value - log_value.max()).reshape(len(_AXIS), -1)
        shading = axes.contourf(_AXIS, _AXIS, value, np.linspace(0, 1, 11), cmap="Blues")
        axes.scatter(x[:, 0], x[:, 1], s=16, color="black", label="run")
        peak = _GRID[log_value.argmax()]
        axes.scatter(*peak, s=180, marker="*", color="#d55e00", clip_on=False, label="next run")
        axes.set(title=title, aspect="equal")
    figure.colorbar(shading, ax=others, label="Share of the maximum")
    figure.legend(*axes.get_legend_handles_labels(), loc="outside lower center", ncols=2)
    return figure


def _draw_function(axes: Axes, name: str, instance: int) -> None:
    problem = get_problem(name, 2, instance)
    values = problem(_GRID).reshape(len(_AXIS), -1)
    levels = np.unique(np.quantile(values, np.linspace(0.1, 0.9, 6)))
    axes.contour(_AXIS, _AXIS, values, levels, colors="#cccccc", linewidths=0.6, linestyles="-")
    tolerable = [problem.minimum, problem.minimum + problem.epsilon]
    axes.contourf(_AXIS, _AXIS, values, tolerable, colors=["#a6dcc9"])
    axes.set(aspect="equal", xticks=[0, 1], yticks=[0, 1])


def _title(spec: ProblemSpec) -> str:
    name = "stand-in engine" if spec.name == ENGINE else spec.name
    return f"{name}, d = {spec.dimension}, {spec.initial} + {spec.runs} runs"


def _png(figure: Figure) -> bytes:
    buffer = io.BytesIO()
    figure.savefig(buffer, format="png", dpi=90)
    return buffer.getvalue()
