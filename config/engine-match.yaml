# Four constants of the OpenFOAM engine, tuned until its pressure matches a trace:
#   snakemake --profile slurm --configfile config/engine-match.yaml
# The trace is synthetic. The engine itself made it at hidden values, and noise was added.
# yaml-language-server: $schema=../workflow/schemas/config.schema.json
name: engine-match
budget: 40

parameters:
  reactivity: {low: 0.5, high: 2, log: true}    # scales the reaction's rate
  CN: {low: 25, high: 48, log: true}            # cetane number
  start_bar: {low: 10, high: 11, unit: bar}     # the pressure at -40 CAD
  injection_ms: {low: 0.4, high: 1.1, unit: ms}

data:
  measured: {file: config/synthetic-pressure.csv, column: pressure, along: angle}

derived:
  misfit: {formula: rms(trace / 1e5 - measured), unit: bar}

objective: {output: misfit, epsilon: 0.02}
design: {size: 12}
search: {method: basket, batch_size: 4}

simulator:
  kind: openfoam
  template: templates/enginefoam
  constants: {SOI: -14, GPP: 0, RPM: 1800}
  before: [blockMesh > log.blockMesh]
  command: engineFoam > log.engineFoam
  outputs:
    trace: {file: postProcessing/cylinder/*/volFieldValue.dat, column: volAverage(p), take: curve}

job: {time: "00:10:00", poll_seconds: 2}
