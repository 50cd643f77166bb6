"""What people who know Snakemake do with a workflow."""

import json
import re
import runpy
import shutil
import sys
from pathlib import Path

import jsonschema
import pytest
import yaml

from support.workdir import SLURM

ROOT = Path(__file__).parents[2]
SMALL = {"budget": 2, "design": {"size": 2}, "job": {"tasks": 1}}


def test_the_manuals_rule_waits_for_the_campaign_and_snakemake_can_delete_no_run(work):
    work.campaign(**SMALL, notify='cat >>"told-$EDU_EVENT"')
    rule = re.search(r"```snakemake\n(.*?)```", (ROOT / "docs/snakemake.md").read_text(), re.DOTALL)
    with (work.path / "Snakefile").open("a") as snakefile:
        snakefile.write(f"\n\n{rule[1].replace('engine', 'test')}")
    work.snakemake("tolerable.csv")
    assert "tolerable" in (work.path / "tolerable.csv").read_text()
    assert "case 2: f = " in (work.path / "told-batch").read_text()
    assert "2 of 2 runs done" in (work.path / "told-finished").read_text()
    # The table exists, and still it is not up to date.
    assert "simulate case 3" in work.snakemake("tolerable.csv", "-n", "--config", "budget=3")

    work.snakemake("--delete-all-output")
    assert not (work.folder / "results.csv").exists()
    work.snakemake("--forceall", "--report", "page.html", "--report-after-run")
    work.assert_each_finished_once()
    assert "report.html" in (work.path / "page.html").read_text()


@pytest.mark.cluster
def test_a_module_under_the_api_with_its_own_config_and_resources(cluster, work):
    work.campaign(**SMALL)
    campaign = work.config | {"scheduler": "slurm", "name": "inner"}
    text = yaml.safe_dump({"search": campaign}).replace("tasks: 1", "time: 1:00:00")
    work.write("outer.yaml", text)
    work.write(
        "outer.smk",
        'configfile: "outer.yaml"\n'
        'module search:\n    snakefile: "workflow/Snakefile"\n'
        '    config: config["search"]\n    prefix: "part"\n'
        "use rule * from search as search_*\n"
        "use rule simulate from search as search_simulate with:\n"
        "    resources: slurm_partition='urgent'\n",
    )
    work.write(
        "host.py",
        """
from pathlib import Path
from snakemake import api
from snakemake.exceptions import WorkflowError

for account in ("nobody", "root"):
    with api.SnakemakeApi() as session:
        settings = api.ResourceSettings(cores=1, default_resources={"slurm_account": account})
        dag = session.workflow(resource_settings=settings, snakefile=Path("outer.smk")).dag()
        try:
            dag.execute_workflow()
        except WorkflowError as error:
            print("The host lives on:", error)
""",
    )
    printed = work.run(sys.executable, "host.py")
    assert printed.count("The host lives on") == 1
    work.folder = work.path / "part/campaigns/inner"
    work.assert_each_finished_once()
    assert cluster.jobs(work.identity(), "%P %l") == ["urgent 1:00:00"] * 2
    assert "Invalid account" in (work.folder / "driver.log").read_text()
    assert not (work.path / "campaigns").exists()


@pytest.mark.cluster
def test_a_working_directory_of_the_first_release_still_runs(cluster, work):
    shutil.rmtree(work.path / "workflow")
    shutil.copytree(ROOT / "tests/fixtures/first-workdir", work.path, dirs_exist_ok=True)
    work.campaign(**SMALL)
    work.snakemake(*SLURM, "--set-resources", "simulate:slurm_partition=urgent")
    work.assert_each_finished_once()
    assert cluster.jobs(work.identity(), "%P") == ["urgent"] * 2

    work.campaign(budget="many")
    work.snakemake(*SLURM, status=2)
    assert "did not start: config/config.yaml: budget" in (work.folder / "driver.log").read_text()


def test_a_fresh_working_directory_passes_the_lint_and_shows_its_rules(work):
    work.edu("init", ".")
    work.snakemake("--lint")
    graph = work.snakemake("--directory", ".test", "--rulegraph")
    rules = {"design", "propose", "render", "simulate", "parse", "collect", "publish", "campaign"}
    assert set(re.findall(r'label = "(\w+)"', graph)) == rules


def test_the_schema_is_current():
    script = runpy.run_path(ROOT / "scripts/config_schema.py")
    assert script["FILE"].read_text() == script["schema"](), "run scripts/config_schema.py"


def test_the_schema_takes_the_shipped_campaigns_and_no_misspelt_key():
    schema = json.loads(runpy.run_path(ROOT / "scripts/config_schema.py")["schema"]())
    validator = jsonschema.Draft202012Validator(schema)
    for file in [*ROOT.glob("config/*.yaml"), ROOT / ".test/config/config.yaml"]:
        campaign = yaml.safe_load(file.read_text())
        validator.validate(campaign | {"derived": {"twice": "2 * x"}})
        for section in ("objective", "simulator"):
            assert not validator.is_valid(campaign | {section: campaign[section] | {"comand": 1}})
