"""What the page's script needs to filter, show and hand out the runs."""

import base64
import mimetypes
from collections import defaultdict
from typing import Any

from edu.findings.findings import Findings
from edu.report.run_charts import describe
from edu.solvers.curves import thinned
from edu.solvers.declared import matching_files
from edu.steps.collect import Columns
from edu.tables import csv_text
from edu.text import MB

_ROOM_FOR_PICTURES = 100 * MB
_POINTS_OF_ALL_CURVES = 100_000


def explored(findings: Findings) -> dict[str, Any]:
    columns = Columns(findings.campaign, findings.finished)
    rows = [columns.row(run) for run in findings.runs]
    head = csv_text(columns.names, [])
    attempts = defaultdict[int, list[str]](list)
    for case, own in findings.attempts.items():
        attempts[case] += [describe(case, each, False) for each in own]
    return {
        "names": columns.names,
        "head": head,
        "rows": [[*row.values()] for row in rows],
        "lines": [csv_text(columns.names, [row]).removeprefix(head) for row in rows],
        "attempts": attempts,
        "curves": _curves(findings),
        "pictures": _pictures(findings),
    }


def _curves(findings: Findings) -> dict[int, list[Any]]:
    count = sum(len(run.curves) for run in findings.runs)
    most, found = min(200, max(20, _POINTS_OF_ALL_CURVES // max(count, 1))), defaultdict(list)
    for run in findings.runs:
        for name, curve in run.curves.items():
            line = thinned(curve, most, 2e-3)[0]
            points = ([float(f"{x:.5g}") for x in axis] for axis in (line.abscissae, line.y))
            found[run.case].append([name, *points])
    return found


def _pictures(findings: Findings) -> dict[int, list[tuple[str, str]]]:
    """The tolerable runs' come first. Once the page is full, the rest are only named."""
    campaign, room, found = findings.campaign, _ROOM_FOR_PICTURES, defaultdict(list)
    pattern = findings.config.pictures
    runs = sorted((x for x in findings.runs if x.case > 0), key=lambda run: not run.tolerable)
    for case in (case for run in runs if pattern for case in campaign.cases_of(run.case)):
        for file in matching_files(case.folder, pattern or ""):
            kind, content = mimetypes.guess_type(file)[0] or "", ""
            if kind.startswith("image/") and file.stat().st_size < room:
                content = f"data:{kind};base64,{base64.b64encode(file.read_bytes()).decode()}"
            room -= len(content)
            found[case.number].append((str(file.relative_to(case.folder.parent)), content))
    return found
