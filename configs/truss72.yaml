# The 72-bar tower: 16 bar areas for the least weight, within stress and displacement limits.
# The best known design weighs 379.61 lb.
name: truss72
simulator:
  builtin: truss72
budget: {evaluations: 176}
seed: 1
