"""The tables and the report together."""

from edu.campaign.store.campaign import Campaign
from edu.campaign.store.runs import Run
from edu.steps.collect import collect


def refresh_views(campaign: Campaign) -> tuple[list[Run], list[str]]:
    """The basket, and what went wrong with the report, which never stops a campaign."""
    basket = collect(campaign)
    try:
        from edu.report import write_report

        return basket, write_report(campaign)
    except Exception as error:
        return basket, [f"{type(error).__name__}: {error}"]
