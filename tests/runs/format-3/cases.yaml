variables:
  size: {low: 1, high: 5, initial: 1.2}
  rate: {low: 0.1, high: 2, initial: 1}
  load: 1.0
cases: {light: {}, heavy: {load: 3}, spare: {load: 0.5}}
simulator: {function: cases.py:evaluate, keep: none}
objective: {minimize: mass}
constraints: {stress: {max: 1.5}}
budget: 10
seed: 1
workers: 1
