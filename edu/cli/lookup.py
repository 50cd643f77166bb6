from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from edu.campaign.store.campaign import open_campaign
from edu.cli.arguments import AsJson, CampaignPath
from edu.errors import UserError
from edu.files import replace_file, to_json

if TYPE_CHECKING:
    from edu.exchange.lookup.request import Request
    from edu.exchange.lookup.table import LookupTable
    from edu.findings.findings import Findings

Where = Annotated[
    list[str] | None,
    typer.Option(metavar="LIMIT", help='A limit such as "CN<=30". Repeat it for more.'),
]
Grid = Annotated[
    str | None, typer.Option(metavar="X,Y", help="The axes of the table of predicted settings.")
]
Steps = Annotated[
    str | None,
    typer.Option(metavar="N[,M]", help="Values along each axis of the grid; 11 by default."),
]
At = Annotated[
    list[str] | None,
    typer.Option(metavar="X=A,B,C", help="An axis with your own breakpoints. Repeat it for more."),
]
MaxStep = Annotated[
    list[str] | None,
    typer.Option(metavar="X=D", help="The most that a setting may change between neighbours."),
]


def command(
    campaign: CampaignPath,
    where: Where = None,
    top: Annotated[int, typer.Option(min=1, help="How many simulated runs to list.")] = 10,
    grid: Grid = None,
    steps: Steps = None,
    out: Annotated[
        Path | None,
        typer.Option(
            help="A .csv, .mat or .dcm file; lookup.csv in the campaign's folder by default."
        ),
    ] = None,
    as_json: AsJson = False,
    at: At = None,
    max_step: MaxStep = None,
) -> None:
    """List the best simulated settings within limits, or predict a controller's table."""
    from edu.exchange.lookup import simulated
    from edu.findings.findings import Findings

    findings = Findings(open_campaign(campaign))
    if grid is not None or at or max_step or (out and findings.goal.per):
        from edu.exchange.lookup.exports import exported
        from edu.exchange.lookup.request import Request, own_files

        csv, netcdf = _files(findings.campaign.directory, out)
        request = Request.typed(findings.campaign, grid, steps, where, at, max_step)
        table = solved(findings, request)
        is_own_format = out is not None and out.suffix.lower() in (".mat", ".dcm")
        files = exported(table, out if out and is_own_format else csv) if out else {}
        for file, content in files.items():
            replace_file(file, content)
        written = [*([] if is_own_format else [csv, netcdf]), *files]
        if not is_own_format:
            table.write(csv, netcdf)
        if not is_own_format and csv.resolve() == own_files(findings.campaign)[0].resolve():
            request.remember(findings.campaign)
        if as_json:
            print(to_json(table.to_dict() | {"files": list(map(str, written))}), end="")
        else:
            print(f"{table.text()}\nWrote {listed(written)}.")
        return
    if steps or out:
        raise UserError(
            "--steps and --out describe a table. Add --grid or --at, as in --grid RPM,CN."
        )
    conditions = simulated.parse_conditions(findings, where or [])
    runs = simulated.simulated_within(findings, conditions)
    if as_json:
        print(to_json(simulated.listing(findings, runs, top)), end="")
    else:
        print(simulated.listing_text(findings, runs, top, conditions))


def listed(files: list[Path]) -> str:
    *others, last = map(str, files)
    return f"{', '.join(others)} and {last}" if others else last


def solved(findings: "Findings", request: "Request") -> "LookupTable":
    """The table, with a progress bar on a terminal."""
    from rich.console import Console
    from rich.progress import Progress

    from edu.findings.findings import NothingToShowError

    console = Console(stderr=True)
    with Progress(console=console, transient=True, disable=not console.is_terminal) as progress:
        task = progress.add_task("Searching the cells")
        try:
            return request.solve(
                findings, lambda done, total: progress.update(task, completed=done, total=total)
            )
        except NothingToShowError as reason:
            raise UserError(
                f"{findings.campaign.directory}: nothing can be predicted yet. {reason} "
                "Run more of the campaign first."
            ) from None


def _files(directory: Path, out: Path | None) -> tuple[Path, Path]:
    from edu.steps.collect import CASES, FRONT, TABLES

    out = out or directory
    if out == directory or out.is_dir():
        out /= "lookup"
    stem = out.with_suffix("") if out.suffix.lower() in (".csv", ".nc") else out
    files = Path(f"{stem}.csv"), Path(f"{stem}.nc")
    for file in files:
        if file.resolve() in [(directory / name).resolve() for name in (*TABLES, CASES, FRONT)]:
            raise UserError(f"--out: {file} holds simulated results. Choose another name.")
    return files
