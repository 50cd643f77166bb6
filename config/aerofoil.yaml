# One wing section for two flight conditions, in inviscid flow, with SU2 from conda-forge:
#   snakemake --profile slurm --configfile config/aerofoil.yaml
# The mesh is of teaching size, and the drag has no friction in it.
# yaml-language-server: $schema=../workflow/schemas/config.schema.json
name: aerofoil
budget: 24    # points, each of which is a mesh and two runs

operating_points:
  cruise: {Mach: 0.75}
  dash: {Mach: 0.79}

parameters:
  nose: {low: 0.10, high: 0.20}    # how thick the front is
  tail: {low: 0.08, high: 0.22}    # and the rear
  camber: {low: 0, high: 0.03}
  aft_loading: {low: 0, high: 0.9}
  alpha: {low: -1.5, high: 2.5, unit: deg, per_operating_point: true}    # the angle of attack

derived:
  drag: {formula: 10000 * (0.7 * cruise.CD + 0.3 * dash.CD), unit: counts}

objective:
  output: drag
  epsilon: 3
  limits:
    cruise.CL: {min: 0.6}
    dash.CL: {min: 0.4}
    cruise.thickness: {min: 0.11}    # the same at both

design: {size: 8}
search: {method: basket, batch_size: 4}

prepare:
  command: python3 mesh.py

simulator:
  kind: command
  template: templates/aerofoil
  command: SU2_CFD flow.cfg > log.su2
  # SU2 prints `Exit Success` also when it is signalled, or has run out of iterations.
  finished_when: {file: log.su2, pattern: ^All convergence criteria satisfied}
  outputs:
    CD: {file: history.csv, column: CD}
    CL: {file: history.csv, column: CL}
    thickness: {file: geometry.txt, pattern: thickness}

job: {time: "00:10:00", poll_seconds: 2}
