from snakemake.utils import min_version

min_version("9.27")

from edu.driver import launch

driver = launch.load_campaign(workflow, default_file="config/config.yaml")


include: "workflow/rules/search.smk"
include: "workflow/rules/cases.smk"
include: "workflow/rules/results.smk"
include: "workflow/rules/benchmark.smk"


rule all:
    default_target: True
    input:
        driver.receipts.last(),
    localrule: True
