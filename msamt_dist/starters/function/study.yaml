# The lightest tube that carries a load at its free end. Put your own model in model.py and its inputs here.
variables:
  diameter: {low: 0.02, high: 0.15, initial: 0.1}             # m
  wall: {low: 1e-3, high: 2e-2, scale: log, initial: 5e-3}    # m
  alloy: {choices: [steel, aluminium], initial: steel}
  # ribs: {low: 2, high: 9, type: integer}
  # gauge: {values: [0.8, 1.0, 1.5, 2.5]}
  # x: {low: -5, high: 5, size: 30}

simulator:
  function: model.py:evaluate
  timeout: 1m

objective: {minimize: mass}
constraints:
  stress: {max: 120e6}       # Pa
  deflection: {max: 5e-3}    # m

# No simulation is spent on a design that breaks a rule.
rules:
  - 2 * wall < diameter
  - diameter <= 50 * wall

budget: {evaluations: 60}
seed: 1
