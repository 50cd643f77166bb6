"""The keys of a campaign file, one module for each section."""

from edu.campaign.config.job import JobNeeds, seconds
from edu.campaign.config.model import MAX_BUDGET, Config
from edu.campaign.config.objective import Limit, Objective
from edu.campaign.config.parameters import Design, Parameter
from edu.campaign.config.rules import OWN_COLUMNS
from edu.campaign.config.search import Search
from edu.campaign.config.variants import PREPARE, Variant

__all__ = [
    "MAX_BUDGET", "OWN_COLUMNS", "PREPARE", "Config", "Design", "JobNeeds", "Limit", "Objective",
    "Parameter", "Search", "Variant", "seconds",
]  # fmt: skip
