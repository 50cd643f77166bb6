from edu.campaign.store.campaign import open_campaign
from edu.cli.arguments import CampaignPath
from edu.execution.manage import accept


def command(campaign: CampaignPath) -> None:
    """Take the failures and misfires so far as real, and let the campaign go on."""
    if cases := accept(open_campaign(campaign)):
        print(f"Accepted as real: case {', '.join(map(str, cases))}. Run snakemake to go on.")
    else:
        print("There is no failure or misfire to accept.")
