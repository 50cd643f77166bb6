# `snakemake study`: the full comparison of methods, one job a replicate.
import sys

STUDY_FOLDER = "benchmarks/study"
STUDY_SEEDS = 100


def study_files(wildcards):
    from edu.benchmark.study import replicate_files

    return replicate_files(STUDY_FOLDER, STUDY_SEEDS)


def study_launcher(wildcards):
    from edu.benchmark.study import launcher

    return launcher(driver.scheduler_name, driver.resources)


# Local on a cluster too, where the launcher is srun.
rule run_replicate:
    output:
        STUDY_FOLDER + "/replicates/{problem}/{method}/{seed}.json",
    wildcard_constraints:
        problem="[^/]+",
        method="[^/]+",
        seed=r"\d+",
    localrule: True
    params:
        launcher=study_launcher,
    shell:
        "{params.launcher} {sys.executable:q} -m edu benchmark --only run --out {STUDY_FOLDER} "
        "--problem {wildcards.problem:q} --method {wildcards.method:q} "
        "--first-seed {wildcards.seed} --seeds 1"


rule study:
    input:
        study_files,
    output:
        STUDY_FOLDER + "/results.nc",
    localrule: True
    shell:
        "{sys.executable:q} -m edu benchmark --only collect --out {STUDY_FOLDER}"
