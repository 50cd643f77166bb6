import json

import pytest

from edu.benchmark.study import STUDY, replicate_files
from support.workdir import SLURM


def shrink_study(work):
    """Cut the working directory's study down to two replicates."""
    rules = work.path / "workflow" / "rules" / "benchmark.smk"
    whole = 'comparison().replicate_files("benchmarks/study", seeds=100)'
    assert whole in rules.read_text()
    few = [file for file in replicate_files("benchmarks/study", 2) if "/random/" in file]
    rules.write_text(rules.read_text().replace(whole, repr([f for f in few if "single" in f])))


def test_the_study_has_one_file_for_each_replicate():
    assert len(set(replicate_files("study", 3))) == 3 * sum(map(len, STUDY.values()))


def test_snakemake_runs_the_study_and_no_campaign(work):
    shrink_study(work)
    work.snakemake("study")
    folder = work.path / "benchmarks" / "study"
    seeds = [json.loads(file.read_text())["seed"] for file in folder.rglob("*.json")]
    assert sorted(seeds) == [1000, 1001]
    assert (folder / "results.nc").exists()
    assert not (work.path / "campaigns").exists()


@pytest.mark.cluster
def test_on_a_cluster_each_replicate_is_a_one_core_job(cluster, work):
    shrink_study(work)
    work.site(slurm_partition="urgent", slurm_extra="--licenses=converge:1")
    work.snakemake("study", *SLURM, "--jobs", "2")
    listing = cluster.run("squeue", "-h", "-t", "all", "-n", "edu-study", "-o", "%P,%C")
    assert listing.split() == ["urgent,1"] * 2
    assert (work.path / "benchmarks" / "study" / "results.nc").exists()
