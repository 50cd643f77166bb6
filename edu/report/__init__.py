"""What an engineer takes away from a campaign: the report, and the lookup table."""

from typing import TYPE_CHECKING

from edu.steps.collect import REPORT

if TYPE_CHECKING:
    from edu.campaign.store.campaign import Campaign

__all__ = ["REPORT", "write_report"]


def write_report(campaign: "Campaign") -> list[str]:
    """Write the campaign's report.html. Returns a line for each part that could not be made."""
    from edu.findings.findings import Findings
    from edu.report.page import write_page

    return write_page(Findings(campaign))
