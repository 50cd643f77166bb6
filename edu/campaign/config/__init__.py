"""The keys of a campaign file, one module for each section."""

from edu.campaign.config.job import JobNeeds, seconds
from edu.campaign.config.model import MAX_BUDGET, OWN_COLUMNS, Config
from edu.campaign.config.objective import Limit, Objective
from edu.campaign.config.parameters import Design, Parameter
from edu.campaign.config.search import Search

__all__ = [
    "MAX_BUDGET", "OWN_COLUMNS", "Config", "Design", "JobNeeds", "Limit", "Objective", "Parameter",
    "Search", "seconds",
]  # fmt: skip
