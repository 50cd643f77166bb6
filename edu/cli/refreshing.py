import sys

from edu.campaign.store.campaign import Campaign
from edu.driver import views


def refresh(campaign: Campaign, *, report: bool = False) -> None:
    """After a command has changed the campaign, which stands even if a view cannot be made."""
    for trouble in views.refresh(campaign, report):
        print(f"edu: warning: {trouble}", file=sys.stderr)
