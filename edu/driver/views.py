"""The tables and the report together."""

import html

from edu.campaign.store.campaign import Campaign
from edu.campaign.store.runs import Run
from edu.files import replace_file
from edu.report import REPORT, write_report
from edu.steps.collect import collect


def refresh_views(campaign: Campaign) -> tuple[list[Run], list[str]]:
    """The basket, and what went wrong with the report, which never stops a campaign."""
    return collect(campaign), refresh_report(campaign)


def refresh_report(campaign: Campaign) -> list[str]:
    try:
        return write_report(campaign)
    except Exception as error:
        trouble = f"{type(error).__name__}: {error}"
        if not (page := campaign.directory / REPORT).exists():  # Snakemake insists on it
            replace_file(page, f"<p>The report could not be made. {html.escape(trouble)}</p>\n")
        return [trouble]
