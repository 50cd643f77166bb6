import json
import sys
from pathlib import Path
from typing import Annotated

import typer

from edu.campaign.store.plan import make_plan
from edu.cli.arguments import AsJson, CampaignPath
from edu.cli.refreshing import refresh
from edu.errors import UserError
from edu.exchange.case_tables import COLUMN
from edu.exchange.external import ask
from edu.exchange.run_tables import output_headings
from edu.files import replace_file
from edu.steps.collect import TABLES
from edu.tables import csv_text


def command(
    campaign: CampaignPath,
    output: Annotated[
        Path | None, typer.Option("--output", "-o", help="Write the CSV here; else it is printed.")
    ] = None,
    more: Annotated[
        bool, typer.Option("--more", help="Propose the next batch though results are awaited.")
    ] = False,
    as_json: AsJson = False,
) -> None:
    """Write the next batch as CSV, to run elsewhere. Asking again gives the same cases."""
    opened, runs = ask(campaign, more=more)
    config = opened.config
    if (opened.directory / TABLES[0]).exists():
        refresh(opened)
    views = [opened.at("fine", part).config for part in config.operating.names or [""]]
    parameters = dict.fromkeys(name for view in views for name in view.parameters)
    columns = ["case", *[COLUMN] * bool(config.operating), *parameters]
    columns += ["fidelity"] if config.coarse else []
    cells = [
        {"case": run.case, COLUMN: part, "fidelity": run.fidelity, **case.params}
        for run in runs
        for part, case in run.by_part.items()
    ]
    rows = [{name: each.get(name) for name in columns} for each in cells]
    text = json.dumps(rows, indent=2) + "\n" if as_json else csv_text(columns, rows)
    if output is None:
        print(text, end="")
    elif output.exists() and _may_hold_results(output, text):
        raise UserError(
            f"{output} exists and may hold results. Ask again with another name, and no --more: "
            "the cases are kept."
        )
    else:
        replace_file(output, text)
    headings = ", ".join(dict.fromkeys(h for each in views for h in output_headings(each).values()))
    headings = headings or "outputs"
    advice = f"Cases to run: {len(rows)}. Add their {headings} to the table, for `edu tell`."
    if not runs:
        advice = make_plan(opened).ended or f"All {config.budget} runs of the budget are proposed."
    print(advice, file=sys.stderr)


def _may_hold_results(file: Path, text: str) -> bool:
    """An earlier batch, as it was written, is safe to replace."""
    with file.open("rb") as opened:
        heading = opened.readline(1 << 16)
    return heading not in (b"", text.encode().splitlines(keepends=True)[0])
