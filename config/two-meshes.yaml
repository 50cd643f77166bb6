# A controller's table for the OpenFOAM engine's 3-D sector, learnt mostly on the cheap wedge.
#   snakemake --profile slurm --configfile config/two-meshes.yaml
# yaml-language-server: $schema=../workflow/schemas/config.schema.json
name: two-meshes
seed: 0
budget: 8    # runs of the sector

parameters:
  SOI: {low: -25, high: 0, unit: CAD}      # start of injection
  GPP: {low: 0, high: 70, unit: W}         # glow plug power
  RPM: {low: 1200, high: 2400, unit: rpm}  # engine speed
  CN: {low: 25, high: 48}                  # cetane number

objective:
  output: CA50
  goal: target
  target: 8.0
  epsilon: 0.9
  per: [RPM, CN]

design: {size: 8}
search: {method: basket, batch_size: 4}

simulator:
  kind: openfoam
  template: templates/enginefoam
  constants: {mesh: sector}
  before: [blockMesh > log.blockMesh]
  command: engineFoam > log.engineFoam
  misfire_fraction: 0.5       # the CA50 of a cycle that burns less than half its fuel means little

job: {nodes: 1, tasks: 1, time: "00:10:00", poll_seconds: 2}

coarse:
  runs: 40
  simulator: {constants: {mesh: wedge}}
