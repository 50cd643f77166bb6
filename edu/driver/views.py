"""Bringing the tables and the report up to date."""

import html

from edu.campaign.store import views
from edu.campaign.store.campaign import Campaign
from edu.errors import UserError
from edu.files import replace_file
from edu.report import REPORT, write_report
from edu.steps.collect import collect, tables_are_current


def refresh(campaign: Campaign, report: bool = False) -> list[str]:
    """Without `report`, an old one is marked as such. Gives what went wrong with it or with the
    lookup table, which never stops a campaign."""
    if not tables_are_current(campaign):
        collect(campaign)
    return _refresh_report(campaign) if report else _refresh_lookup(campaign)


def _refresh_report(campaign: Campaign) -> list[str]:
    try:
        return [f"{REPORT}: {fault}" for fault in write_report(campaign)]
    except Exception as error:
        trouble = f"{type(error).__name__}: {error}"
        if not (page := campaign.directory / REPORT).exists():  # Snakemake insists on it
            replace_file(page, f"<p>The report could not be made. {html.escape(trouble)}</p>\n")
        return [f"{REPORT}: {trouble}"]


def _refresh_lookup(campaign: Campaign) -> list[str]:
    if not (campaign.config.objective.per or (campaign.directory / "lookup.csv").exists()):
        return []
    from edu.exchange.lookup.request import is_kept, own_table
    from edu.findings.findings import Findings, NothingToShowError

    try:
        if is_kept(campaign) and not views.is_current(campaign, views.LOOKUP):
            own_table(Findings(campaign))
    except NothingToShowError:
        pass
    except UserError as error:
        return [f"there is no lookup table. {error}"]
    return []
