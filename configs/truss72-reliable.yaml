# The 72-bar tower, whose bars' areas scatter by 4%. Each stress and displacement must hold in 99.9% of the towers.
# The best nominal design weighs 379.61 lb.
name: truss72-reliable
simulator:
  builtin: truss72
variables:
  area: {scatter: 4%}
reliability: 0.999
budget: {evaluations: 220}
seed: 1
