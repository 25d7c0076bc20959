# A built-in problem: 16 bar areas of a 72-bar tower, for the least weight. The best known is 379.61 lb.
simulator:
  builtin: truss72

# A built-in brings its own variables, objective and constraints. You may change them:
# variables:
#   area: {low: 0.1, high: 3}
# constraints:
#   displacement: {max: 0.2}

budget: {evaluations: 176}
seed: 1
