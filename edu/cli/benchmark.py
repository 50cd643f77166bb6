"""`edu benchmark`"""

from enum import StrEnum
from itertools import groupby
from pathlib import Path
from typing import Annotated, Any

import typer

from edu.errors import UserError
from edu.files import to_json

_COLUMNS = {
    "coverage": ("Coverage", 2),
    "gap_in_epsilons": ("Gap / epsilon", 3),
    "new_tolerable": ("New tolerable", 1),
    "sf2_projected": ("SF2 projected", 3),
}


class Step(StrEnum):
    RUN = "run"
    COLLECT = "collect"


def command(
    problems: Annotated[
        list[str] | None,
        typer.Option(
            "--problems",
            "--problem",
            help="bowls (the default), camel, narrow_camel, rover, engine, wells, draw, steep, "
            "pits, crate, single, or an engineering problem such as welded_beam, joined by commas. "
            "Settings follow colons: bowls:d=4:runs=60",
        ),
    ] = None,
    methods: Annotated[
        list[str] | None,
        typer.Option(
            "--methods",
            "--method",
            help="edu, basket, ei, logei, contour, robot or random, joined by commas; all by "
            "default. qlognei and optuna are other tools. Settings follow colons: "
            "edu:lambda=0.25:batch=1, basket:asynchronous=true",
        ),
    ] = None,
    seeds: Annotated[int, typer.Option(min=1, help="Replicates of each method.")] = 10,
    first_seed: Annotated[
        int | None, typer.Option(min=0, help="0 by default, or 1000 with --study.")
    ] = None,
    study: Annotated[
        bool, typer.Option("--study", help="Every problem and method of the full comparison.")
    ] = False,
    out: Annotated[Path, typer.Option(help="The folder for results.")] = Path("benchmarks"),
    data: Annotated[
        Path | None, typer.Option(help="The folder of the test-bed data that two problems need.")
    ] = None,
    only: Annotated[
        Step | None, typer.Option(help="Only run replicates, or only collect those in the folder.")
    ] = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print the summary as JSON.")] = False,
) -> None:
    """Compare methods on test problems. Run it again to resume, or to add to the folder."""
    from edu.benchmark.steps import collect, run_missing
    from edu.benchmark.study import FIRST_SEED, IN_BATCHES, STUDY, plan

    if study and (problems or methods):
        raise UserError("--study has its own problems and methods. Give it or those, not both.")
    if first_seed is None:
        first_seed = FIRST_SEED if study else 0
    chosen = dict.fromkeys(_listed(problems or ["bowls"]), _listed(methods or IN_BATCHES))
    replicates = plan(STUDY if study else chosen, range(first_seed, first_seed + seeds), data)
    if only != Step.COLLECT:
        run_missing(replicates, out)
    if only == Step.RUN:
        return
    rows = collect(out)
    if as_json:
        print(to_json(rows), end="")
    else:
        _print_tables(rows)
        print(f"Means and standard errors. {out} holds summary.csv, results.nc and figures/.")


def _listed(given: list[str]) -> list[str]:
    return ",".join(given).split(",")


def _print_tables(rows: list[dict[str, Any]]) -> None:
    from rich import box
    from rich.console import Console
    from rich.table import Column, Table

    for problem, own in groupby(rows, key=lambda row: row["problem"]):
        headers = [Column(header, justify="right") for header, _ in _COLUMNS.values()]
        table = Table(Column("Method", overflow="fold"), "n", *headers, title=problem)
        table.box, table.padding = box.SIMPLE_HEAD, 0
        for row in own:
            cells = [_estimate(row, name, digits) for name, (_, digits) in _COLUMNS.items()]
            table.add_row(row["method"], str(row["replicates"]), *cells)
        Console(emoji=False).print(table)


def _estimate(row: dict[str, Any], name: str, digits: int) -> str:
    numbers = row[name], row[f"{name}_se"]
    return " ± ".join(f"{number:.{digits}f}" for number in numbers if number is not None)
