# The 72-bar tower's trade-off: weight against the largest displacement, within the stress limits.
# At a displacement of 0.25 in, the best known design weighs 379.61 lb.
name: truss72-front
simulator:
  builtin: truss72
derived:
  largest_displacement: max(displacement)
objective: {minimize: [weight, largest_displacement]}
constraints:
  displacement: null    # the built-in's limit on it goes; that on stress stays
budget: {evaluations: 400}
seed: 1
