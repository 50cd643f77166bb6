# yaml-language-server: $schema=../../workflow/schemas/config.schema.json
# The smallest campaign that uses every rule: snakemake --directory .test
name: test
budget: 6
parameters:
  x: {low: 0, high: 1}
  y: {low: 0, high: 1}
objective: {output: f, epsilon: 0.05}
design: {method: lhs, size: 4}
search: {batch_size: 2}
simulator: {kind: analytic, function: bowls}
