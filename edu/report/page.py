"""report.html: one file, with its styles, its script and its figures inside."""

import time
from collections import Counter
from collections.abc import Callable
from functools import partial

import jinja2
import numpy as np

from edu.campaign.store.runs import Run
from edu.files import replace_file
from edu.report import REPORT
from edu.report.chart import Chart, Picture
from edu.report.coverage import coverages
from edu.report.figures import charts, faults, make_part
from edu.report.findings import Findings
from edu.report.pairs import pair_map
from edu.report.quantities import counted, share_of
from edu.report.run_charts import clock, hours_text
from edu.report.trust import assess

_TEMPLATES = jinja2.Environment(
    loader=jinja2.PackageLoader("edu.report"),
    autoescape=True,
    undefined=jinja2.StrictUndefined,
    trim_blocks=True,
    lstrip_blocks=True,
)
_TEMPLATES.filters |= {"counted": counted, "hours": hours_text}


def write_page(findings: Findings) -> list[str]:
    """Returns a line for each part that could not be made."""

    def picture(draw: Callable[[], Chart]) -> Picture:
        return draw().picture()

    def percent_along(run: Run, name: str) -> int:
        share = share_of(findings.spans[name], np.array(run.params[name]))
        return round(100 * float(share.clip(0, 1)))

    makers: dict[str, Callable[[], object]] = {
        "basket": lambda: findings.basket,
        "cpu-hours": lambda: findings.cpu_hours,
        "tolerable": partial(pair_map, findings),
        "coverage": partial(coverages, findings),
        "trust": partial(assess, findings),
        **{name: partial(picture, draw) for name, draw in charts(findings).items()},
    }
    parts = {name: make_part(make) for name, make in makers.items()}
    page = _TEMPLATES.get_template("report.html").render(
        findings=findings,
        config=findings.config,
        parts=parts,
        statuses=Counter(run.status for run in findings.runs),
        done=sum(run.case > 0 for run in findings.finished),
        imported=sum(run.case < 0 for run in findings.finished),
        percent_along=percent_along,
        written=clock(time.time()),
    )
    replace_file(findings.campaign.directory / REPORT, page.encode(errors="replace"))
    return faults(parts)
