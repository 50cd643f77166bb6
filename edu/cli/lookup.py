from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from edu.campaign.store.campaign import open_campaign
from edu.cli.arguments import AsJson, CampaignPath
from edu.errors import UserError
from edu.files import to_json

if TYPE_CHECKING:
    from edu.report.findings import Findings
    from edu.report.lookup_table import LookupTable

STEPS = 11


def command(
    campaign: CampaignPath,
    where: Annotated[
        list[str] | None,
        typer.Option(metavar="LIMIT", help='A limit such as "CN<=30". Repeat it for more.'),
    ] = None,
    top: Annotated[int, typer.Option(min=1, help="How many simulated runs to list.")] = 10,
    grid: Annotated[
        str | None,
        typer.Option(metavar="X,Y", help="Write a table of predicted settings over these."),
    ] = None,
    steps: Annotated[
        str | None,
        typer.Option(
            metavar="N[,M]", help=f"Values along each axis of the grid; {STEPS} by default."
        ),
    ] = None,
    out: Annotated[
        Path | None,
        typer.Option(help="The table's CSV file; lookup.csv in the campaign's folder by default."),
    ] = None,
    as_json: AsJson = False,
) -> None:
    """List the best simulated settings within limits, or predict a controller's table."""
    from edu.report import lookup
    from edu.report.findings import Findings

    findings = Findings(open_campaign(campaign))
    if grid is not None:
        csv, netcdf = _files(findings.campaign.directory, out)
        table = _table(findings, grid, steps, where or [])
        table.write(csv, netcdf)
        if as_json:
            print(to_json(table.to_dict() | {"files": [str(csv), str(netcdf)]}), end="")
        else:
            print(f"{table.text()}\nWrote {csv} and {netcdf}.")
        return
    if steps or out:
        raise UserError("--steps and --out describe a table. Add --grid, as in --grid RPM,CN.")
    conditions = lookup.parse_conditions(findings, where or [])
    runs = lookup.simulated_within(findings, conditions)
    if as_json:
        print(to_json(lookup.listing(findings, runs, top)), end="")
    else:
        print(lookup.listing_text(findings, runs, top, conditions))


def _table(findings: "Findings", grid: str, steps: str | None, where: list[str]) -> "LookupTable":
    from rich.console import Console
    from rich.progress import Progress

    from edu.report.feedforward import solve_grid
    from edu.report.findings import NothingToShowError
    from edu.report.lookup import parse_conditions
    from edu.report.lookup_table import LookupTable
    from edu.report.where import parameter_list

    counts = _steps(steps or str(STEPS), parameter_list("--grid", grid, findings.parameters))
    conditions = parse_conditions(findings, where)
    console = Console(stderr=True)
    with Progress(console=console, transient=True, disable=not console.is_terminal) as progress:
        task = progress.add_task("Searching the cells")
        try:
            solved = solve_grid(
                findings,
                counts,
                conditions,
                lambda done, total: progress.update(task, completed=done, total=total),
            )
        except NothingToShowError as reason:
            raise UserError(
                f"{findings.campaign.directory}: nothing can be predicted yet. {reason} "
                "Run more of the campaign first."
            ) from None
    return LookupTable(findings, solved, where)


def _steps(text: str, names: list[str]) -> dict[str, int]:
    try:
        counts = [int(part) for part in text.split(",")]
    except ValueError:
        counts = []
    if len(counts) not in (1, len(names)) or min(counts) < 2:
        raise UserError(
            f"--steps {text!r}: give one whole number of 2 or more, or one for each of "
            f"{', '.join(names)}, with commas between."
        )
    return dict(zip(names, counts * len(names), strict=False))


def _files(directory: Path, out: Path | None) -> tuple[Path, Path]:
    from edu.steps.collect import TABLES

    out = out or directory
    if out == directory or out.is_dir():
        out /= "lookup"
    stem = out.with_suffix("") if out.suffix.lower() in (".csv", ".nc") else out
    files = Path(f"{stem}.csv"), Path(f"{stem}.nc")
    for file in files:
        if file.resolve() in [(directory / name).resolve() for name in TABLES]:
            raise UserError(f"--out: {file} holds simulated results. Choose another name.")
    return files
