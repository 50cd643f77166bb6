# Snakemake loads this profile by itself, also beside --profile slurm.
cores: all
# Cases wait in threads of one process, which share one squeue and little memory.
force-use-threads: true
# Snakemake's lock outlives a killed driver. edu holds one that does not.
nolock: true
# The campaign folder is the only record of what is done.
drop-metadata: true
scheduler: greedy
max-jobs-per-timespan: 100000/1s
