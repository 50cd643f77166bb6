# The engine campaign of the EDU paper. docs/configuration.md explains every key.
# yaml-language-server: $schema=../workflow/schemas/config.schema.json
name: engine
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
  target: 8.0    # illustrative: the paper gives no target
  epsilon: 0.9
  lower_bound: 0

design: {method: maxpro, size: 40}

search:
  method: edu    # the paper's method; `basket` finds more solutions a run
  backend: botorch    # as in the paper; `numpy` is faster and loads no PyTorch
  batch_size: 5
  lambda: 0.5
  spread_over: [RPM, CN]

simulator:
  kind: converge
  template: templates/converge
  # A 0-D stand-in: its numbers are not CFD. With CONVERGE: srun converge-intelmpi super
  command: edu-standin

job: {nodes: 1, tasks: 128, time: "36:00:00", max_attempts: 3, poll_seconds: 60}
