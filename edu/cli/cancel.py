from edu.campaign.store.campaign import open_campaign
from edu.cli.arguments import CampaignPath
from edu.execution.manage import cancel


def command(campaign: CampaignPath) -> None:
    """Stop the driver and all jobs. Results and restart files stay."""
    count = cancel(open_campaign(campaign))
    print(f"Jobs cancelled: {count}. The snakemake command that started the campaign resumes it.")
