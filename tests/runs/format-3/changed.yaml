name: changed
variables:
  a: {low: 0.5, high: 4}
  b: {low: 0.25, high: 4}
  load: 5.0
  rib: {low: 0, high: 1, was: 0}
simulator: {function: changed.py:evaluate}
objective: {minimize: cost}
constraints: {stress: {max: 0.9}}
workers: 1
seed: 1
