# One of the paper's test functions, F1 to F14, with the paper's method and budget (11 D).
# F6 to F14 need `pip install 'msamt-dist[cec]'`.
name: ackley
simulator:
  builtin: {name: F3, dimension: 20, shift: true}   # unshifted, its optimum is the centre of the box
method: paper
schedule: sync
budget: {evaluations: 220}
seed: 1
