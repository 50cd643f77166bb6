# A controller's table for the OpenFOAM engine: for each speed and fuel, the setting that puts CA50
# on target with the least glow plug power. The table is kept in campaigns/calibration/lookup.csv.
#   snakemake --profile slurm --configfile config/calibration.yaml
# yaml-language-server: $schema=../workflow/schemas/config.schema.json
name: calibration
seed: 0
budget: 70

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
  per: [RPM, CN]             # the engine is given these, and cannot choose them
  prefer: {minimize: GPP}    # glow plugs wear out

design: {size: 8}
search: {method: basket, batch_size: 5}

simulator:
  kind: openfoam
  template: templates/enginefoam
  constants: {mesh: wedge}    # or sector, which is 3-D
  before: [blockMesh > log.blockMesh]
  command: engineFoam > log.engineFoam
  misfire_fraction: 0.5       # the CA50 of a cycle that burns less than half its fuel means little

job: {nodes: 1, tasks: 1, time: "00:10:00", poll_seconds: 2}
