# The engine campaign on real CFD, with engineFoam from Debian's `openfoam` package:
#   snakemake --profile slurm --configfile config/engine-openfoam.yaml
# The mesh is of teaching size and the chemistry is simple. It is validated against no engine.
# yaml-language-server: $schema=../workflow/schemas/config.schema.json
name: engine-openfoam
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
  lower_bound: 0

design: {method: maxpro, size: 40}

search:
  method: edu    # the paper's method; `basket` finds more solutions a run
  batch_size: 5
  lambda: 0.5
  spread_over: [RPM, CN]

simulator:
  kind: openfoam
  template: templates/enginefoam
  constants: {mesh: wedge}    # or sector, which is 3-D
  before: [blockMesh > log.blockMesh]
  command: engineFoam > log.engineFoam
  misfire_fraction: 0.5       # the CA50 of a cycle that burns less than half its fuel means little

job: {nodes: 1, tasks: 1, time: "00:10:00", poll_seconds: 2}
