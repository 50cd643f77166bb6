"""The report's figures by name, each made so that its failure costs nothing else."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache, partial
from pathlib import Path
from typing import Any

from edu.exchange.lookup.request import is_kept, own_table
from edu.files import replace_file
from edu.findings.findings import Findings, NothingToShowError
from edu.report.chart import Chart, styled
from edu.report.comparisons import level_chart, verification_chart
from edu.report.goal_charts import front_chart, match_chart, sweep_chart
from edu.report.maps import map_chart
from edu.report.pairs import pair_chart
from edu.report.run_charts import timeline_chart, trace_chart
from edu.report.search_charts import left_out_chart, progress_chart, slice_chart

FORMATS = ("png", "pdf")


@dataclass(frozen=True)
class Part:
    """A piece of the report, or else why it is not there."""

    value: Any = None
    absence: str = ""
    is_fault: bool = False


def make_part(make: Callable[[], Any]) -> Part:
    try:
        with styled():
            return Part(make())
    except NothingToShowError as reason:
        return Part(absence=str(reason))
    except Exception as error:
        return Part(absence=f"{type(error).__name__}: {error}", is_fault=True)


def faults(parts: dict[str, Part]) -> list[str]:
    return [f"{name}: {part.absence}" for name, part in parts.items() if part.is_fault]


@lru_cache(maxsize=1)
def table_part(findings: Findings) -> Part | None:
    """The campaign's table, if its objective asks for one. This also refreshes its files."""
    goal = findings.goal
    return (
        make_part(partial(own_table, findings))
        if goal.prefer or is_kept(findings.campaign)
        else None
    )


def charts(findings: Findings, table: Part | None) -> dict[str, Callable[[], Chart]]:
    drawers = {"progress": progress_chart, "slices": slice_chart, "leave-one-out": left_out_chart}
    if findings.config.is_sweep:
        drawers = {"sweep": sweep_chart}
    if make_part(lambda: findings.campaign.solver().has_traces()).value:
        drawers["traces"] = trace_chart
    if findings.goal.trade_off:
        drawers["front"] = front_chart
    if findings.config.data:
        drawers["match"] = match_chart
    if findings.coarse and not findings.config.is_sweep:
        drawers["levels"] = level_chart
    if any(run.verifies for run in findings.runs):
        drawers["verification"] = verification_chart
    drawers["timeline"] = timeline_chart
    maps = {"maps": partial(map_chart, table.value)} if table and table.value else {}
    return maps | {name: partial(draw, findings) for name, draw in drawers.items()}


def save_figures(
    findings: Findings, folder: Path, pair: tuple[str, str] | None = None
) -> tuple[list[Path], list[str]]:
    """Write each figure as PNG and PDF. Returns the files, and what could not be drawn."""

    def files(draw: Callable[[], Chart]) -> dict[str, bytes]:
        chart = draw()
        chart.stamp(findings.mark)
        return {kind: chart.file(kind) for kind in FORMATS}

    drawers = charts(findings, table_part(findings))
    drawers["tolerable"] = partial(pair_chart, findings, pair)
    parts = {name: make_part(partial(files, draw)) for name, draw in drawers.items()}
    contents = {
        folder / f"{name}.{kind}": content
        for name, part in parts.items()
        for kind, content in (part.value or {}).items()
    }
    for path, content in contents.items():
        replace_file(path, content)
    return list(contents), faults(parts)
