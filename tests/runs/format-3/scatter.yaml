variables:
  area: {low: 1, high: 10, scatter: 0.1}
  load: {value: 300, scatter: 10%}
simulator: {function: scatter.py:evaluate, keep: none}
objective: {minimize: mass}
constraints: {stress: {max: 100}}
reliability: 0.99
budget: 20
seed: 1
workers: 1
