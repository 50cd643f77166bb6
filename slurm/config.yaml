# snakemake --profile slurm
# What one run needs (nodes, tasks, time) is under `job` in the campaign file.
config:
  scheduler: slurm

# What belongs to your site. Remove the # from the lines that you need.
# default-resources:
#   slurm_account: my-project
#   slurm_partition: compute
#   slurm_qos: long
#   slurm_extra: "--exclusive --licenses=converge@slurmdb:1"
