# `snakemake study`: the full comparison of methods, one job a replicate.
import sys
from functools import partial
from importlib import import_module

comparison = partial(import_module, "edu.benchmark.study")  # a campaign never loads it


# Local on a cluster too, where the launcher is srun.
rule run_replicate:
    output:
        "benchmarks/study/replicates/{problem}/{method}/{seed}.json",
    log:
        "benchmarks/study/logs/{problem}/{method}/{seed}.log",
    wildcard_constraints:
        problem="[^/]+",
        method="[^/]+",
        seed=r"\d+",
    localrule: True
    params:
        launcher=lambda _: comparison().launcher(driver.scheduler_name, driver.resources),
    run:
        shell(
            "{params.launcher} {sys.executable:q} -P -m edu benchmark --out benchmarks/study "
            "--only run --problem {wildcards.problem:q} --method {wildcards.method:q} "
            "--first-seed {wildcards.seed} --seeds 1 >{log:q} 2>&1"
        )


rule study:
    input:
        lambda _: comparison().replicate_files("benchmarks/study", seeds=100),
    output:
        "benchmarks/study/results.nc",
    log:
        "benchmarks/study/logs/study.log",
    localrule: True
    run:
        shell(
            "{sys.executable:q} -P -m edu benchmark --out benchmarks/study --only collect 2>&1 "
            "| tee {log:q}"
        )
