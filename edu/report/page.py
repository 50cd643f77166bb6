"""report.html: one file, with its styles, its script and its figures inside."""

import time
from collections import Counter
from collections.abc import Callable
from functools import partial
from typing import Any

import jinja2
import numpy as np

from edu.campaign.store import views
from edu.campaign.store.runs import Run
from edu.errors import UserError
from edu.exchange.lookup.verification import checks, outcome
from edu.files import replace_file
from edu.findings.findings import Findings, NothingToShowError
from edu.findings.quantities import counted, positions, share_of
from edu.findings.trust import assess, trust_of
from edu.report import REPORT
from edu.report.chart import Chart, Picture
from edu.report.comparisons import levels
from edu.report.coverage import coverages
from edu.report.explorer import explored
from edu.report.figures import charts, faults, make_part, table_part
from edu.report.pairs import pair_map
from edu.report.run_charts import clock
from edu.search.answers.table import VERDICTS
from edu.status import screen
from edu.status.state import status
from edu.status.summary import hours_text

MOST_MODELS = 12
_TEMPLATES = jinja2.Environment(
    loader=jinja2.PackageLoader("edu.report"),
    autoescape=True,
    undefined=jinja2.StrictUndefined,
    trim_blocks=True,
    lstrip_blocks=True,
)
_TEMPLATES.filters |= {"counted": counted, "hours": hours_text, "clock": clock}


def ranking(findings: Findings) -> Any:
    """For each objective, the parameters by their total Sobol index."""
    names = findings.config.objective.pareto or [findings.output.name]
    try:
        indices = {name: findings.surrogate.sensitivity(name, points=8000) for name in names}
    except UserError as refusal:
        raise NothingToShowError(str(refusal)) from None
    return {
        name: each.sort_values("total", ascending=False).to_dict("index")
        for name, each in indices.items()
    }


def write_page(findings: Findings) -> list[str]:
    """Returns a line for each part that could not be made."""

    def picture(draw: Callable[[], Chart]) -> Picture:
        return draw().picture()

    def percent_along(run: Run, name: str) -> int:
        span = findings.spans[name]
        share = share_of(span, positions(span, [run.params[name]]))[0]
        return round(100 * float(np.nan_to_num(share).clip(0, 1)))

    table = table_part(findings)
    makers: dict[str, Callable[[], object]] = {
        "basket": lambda: findings.basket,
        "cpu-hours": lambda: findings.cpu_hours,
        "tolerable": partial(pair_map, findings),
        "coverage": partial(coverages, findings),
        "trust": partial(assess, findings),
        "diagnosis": lambda: findings.surrogate.diagnosis(),
        "discounted": lambda: findings.discounted if findings.scored else {},
        "status": partial(status, findings.campaign),
        "checks": partial(checks, findings),
        "ranking": partial(ranking, findings),
        "models": lambda: {
            name: trust_of(findings, name) for name in findings.predictable[:MOST_MODELS]
        },
        **{name: partial(picture, draw) for name, draw in charts(findings, table).items()},
    }
    if (
        findings.config.data
        and findings.best
        and not (findings.goal.trade_off or findings.goal.per)
    ):
        makers["pinned"] = lambda: findings.surrogate.identifiability()
    if findings.coarse:
        makers["costs"] = partial(levels, findings)
        makers["agreement"] = lambda: findings.surrogate.agreement()
    if table and (lookup := table.value):
        makers |= {"saving": lambda: lookup.saving, "interpolation": lambda: lookup.interpolation}
    for name in ("coverage", "trust", "diagnosis", "discounted") * findings.config.is_sweep:
        makers[name] = lambda: None
    parts = {"table": table} if table else {}
    parts |= {name: make_part(make) for name, make in makers.items()}
    notes = parts["status"].value["notes"] if parts["status"].value else []
    own = [run for run in findings.finished if run.case > 0]
    page = _TEMPLATES.get_template("report.html").render(
        findings=findings,
        config=findings.config,
        parts=parts,
        statuses=Counter(run.status for run in findings.runs),
        lookup=table and table.value,
        good_chance=VERDICTS["good"],
        outcome=outcome,
        screen=screen,
        notes=[note for note in notes if note != findings.caveat],
        done=sum(run.fidelity == "fine" and not run.verifies for run in own),
        extra=Counter(tag for run in own for tag in findings.tags(run)),
        imported=sum(run.case < 0 for run in findings.finished),
        explored=explored(findings),
        percent_along=percent_along,
        written=clock(time.time()),
    )
    replace_file(findings.campaign.directory / REPORT, page.encode(errors="replace"))
    views.note(findings.campaign, views.REPORT, findings.grounds)
    return faults(parts)
