variables:
  size: {low: 1, high: 5, initial: 4}
  rate: {low: 0.1, high: 2, initial: 1}
  load: 1.0
  mesh: 0.0
cases: {light: {}, heavy: {load: 3}}
simulator: {function: coarse.py:evaluate, keep: none}
coarse: {with: {mesh: 0.5}, cost: 0.1}
objective: {minimize: mass}
constraints: {stress: {max: 1.5}}
budget: 12
seed: 1
workers: 1
