# Fuel against noise on the OpenFOAM engine, with no weights given beforehand:
#   snakemake --profile slurm --configfile config/engine-trade-off.yaml
# The mesh is of teaching size and the chemistry is simple. It is validated against no engine.
# yaml-language-server: $schema=../workflow/schemas/config.schema.json
name: engine-trade-off
budget: 40

parameters:
  SOI: {low: -25, high: -5, unit: CAD}          # start of injection
  GPP: {low: 0, high: 70, unit: W}              # glow plug power
  injection_ms: {low: 0.4, high: 1.1, unit: ms}

objective:
  pareto:
    ISFC_partial: {goal: minimize, epsilon: 1, worst: 320}                # fuel consumption
    peak_pressure_rise_rate: {goal: minimize, epsilon: 0.01, worst: 1}    # which is heard as noise

design: {size: 10}

simulator:
  kind: openfoam
  template: templates/enginefoam
  constants: {RPM: 1800, CN: 40}
  before: [blockMesh > log.blockMesh]
  command: engineFoam > log.engineFoam
  misfire_fraction: 0.5

job: {time: "00:10:00", poll_seconds: 2}
