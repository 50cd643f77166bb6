# Every way to hit a basin ten metres away with a jet of water. Start your own file from this one.
# yaml-language-server: $schema=../workflow/schemas/config.schema.json
name: jet
budget: 16                    # runs in all
parameters:
  angle: {low: 10, high: 80, unit: deg}
  speed: {low: 11, high: 14, unit: m/s}
objective:
  output: distance
  goal: target
  target: 10
  epsilon: 0.25               # a miss of up to 0.25 m is tolerable,
  lower_bound: 0              # counted from a miss of 0, and not from the best run
design: {size: 4}             # about two runs for each parameter spread over the ranges
search: {method: basket, batch_size: 4}    # the rest are chosen 4 at a time
simulator: {kind: command, template: templates/jet, command: bash solve.sh}
job: {time: 15m}              # what one run may take on a cluster
