# The planar 200-bar truss: 29 bar areas for the least weight, within a stress limit.
# The best design known to us weighs 25,448.8 lb.
name: truss200
simulator:
  builtin: truss200
budget: {evaluations: 500}
seed: 1
