"""The models' answers for a user's table of points."""

import math
import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from edu.campaign.config.parameters import read_settings
from edu.errors import UserError
from edu.findings.findings import Findings, NothingToShowError
from edu.findings.trust import trust_of


def predictions(
    findings: Findings, path: Path, outputs: Sequence[str], sheet: str | None, decimal: str | None
) -> tuple[list[dict[str, Any]], list[str]]:
    """A row for each point, and what the reader should know."""
    config, notes = findings.config, ["Predicted, not simulated.", findings.caveat]
    try:
        models = findings.surrogate
    except NothingToShowError as reason:
        raise UserError(
            f"{findings.campaign.directory}: nothing can be predicted yet. {reason}"
        ) from None
    space, rows = models.space, list[dict[str, Any]]()
    for place, given in read_settings(path, space, config.operating, sheet, decimal).items():
        try:
            space.to_unit([point := config.operating.completed(given)])
        except UserError as error:
            raise UserError(f"{place}: {error}") from None
        rows.append(space.typed(point))
    points = [dict(row) for row in rows]
    for name in outputs or findings.predictable:
        with warnings.catch_warnings(action="ignore"):
            found = models.predict(points, output=name)
        columns = {f"predicted_{name}": found["mean"], f"predicted_{name}_sd": found["sd"]}
        for heading, values in columns.items():
            for row, value in zip(rows, values, strict=True):
                row[heading] = value if math.isfinite(value) else None
        if doubts := trust_of(findings, name).doubts:
            notes.append(f"Do not trust the model of {name} yet: {'; '.join(doubts)}.")
    beyond, allowed = models.outside_the_runs(points), space.feasible(space.to_unit(points))
    for at, row in enumerate(rows):
        row["p_success"] = float(found["p_success"][at])
        row |= {} if config.is_sweep else {"p_tolerable": float(found["p_tolerable"][at])}
        said = [f"{name} is outside the runs' range" for name in beyond if beyond[name][at]]
        said += [
            f"{name} cannot have this value"
            for name, parameter in space.parameters.items()
            if not (parameter.allows(row[name]) or (name in beyond and beyond[name][at]))
        ]
        row["warning"] = "; ".join(said + ["it breaks a constraint"] * (not allowed[at]))
    if count := sum(bool(row["warning"]) for row in rows):
        notes.append(
            f"Warning: {count} of the points lie outside the runs' range or the constraints, where "
            "the models only guess. The column `warning` says how."
        )
    return rows, list(filter(None, notes))
