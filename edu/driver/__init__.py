"""The process that drives a campaign: what the Snakefile and its rules call."""
