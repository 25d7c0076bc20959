name: plate
variables:
  thickness: {low: 1e-3, high: 2e-2, scale: log, initial: 5e-3}
  ribs: {low: 2, high: 9, type: integer}
  gauge: {values: [0.8, 1.0, 1.5]}
  alloy: {choices: [steel, aluminium]}
  offset: {low: -1, high: 1, size: 2}
simulator:
  function: model.py:evaluate
  timeout: 1
objective: {maximize: stiffness}
constraints:
  mass: {max: 40}
  stress: {min: -300, max: 300}
rules: ["ribs * thickness <= 0.15"]
budget: {evaluations: 8}
workers: 2
schedule: sync
batch: 4
method: paper
seed: 1
warm_start: earlier.csv
