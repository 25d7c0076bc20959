variables:
  size: {low: 1, high: 5}
  rate: {low: 0.1, high: 2}
simulator: {function: model.py:evaluate, keep: none}
budget: 20
seed: 1
workers: 1
objective: {minimize: trial}
noisy: true
