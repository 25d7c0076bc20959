# The cheapest three machines in a row that get a job through in 3 hours on average. Jobs arrive at random, one an hour.
# Queueing theory knows the answer: rates of 2.5, 1.75 and 2 jobs an hour, at a cost of 17.
name: production-line
variables:
  rate: {low: 1.3, high: 4, size: 3, unit: 1/h}

simulator:
  function: line.py:simulate

objective: {minimize: cost}
constraints:
  flow_time: {max: 3}
noisy: true

budget: {evaluations: 120}
seed: 1
