"""The two steps of a benchmark: run what is missing, then collect what the folder holds."""

import io
from pathlib import Path
from typing import Any

from rich.console import Console
from rich.progress import MofNCompleteColumn, Progress

from edu.benchmark.study import Replicate
from edu.files import replace_file, to_json
from edu.tables import write_csv


def run_missing(replicates: list[Replicate], folder: Path) -> None:
    missing = [replicate for replicate in replicates if not replicate.path(folder).exists()]
    if not missing:
        return
    from edu.benchmark.replicate import run_replicate

    (folder / "replicates").mkdir(parents=True, exist_ok=True)  # fail before the work, not after
    console = Console(stderr=True)
    with Progress(*Progress.get_default_columns(), MofNCompleteColumn(), console=console) as bar:
        done = len(replicates) - len(missing)
        task = bar.add_task("Replicates", total=len(replicates), completed=done)
        for replicate in missing:
            name = f"{replicate.problem} {replicate.method} seed {replicate.seed}"
            bar.update(task, description=name)
            # A second command on the same folder may have got there first.
            if not replicate.path(folder).exists():
                try:
                    replace_file(replicate.path(folder), to_json(run_replicate(replicate)))
                except RuntimeError as error:
                    error.add_note(f"While running {name}.")
                    raise
            bar.advance(task)
            if not console.is_terminal:  # a log shows no bar until the end
                console.out(f"{bar.tasks[task].completed}/{len(replicates)} {name}")


def collect(folder: Path) -> list[dict[str, Any]]:
    """Write results.nc, summary.csv and figures/. Returns the rows of the summary."""
    from edu.benchmark.figures import figures
    from edu.benchmark.results import read_replicates, summarize, to_dataset

    records = read_replicates(folder)
    results = to_dataset(records)
    compressed = {name: {"zlib": True} for name in results.data_vars}
    netcdf = io.BytesIO()
    results.to_netcdf(netcdf, engine="h5netcdf", encoding=compressed)
    replace_file(folder / "results.nc", netcdf.getvalue())
    rows = summarize(results)
    write_csv(folder / "summary.csv", list(rows[0]), rows)
    for name, png in figures(results, records):
        replace_file(folder / "figures" / name, png)
    return rows
