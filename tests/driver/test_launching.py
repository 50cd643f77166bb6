"""Real Snakemake, and what its command line can do to a campaign."""

import json

import pytest
import xarray as xr

from support.workdir import SLURM

MINE = """\
name: mine
budget: 5
parameters:
  NO: {low: 1e-3, high: 1, unit: ppm, log: true}
  holes: {low: 4, high: 12, integer: true}
constraints: [holes + 4*NO <= 12]
objective: {output: objective, epsilon: 0.05, goal: maximize}
simulator: {kind: analytic, function: bowls}
job: {time: 36:00:00}
"""


def test_a_campaign_file_replaces_the_default_whole(work):
    work.write("mine.yaml", MINE)
    work.folder = work.path / "campaigns" / "mine"
    printed = work.snakemake("--configfile", "mine.yaml", "--config", "dry_run=false")
    assert "5 of 5 runs done, best objective = " in printed

    rows = work.table()
    assert list(rows[0]) == [
        *("case", "batch", "status", "NO", "holes", "output_objective"),
        *("objective", "tolerable", "source"),
    ]
    best = max(float(row["objective"]) for row in rows)
    for row in rows:
        assert int(row["holes"]) + 4 * float(row["NO"]) <= 12 + 1e-9
        assert row["tolerable"] == str(float(row["objective"]) >= best - 0.05).lower()
    with xr.open_dataset(work.folder / "results.nc") as results:
        assert results["NO"].attrs["units"] == "ppm"
        assert list(results["objective"].values) == [float(row["objective"]) for row in rows]
    assert (work.folder / "report.html").exists()
    stored = json.loads((work.folder / "campaign.json").read_text())
    assert stored["configuration"]["job"]["time"] == "36:00:00"


def test_a_file_that_snakemake_cannot_decode_can_still_be_named(work):
    (work.path / "mine.yaml").write_text(MINE, encoding="utf-16")
    assert "--config campaign=mine.yaml" in work.edu("check", "mine.yaml")
    assert "simulate case 5" in work.snakemake("-n", "--config", "campaign=mine.yaml")


def test_the_dry_run_renders_every_case_in_a_folder_of_its_own(work):
    printed = work.snakemake("--config", "dry_run=true", "budget=4", "design={size: 3}")
    assert "Dry run" in printed
    assert [path.name for path in (work.path / "campaigns").iterdir()] == ["engine-dry-run"]
    work.folder = work.path / "campaigns" / "engine-dry-run"
    assert len(list(work.folder.glob("cases/*/spray.in"))) == 4
    assert not list(work.folder.glob("cases/*/thermo.out"))
    assert {row["source"] for row in work.table()} == {"analytic"}


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--config", "dryrun=true"], "Did you mean 'dry_run'?"),
        ([*SLURM, "--config", "scheduler=local"], "contradicts the profile"),
        (["--config", "parameters={EGR: {low: 0, high: 1}}"], "EGR changes no rendered file"),
    ],
)
def test_a_mistake_on_the_command_line_starts_nothing(work, arguments, message):
    assert message in work.snakemake(*arguments, status=2)
    assert not (work.path / "campaigns").exists()


def test_forgetting_the_profile_starts_no_ranks_on_a_login_node(work):
    work.campaign(simulator={"command": "./Allrun"})
    work.write("template/Allrun", "mpirun -n $EDU_TASKS solver")
    work.wrap("sbatch", "exit 1")
    assert "Add --profile slurm" in work.snakemake(status=2)


def test_a_profile_that_has_never_heard_of_edu_still_means_the_cluster(work):
    work.write("slurm/config.yaml", "latency-wait: 60")
    assert "contradicts" in work.snakemake(*SLURM, "--config", "scheduler=local", status=2)


def test_a_long_asynchronous_campaign_can_be_listed(work):
    work.campaign(budget=400, search={"asynchronous": True})
    assert "propose batch 397\n" in work.snakemake("-n")


def test_init_keeps_a_users_files(work):
    work.edu("init", "new")
    work.write("new/config/config.yaml", "mine")
    assert "Kept your new/config/config.yaml" in work.edu("init", "new")
    assert (work.path / "new/config/config.yaml").read_text() == "mine"
    assert (work.path / "new/slurm/config.yaml").exists()


def test_check_finds_a_parameter_that_never_arrives_and_a_corner_that_cannot_render(work):
    work.campaign(parameters={"z": {"low": 0, "high": 1}})
    assert "changing z changes no rendered file" in work.edu(
        "check", "config/config.yaml", status=2
    )
    work.write("template/deck", "{{ 1 / z }}")
    assert "z = 0" in work.edu("check", "config/config.yaml", status=2)
    work.write("template/deck", "{{ z }}")
    assert "3 runs x 128 cores x 24 h = 9,216 CPU hours" in work.edu("check", "config/config.yaml")
    assert not work.folder.exists()
