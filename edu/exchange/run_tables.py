"""What the rows of a user's table say about runs."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Literal

from edu.campaign.config import Config
from edu.campaign.store.case import Result
from edu.tables import Row, Table, read_table

NOT_A_SOLVER = ("stand-in", "analytic")

_FAILED = {"failed", "fail", "crashed", "diverged", "error", "aborted", "timeout"}
_NOT_A_RESULT = {"withdrawn", "pending", "queued", "running", "planned", "cancelled"}


@dataclass(frozen=True)
class TableOptions:
    sheet: str | None = None
    decimal: Literal["point", "comma"] | None = None


def output_headings(config: Config) -> dict[str, str]:
    """The heading of each output that the search needs, the objective's first."""
    taken = {*config.parameters, "case", "status", "source"}
    names = [config.objective.output, *config.objective.limits]
    return {name: f"output_{name}" if name in taken else name for name in names}


def read_run_table(
    config: Config, path: Path, keys: Sequence[str], options: TableOptions, also: Sequence[str] = ()
) -> Table:
    """`keys` are the columns that tell the runs apart; those in `also` may be absent."""
    objective, *limited = output_headings(config).values()
    return read_table(
        path,
        required=[*keys, objective],
        optional=[*limited, *also],
        words=["status", "source"],
        sheet=options.sheet,
        decimal={"point": ".", "comma": ",", None: None}[options.decimal],
    )


def result_of(config: Config, table: Table, row: Row, blank_fails: bool) -> Result | None:
    """None for a row that has no result yet, or was withdrawn."""
    status = row.words.get("status", "").lower()
    headings = output_headings(config)
    given = {name: row.numbers[each] for name, each in headings.items() if each in row.numbers}
    outputs = {name: value for name, value in given.items() if math.isfinite(value)}
    units = {name: table.units[headings[name]] for name in outputs if headings[name] in table.units}
    # Rows from another campaign's results.csv stay marked as not from a solver.
    marked = row.words.get("source")
    source = marked if marked in NOT_A_SOLVER else "imported"
    objective = config.objective.output
    if status in _NOT_A_RESULT:
        return None
    if status == "misfire" or status in _FAILED:
        kind: Literal["misfire", "failed"] = "misfire" if status == "misfire" else "failed"
        return Result(kind, reason=f"{row.place} says '{status}'", source=source)
    if objective in outputs:
        return Result("ok", outputs, units, source=source)
    if objective in given or blank_fails:
        return Result("failed", reason=f"{row.place} has no value of {objective}", source=source)
    return None


def agree(first: float, second: float) -> bool:
    """Equal but for the digits that a spreadsheet drops when it saves a CSV file."""
    return math.isclose(first, second, rel_tol=1e-8, abs_tol=0)


def same_outcome(first: dict[str, float], second: dict[str, float], objective: str) -> bool:
    """Of two runs' outputs: both lack the objective, or both have the same."""
    if objective in first and objective in second:
        return agree(first[objective], second[objective])
    return objective not in first and objective not in second
