# One injector for a drive cycle of three operating points, on the OpenFOAM engine:
#   snakemake --profile slurm --configfile config/engine-cycle.yaml
# The mesh is of teaching size and the chemistry is simple. It is validated against no engine.
# yaml-language-server: $schema=../workflow/schemas/config.schema.json
name: engine-cycle
budget: 24    # points, each of which is three runs

operating_points:
  cold: {RPM: 1200, CN: 30, fuel_mass_mg: 6, start_kelvin: 585, wall_kelvin: 330}
  cruise: {RPM: 1700, CN: 42, fuel_mass_mg: 8, start_kelvin: 630, wall_kelvin: 450}
  load: {RPM: 2200, CN: 42, fuel_mass_mg: 10, start_kelvin: 630, wall_kelvin: 450}

parameters:
  injection_ms: {low: 0.4, high: 1.1, unit: ms}                    # the nozzle, which is shared
  SOI: {low: -25, high: -8, unit: CAD, per_operating_point: true}  # start of injection
  GPP: {low: 0, high: 70, unit: W, per_operating_point: true}      # glow plug power

derived:
  plug: 0.2 * cold.GPP + 0.5 * cruise.GPP + 0.3 * load.GPP
  fuel:    # each watt for the plug is taken to cost 0.3 g/kWh
    formula: 0.2 * cold.ISFC_partial + 0.5 * cruise.ISFC_partial + 0.3 * load.ISFC_partial + 0.3 * plug
    unit: g/kWh

objective:
  output: fuel
  epsilon: 2
  limits:
    cold.peak_pressure_rise_rate: {max: 0.4}
    cruise.peak_pressure_rise_rate: {max: 0.4}
    load.peak_pressure_rise_rate: {max: 0.4}

design: {size: 8}
search: {method: basket, batch_size: 4}

prepare:
  command: blockMesh > log.blockMesh
  operating_point: cruise    # blockMesh wants a controlDict, but makes nothing of it

simulator:
  kind: openfoam
  template: templates/enginefoam
  command: engineFoam > log.engineFoam
  misfire_fraction: 0.5

job: {time: "00:10:00", poll_seconds: 2}
