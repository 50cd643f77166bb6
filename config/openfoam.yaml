# Ribs that give a water channel a wanted pressure loss, with OpenFOAM on two MPI ranks:
#   snakemake --profile slurm --configfile config/openfoam.yaml
# yaml-language-server: $schema=../workflow/schemas/config.schema.json
name: openfoam
budget: 30
parameters:
  height: {low: 1, high: 5, unit: mm}
  width: {low: 1, high: 8, unit: mm}
  pitch: {low: 8, high: 30, unit: mm}
constraints:
  - pitch - width >= 4
objective:
  output: pressure_gradient
  goal: target
  target: 0.004
  epsilon: 0.0002
design: {size: 15}
search: {batch_size: 5}
simulator:
  kind: openfoam
  template: templates/openfoam
  # Debian's package needs no setup. On a cluster, add: setup: module load openfoam
  before: [blockMesh > log.blockMesh, decomposePar -force > log.decomposePar]
  command: mpirun -np "$EDU_TASKS" simpleFoam -parallel > log.simpleFoam
  must_converge: true
  outputs:
    pressure_gradient: {file: log.simpleFoam, pattern: "pressure gradient =", unit: m/s^2}
job: {nodes: 1, tasks: 2, time: "00:10:00", poll_seconds: 2}
